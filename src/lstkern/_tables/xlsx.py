"""What must be known of an .xlsx sheet and calamine does not tell: its extent and its formulas.

Calamine allocates the whole rectangle around a sheet's values, and ends the process if that
fails. And it gives a formula's saved result, whether or not anything ever calculated it.
"""

import html
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import IO, NamedTuple
from xml.etree import ElementTree

import numpy as np

from lstkern._tables.settings import Settings, TableError
from lstkern._tables.source import size_of

_USUAL_WORKBOOK = "/xl/workbook.xml"
_CHUNK_BYTES = 1 << 22
BYTES_PER_CELL = 32  # in calamine's rectangle
# An XML parser would call Python for every cell, and take several times as long as calamine.
_ADDRESS = rb""" r=["']([A-Z]+)(\d+)["']"""
_FILLED_CELL = re.compile(_ADDRESS + rb"[^<>/]*>(?!\s*</)")
_SHARED_TEXT = re.compile(rb""" t=["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*(\d{1,10})""")
_END_OF_TEXT = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si\s*/>")
_FORMULA_TAG = re.compile(rb"[<:]f[\s>/]")
_FORMULA_CELL = re.compile(
    _ADDRESS
    + rb"([^<>/]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*)</[\w:]+>)\s*(?:<(?:\w+:)?v\b[^>]*>([^<]*))?"
)


class Formula(NamedTuple):
    row: int  # from 0
    column: int
    text: str


def _column_index(letters: bytes) -> int:
    index = 0
    for letter in letters:
        index = 26 * index + letter - ord("A") + 1
    return index - 1


def _part_name(source: str, target: str) -> str:
    """As a path from the root. Writers differ in their slashes and letter case."""
    path = posixpath.join(posixpath.dirname(source), target.replace("\\", "/"))
    return posixpath.normpath(path).lower()


class Package:
    """The zip archive of a workbook."""

    def __init__(self, file: IO[bytes], limits: Settings) -> None:
        self._limits, self._size = limits, size_of(file)
        self._archive = zipfile.ZipFile(file)
        parts = self._archive.infolist()
        self._parts = {_part_name("/", part.filename): part for part in parts}
        name = next(iter(self._linked("/", "officeDocument").values()), _USUAL_WORKBOOK)
        if name not in self._parts or not name.endswith(".xml"):
            raise TableError("the file is a zip archive, but no .xlsx workbook")
        limits.check_unpacked(sum(part.file_size for part in parts), self._size)
        book, targets = self._tree(name), self._linked(name)
        self._sheets = {
            sheet.get("name"): targets[value]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        # Libraries that write formulas leave them to the next program that opens the file.
        self._awaits_calculation = any(
            node.get("fullCalcOnLoad") in ("1", "true") or node.get("calcOnSave") in ("0", "false")
            for node in book.iterfind("{*}calcPr")
        )
        texts = self._read(_part_name(name, "sharedStrings.xml"))
        self._text_sizes = np.diff([0, *(end.end() for end in _END_OF_TEXT.finditer(texts))])

    def _read(self, name: str) -> bytes:
        """Empty if there is no such part."""
        if name not in self._parts:
            return b""
        self._limits.check_unpacked(self._parts[name].file_size, self._size)
        return self._archive.read(self._parts[name])

    def _tree(self, name: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._read(name) or "<empty/>")

    def _linked(self, source: str, kind: str = "") -> dict[str | None, str]:
        """The parts that a part links to, by the links' identifiers."""
        links = self._tree(_part_name(source, f"_rels/{posixpath.basename(source)}.rels"))
        return {
            link.get("Id"): _part_name(source, link.get("Target", ""))
            for link in links
            if link.get("Type", "").endswith(kind)
        }

    def _shared_bytes(self, xml: bytes) -> int:
        """Of the shared texts that these cells hold, of which calamine copies one for each."""
        places = np.array(_SHARED_TEXT.findall(xml), dtype=bytes).astype(np.int64)
        return int(self._text_sizes[places[places < len(self._text_sizes)]].sum())

    def _whole_rows(self, sheet: str) -> Iterator[bytes]:
        rest = b""
        with self._archive.open(self._parts[self._sheets[sheet]]) as part:
            while chunk := part.read(_CHUNK_BYTES):
                done, end, rest = (rest + chunk).rpartition(b"row>")
                yield done + end
        yield rest

    def survey(self, sheet: str) -> list[Formula]:
        """Refuses a sheet that is too large, and finds the formulas that have no result."""
        letters: set[bytes] = set()
        last_row = text_bytes = 0
        suspects, calculated = [], set()
        for xml in self._whole_rows(sheet):
            text_bytes += self._shared_bytes(xml)
            self._limits.check_unpacked(text_bytes, self._size, f"the text of sheet {sheet!r}")
            if cells := _FILLED_CELL.findall(xml):
                columns, rows = zip(*cells, strict=True)
                letters.update(columns)
                last_row = max(last_row, *map(int, set(rows)))
            formulas = _FORMULA_CELL.findall(xml) if _FORMULA_TAG.search(xml) else []
            for column, row, attributes, text, result in formulas:
                is_text = b"str" in attributes  # whose result may be empty
                if (result == b"0" and self._awaits_calculation) or not (result or is_text):
                    suspects.append((int(row) - 1, column, text, bool(result)))
                else:
                    calculated.add(column)
        if letters:
            last = max(letters, key=_column_index)
            self._limits.check_unpacked(
                BYTES_PER_CELL * last_row * (_column_index(last) + 1),
                self._size,
                f"sheet {sheet!r}, whose values reach column {last.decode()} and row {last_row},",
            )
        # Among results that were calculated, a zero is one too.
        return [
            Formula(row, _column_index(column), "=" + html.unescape(text.decode()))
            for row, column, text, is_zero in suspects
            if not (is_zero and column in calculated)
        ]

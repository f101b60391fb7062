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

from lstkern._tables.messages import TableError
from lstkern._tables.settings import Limits
from lstkern._tables.source import size_of

_WORKBOOK = "xl/workbook.xml"
_CHUNK_BYTES = 1 << 22
_BYTES_PER_CELL = 32  # in calamine's rectangle
# An XML parser would call Python for every cell, and take several times as long as calamine.
_ADDRESS = rb""" r=["']([A-Z]+)(\d+)["']"""
_FILLED_CELL = re.compile(_ADDRESS + rb"[^<>/]*>(?!\s*</)")
_FORMULA_TAG = re.compile(rb"[<:]f[\s>/]")
_FORMULA_CELL = re.compile(
    _ADDRESS
    + rb"([^<>/]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*)</[\w:]+>)\s*(?:<(?:\w+:)?v\b[^>]*>([^<]*))?"
)


class Formula(NamedTuple):
    row: int  # from 0
    column: int
    text: str
    has_placeholder: bool  # a zero stands in for the result


def _column_index(letters: bytes) -> int:
    index = 0
    for letter in letters:
        index = 26 * index + letter - ord("A") + 1
    return index - 1


class Package:
    """The zip archive of a workbook."""

    def __init__(self, file: IO[bytes], limits: Limits) -> None:
        self._limits, self._size = limits, size_of(file)
        self._archive = zipfile.ZipFile(file)
        if _WORKBOOK not in self._archive.namelist():
            raise TableError("the file is a zip archive, but no .xlsx workbook")
        limits.check_unpacked(sum(part.file_size for part in self._archive.infolist()), self._size)
        book = ElementTree.fromstring(self._archive.read(_WORKBOOK))
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._parts = {
            sheet.get("name"): posixpath.normpath(posixpath.join("/xl", targets[value]))[1:]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        # Libraries that write formulas ask the next program that opens the file to calculate them.
        self._awaits_calculation = any(
            node.get("fullCalcOnLoad") in ("1", "true") for node in book.iterfind("{*}calcPr")
        )

    def _whole_rows(self, sheet: str) -> Iterator[bytes]:
        rest = b""
        with self._archive.open(self._parts[sheet]) as part:
            while chunk := part.read(_CHUNK_BYTES):
                done, end, rest = (rest + chunk).rpartition(b"row>")
                yield done + end
        yield rest

    def survey(self, sheet: str) -> list[Formula]:
        """Refuses a sheet that spreads too far, and finds the formulas that have no result."""
        letters: set[bytes] = set()
        last_row = 0
        suspects, calculated = [], set()
        for xml in self._whole_rows(sheet):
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
                _BYTES_PER_CELL * last_row * (_column_index(last) + 1),
                self._size,
                f"sheet {sheet!r}, whose values reach column {last.decode()} and row {last_row},",
            )
        # Among results that were calculated, a zero is one too.
        return [
            Formula(row, _column_index(column), "=" + html.unescape(text.decode()), is_zero)
            for row, column, text, is_zero in suspects
            if not (is_zero and column in calculated)
        ]

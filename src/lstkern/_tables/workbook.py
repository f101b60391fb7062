"""The sheets of an Excel workbook, through calamine.

Calamine allocates the whole rectangle around a sheet's values, and ends the process if that
fails. And it gives a formula's saved result, whether or not anything ever calculated it. So each
sheet's extent and formulas are surveyed first.
"""

import contextlib
import html
import inspect
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np

from lstkern._base.extras import require
from lstkern._tables.cells import LARGEST_WHOLE, Uncalculated, folded
from lstkern._tables.header import mentions
from lstkern._tables.settings import Settings, TableError
from lstkern._tables.sheet import GridSheet, Line
from lstkern._tables.source import reading_as, size_of

_Formulas = dict[tuple[int, int], str]  # by row and column, counting from 0

_USUAL_WORKBOOK = "/xl/workbook.xml"
_CHUNK_BYTES = 1 << 22
_BYTES_PER_CELL = 32  # in calamine's rectangle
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


def _column_index(letters: bytes) -> int:
    index = 0
    for letter in letters:
        index = 26 * index + letter - ord("A") + 1
    return index - 1


def _part_name(source: str, target: str) -> str:
    """As a path from the root. Writers differ in their slashes and letter case."""
    path = posixpath.join(posixpath.dirname(source), target.replace("\\", "/"))
    return posixpath.normpath(path).lower()


class _Package:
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

    def survey(self, sheet: str) -> _Formulas:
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
                _BYTES_PER_CELL * last_row * (_column_index(last) + 1),
                self._size,
                f"sheet {sheet!r}, whose values reach column {last.decode()} and row {last_row},",
            )
        # Among results that were calculated, a zero is one too.
        return {
            (row, _column_index(column)): "=" + html.unescape(text.decode())
            for row, column, text, is_zero in suspects
            if not (is_zero and column in calculated)
        }


def _typed(cell: Any) -> Any:
    """A sheet stores every number as a double."""
    if type(cell) is float and cell.is_integer() and abs(cell) < LARGEST_WHOLE:
        return int(cell)
    return None if cell == "" else cell


def _fill_down(rows: dict[int, list[Any]], merged: Any) -> None:
    """A merged cell's value is stored in its first row alone, but belongs to them all."""
    last_row = max(rows, default=0)
    for (top, left), (bottom, _) in merged or ():
        if top in rows and left < len(rows[top]):
            for row in range(top + 1, min(bottom, last_row) + 1):
                if row in rows:
                    rows[row][left] = rows[top][left]


def _mark_formulas(rows: dict[int, list[Any]], formulas: _Formulas) -> list[int]:
    """Returns the rows that hold nothing else."""
    width = max([*map(len, rows.values()), *(column + 1 for _, column in formulas)])
    for cells in rows.values():
        cells += [None] * (width - len(cells))
    for (row, column), text in formulas.items():
        if row in rows:
            rows[row][column] = Uncalculated(text)
    return [row for row, _ in formulas if row not in rows]


def _check_old_workbook(file: IO[bytes], limits: Settings) -> None:
    """Calamine opens an .xls file by filling the rectangle of each sheet. xlrd can leave gaps."""
    packed_size, size = size_of(file), 0
    # What xlrd cannot read is left to calamine, which reads it or says what is wrong.
    with contextlib.suppress(Exception):
        book = require("xlrd", "cli", "reading Excel").open_workbook(
            file_contents=file.read(), ragged_rows=True, logfile=io.StringIO()
        )
        for sheet in book.sheets():
            size += _BYTES_PER_CELL * sheet.nrows * sheet.ncols
            cells = (cell for row in range(sheet.nrows) for cell in sheet.row_values(row))
            size += sum(len(cell) for cell in cells if isinstance(cell, str))
    limits.check_unpacked(size, packed_size, "the workbook, from A1 to its last values,")


def _read_sheet(
    book: Any, package: _Package | None, name: str, header_row: int | None
) -> tuple[GridSheet, list[int]]:
    """The sheet, and the rows that it lacks since they hold only formulas without results."""
    with reading_as("Excel"):
        formulas = package.survey(name) if package else {}
        # From 0.12 on, calamine wants to be asked for merged cells. Before, it knows no such word.
        known = inspect.signature(book.get_sheet_by_name).parameters.keys() & {"load_merged_cells"}
        sheet = book.get_sheet_by_name(name, **dict.fromkeys(known, True))
        grid = sheet.to_python(skip_empty_area=False)
    rows = {k: [*map(_typed, row)] for k, row in enumerate(grid) if row.count("") < len(row)}
    lost = _mark_formulas(rows, formulas) if formulas else []
    _fill_down(rows, sheet.merged_cell_ranges)
    return GridSheet([Line(k + 1, cells) for k, cells in rows.items()], header_row), lost


def read_workbook(file: IO[bytes], is_zipped: bool, settings: Settings) -> GridSheet:
    """The sheet that was asked for, or else the one that has a wanted column."""
    calamine, given = require("python_calamine", "cli", "reading Excel"), settings.sheet
    with reading_as("Excel"):
        package = _Package(file, settings) if is_zipped else None
        if not is_zipped:
            _check_old_workbook(file, settings)
        file.seek(0)
        book = calamine.CalamineWorkbook.from_filelike(file)
    every = [x.name for x in book.sheets_metadata if x.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [name for name in every if given is None or folded(name) == folded(given)]
    sheets = (_read_sheet(book, package, name, settings.header_row) for name in names)
    chosen = [(x, lost) for x, lost in sheets if len(names) == 1 or mentions(x, settings.wanted)]
    if len(chosen) != 1:
        listed = ", ".join(map(repr, every))
        raise TableError(f"the workbook has the sheets {listed}: choose one with --sheet")
    ((sheet, lost),) = chosen
    if lost:
        fact = f"rows that hold only formulas that were never calculated, such as row {lost[0] + 1}"
        advice = "to have them read, open the workbook in a spreadsheet program and save it"
        settings.tell("warning", f"{fact}, are left out: {advice}")
    return sheet

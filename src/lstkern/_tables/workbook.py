"""The sheets of an Excel workbook, through calamine."""

import contextlib
import io
from typing import IO, Any

from lstkern._base.extras import require
from lstkern._tables.cells import Uncalculated
from lstkern._tables.grid import GridSheet
from lstkern._tables.messages import Note, Notify
from lstkern._tables.settings import Limits, Settings
from lstkern._tables.sheet import Line
from lstkern._tables.source import reading_as, size_of
from lstkern._tables.xlsx import BYTES_PER_CELL, Formula, Package

# A sheet stores every number as a double, in which whole numbers up to this are exact.
_LARGEST_WHOLE = 2.0**53


def _typed(cell: Any) -> Any:
    if type(cell) is float and cell.is_integer() and abs(cell) < _LARGEST_WHOLE:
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


def _mark_formulas(rows: dict[int, list[Any]], formulas: list[Formula]) -> list[int]:
    """Returns the rows that hold nothing else."""
    width = max([*map(len, rows.values()), *(formula.column + 1 for formula in formulas)])
    for cells in rows.values():
        cells += [None] * (width - len(cells))
    for formula in formulas:
        if formula.row in rows:
            rows[formula.row][formula.column] = Uncalculated(formula.text)
    return [formula.row for formula in formulas if formula.row not in rows]


def _check_old_workbook(file: IO[bytes], limits: Limits) -> None:
    """Calamine opens an .xls file by filling the rectangle of each sheet. xlrd can leave gaps."""
    packed_size, size = size_of(file), 0
    # What xlrd cannot read is left to calamine, which reads it or says what is wrong.
    with contextlib.suppress(Exception):
        book = require("xlrd", "cli", "reading Excel").open_workbook(
            file_contents=file.read(), ragged_rows=True, logfile=io.StringIO()
        )
        for sheet in book.sheets():
            size += BYTES_PER_CELL * sheet.nrows * sheet.ncols
            cells = (cell for row in range(sheet.nrows) for cell in sheet.row_values(row))
            size += sum(len(cell) for cell in cells if isinstance(cell, str))
    limits.check_unpacked(size, packed_size, "the workbook, from A1 to its last values,")


class Workbook:
    def __init__(self, file: IO[bytes], is_zipped: bool, settings: Settings) -> None:
        calamine = require("python_calamine", "cli", "reading Excel")
        self._settings = settings
        self._notes: dict[str, Note] = {}
        with reading_as("Excel"):
            self._package = Package(file, settings.limits) if is_zipped else None
            if not is_zipped:
                _check_old_workbook(file, settings.limits)
            file.seek(0)
            self._book = calamine.CalamineWorkbook.from_filelike(file)
        self.sheet_names: list[str] = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]

    def sheet(self, name: str) -> GridSheet:
        with reading_as("Excel"):
            formulas = self._package.survey(name) if self._package else []
            sheet = self._book.get_sheet_by_name(name)
            grid = sheet.to_python(skip_empty_area=False)
        rows = {
            row: [*map(_typed, cells)]
            for row, cells in enumerate(grid)
            if cells.count("") < len(cells)
        }
        if formulas and (lost := _mark_formulas(rows, formulas)):
            self._notes[name] = Note(
                f"rows that hold only formulas that were never calculated, such as row "
                f"{lost[0] + 1}, are left out",
                "to have them read, open the workbook in a spreadsheet program and save it",
                is_warning=True,
            )
        _fill_down(rows, sheet.merged_cell_ranges)
        lines = [Line(row + 1, cells) for row, cells in rows.items()]
        return GridSheet(lines, self._settings.header_row)

    def report_on(self, name: str, notify: Notify) -> None:
        """Tells what was noticed in the sheet, now that it is the chosen one."""
        if name in self._notes:
            notify(self._notes[name])

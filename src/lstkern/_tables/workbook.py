"""The sheets of an Excel workbook, through calamine."""

import contextlib
import io
from typing import IO, Any

from lstkern._base.extras import require
from lstkern._tables.cells import LARGEST_WHOLE, Uncalculated, folded
from lstkern._tables.header import mentions
from lstkern._tables.settings import Settings, TableError
from lstkern._tables.sheet import GridSheet, Line
from lstkern._tables.source import reading_as, size_of
from lstkern._tables.xlsx import BYTES_PER_CELL, Formula, Package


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


def _mark_formulas(rows: dict[int, list[Any]], formulas: list[Formula]) -> list[int]:
    """Returns the rows that hold nothing else."""
    width = max([*map(len, rows.values()), *(formula.column + 1 for formula in formulas)])
    for cells in rows.values():
        cells += [None] * (width - len(cells))
    for formula in formulas:
        if formula.row in rows:
            rows[formula.row][formula.column] = Uncalculated(formula.text)
    return [formula.row for formula in formulas if formula.row not in rows]


def _check_old_workbook(file: IO[bytes], limits: Settings) -> None:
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


def _read_sheet(
    book: Any, package: Package | None, name: str, header_row: int | None
) -> tuple[GridSheet, list[int]]:
    """The sheet, and the rows that it lacks since they hold only formulas without results."""
    with reading_as("Excel"):
        formulas = package.survey(name) if package else []
        sheet = book.get_sheet_by_name(name)
        grid = sheet.to_python(skip_empty_area=False)
    rows = {
        k: [*map(_typed, cells)] for k, cells in enumerate(grid) if cells.count("") < len(cells)
    }
    lost = _mark_formulas(rows, formulas) if formulas else []
    _fill_down(rows, sheet.merged_cell_ranges)
    return GridSheet([Line(k + 1, cells) for k, cells in rows.items()], header_row), lost


def read_workbook(file: IO[bytes], is_zipped: bool, settings: Settings) -> GridSheet:
    """The sheet that was asked for, or else the one that has a wanted column."""
    calamine, given = require("python_calamine", "cli", "reading Excel"), settings.sheet
    with reading_as("Excel"):
        package = Package(file, settings) if is_zipped else None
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
        settings.tell(
            "warning",
            "rows that hold only formulas that were never calculated, such as row "
            f"{lost[0] + 1}, are left out: to have them read, open the workbook in a spreadsheet "
            "program and save it",
        )
    return sheet

"""Writing a table again, with more columns."""

import contextlib
import csv
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from lstkern._base.extras import require
from lstkern._tables.arrow import arrow_module
from lstkern._tables.cells import is_number
from lstkern._tables.column import Column
from lstkern._tables.dates import as_moments
from lstkern._tables.settings import TableError
from lstkern._tables.sheet import as_list
from lstkern._tables.table import Table
from lstkern._tables.values import interpret

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS = 1_048_575, 16_384, 32_767
_EXCEL_LARGEST_WHOLE = 1e15  # it keeps 15 digits
_EXCEL_FIRST_YEAR = 1900
# Such as 007, +49123 and 12E3, which would lose their spelling as numbers.
_CODE = re.compile(r"\s*(?:0\d|\+\d+\s*$|\d+[eE]\d+\s*$)")
# What XML cannot hold or would change, and text that Excel would take for the escape of that.
_ESCAPED_IN_EXCEL = re.compile(
    "[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)"
)
_MARK_COLOUR = "FFFFC7CE"  # the light red of Excel's style "Bad"
_NUMBER_WIDTH, _REASON_WIDTH = 11, 80  # in characters; the reasons are the last column

Blocks = Iterable[list[list[Any]]]
Marked = Mapping[int, Iterable[int]]  # by row, the columns whose cells are coloured


def _values_to_store(table: Table, column: Column, with_dates: bool) -> Any:
    """A text file's column as numbers or dates, if they are evident and lose nothing."""
    with contextlib.suppress(TableError):
        if with_dates and column.is_mostly_dates and (found := interpret(table, column)):
            return as_moments(found.values)
        if column.is_mostly_numbers and (found := interpret(table, column)):
            is_too_long = np.any(np.abs(found.values) >= _EXCEL_LARGEST_WHOLE)
            if not is_too_long and (column.is_used_as_numbers or not found.unit):
                return np.ma.masked_invalid(found.values)
    return None


def _stored_columns(table: Table, with_dates: bool) -> dict[Column, Any]:
    found = {c: _values_to_store(table, c, with_dates) for c in table.columns if table.delimiter}
    stored = {column: values for column, values in found.items() if values is not None}
    may_be_codes = {c for c in stored if c.is_mostly_numbers and not c.is_used_as_numbers}
    for block in table.written_blocks() if may_be_codes else ():
        for column in may_be_codes & stored.keys():
            if any(cell and _CODE.match(cell) for cell in as_list(block[column])):
                del stored[column]
    return stored


def _in_excels_types(value: Any) -> Any:
    """None if Excel has no type but text that holds the value."""
    if isinstance(value, datetime) and value.tzinfo:
        value = value.astimezone(timezone.utc).replace(tzinfo=None)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()  # which is shown without a time
    if isinstance(value, date):
        return value if value.year >= _EXCEL_FIRST_YEAR else None
    if isinstance(value, Decimal):
        return float(value) if Decimal(f"{float(value):.15g}") == value else None
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if isinstance(value, int):
        return value if abs(value) < _EXCEL_LARGEST_WHOLE else None
    return value if isinstance(value, (time, timedelta)) else None


def _blocks(table: Table, added: Iterable[Any], stored: Mapping[Column, Any]) -> Blocks:
    """`stored` holds masked arrays, or dates, to write in place of some columns' cells."""
    start = 0
    for block in table.written_blocks():
        rows = slice(start, start := start + len(block[table.columns[0]]))
        own = (stored[c][rows].tolist() if c in stored else as_list(block[c]) for c in block)
        yield [*own, *(values[rows].tolist() for values in added)]


def _write_text(path: Path, names: list[str], blocks: Blocks, table: Table) -> None:
    """Keeps the input's cells, semicolons and decimal mark."""
    delimiter = "\t" if path.suffix == ".tsv" else ";" if table.delimiter == ";" else ","
    mark = table.settings.decimal or table.mark_shown or table.assumed_mark or "."

    def text(cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell).replace(".", mark)
        written = "" if cell is None else str(cell)
        # A spreadsheet would run this as a formula.
        is_code = written.lstrip().startswith(("=", "+", "-", "@")) and written.strip(" -")
        return f"'{written}" if is_code and not is_number(written) else written

    are_checked = table.delimiter and not table.settings.na
    numeric = {j for j, c in enumerate(table.columns) if are_checked and c.is_used_as_numbers}
    with path.open("w", encoding="utf-8", newline="") as file:
        # The csv module quotes only those line ends that its own terminator has.
        with_line_feeds = SimpleNamespace(write=lambda row: file.write(row[:-2] + "\n"))
        writer = csv.writer(with_line_feeds, delimiter=delimiter, lineterminator="\r\n")
        writer.writerow(map(text, names))
        for block in blocks:
            texts = (cells if j in numeric else map(text, cells) for j, cells in enumerate(block))
            writer.writerows(zip(*texts, strict=True))


def _write_excel(path: Path, names: list[str], blocks: Blocks, rows: int, marked: Marked) -> None:
    openpyxl = require("openpyxl", "cli", "writing Excel")
    advice = "write .csv or .parquet instead"
    if rows > _EXCEL_ROWS or len(names) > _EXCEL_COLUMNS:
        room = f"{_EXCEL_ROWS:,} rows and {_EXCEL_COLUMNS:,} columns"
        raise TableError(f"Excel holds {room}: {advice}")
    book = openpyxl.Workbook(write_only=True)
    sheet, letter = book.create_sheet("rows"), openpyxl.utils.get_column_letter
    fill = openpyxl.styles.PatternFill("solid", fgColor=_MARK_COLOUR)
    sheet.freeze_panes, sheet.auto_filter.ref = "A2", f"A1:{letter(len(names))}{rows + 1}"
    for j, name in enumerate(names, 1):
        width = min(max(len(name) + 4, _NUMBER_WIDTH), _REASON_WIDTH)
        sheet.column_dimensions[letter(j)].width = width if j < len(names) else _REASON_WIDTH

    def cell(value: Any) -> Any:
        if (typed := _in_excels_types(value)) is not None or value is None:
            return typed
        text = _ESCAPED_IN_EXCEL.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
        if len(text) > _EXCEL_CHARACTERS:
            raise TableError(f"a cell of Excel holds {_EXCEL_CHARACTERS:,} characters: {advice}")
        written = openpyxl.cell.WriteOnlyCell(sheet, text)
        written.data_type = "s"  # not a formula, whatever it begins with
        return written

    with contextlib.closing(sheet):  # or after a failure it complains when it is collected
        sheet.append([*map(cell, names)])
        for k, row in enumerate(row for block in blocks for row in zip(*block, strict=True)):
            cells = [*map(cell, row)]
            for j in marked.get(k, ()):
                if not isinstance(cells[j], openpyxl.cell.Cell):
                    cells[j] = openpyxl.cell.WriteOnlyCell(sheet, cells[j])
                cells[j].fill = fill
            sheet.append(cells)
    book.save(path)


def _as_arrow(names: list[str], blocks: Blocks) -> Any:
    arrow = arrow_module()

    def array(cells: list[Any]) -> Any:
        try:
            return arrow.array(cells)
        except (arrow.ArrowException, OverflowError):  # a sheet's column of mixed types
            return arrow.array([None if cell is None else str(cell) for cell in cells])

    keys = [str(j) for j in range(len(names))]  # names may repeat
    parts = [arrow.table([*map(array, block)], names=keys) for block in blocks]
    return arrow.concat_tables(parts, promote_options="permissive").rename_columns(names)


def write_table(path: Path, table: Table, added: Mapping[str, Any], marked: Marked) -> None:
    """Writes the table in the format of the path's suffix.

    `added` holds more columns, as masked arrays. A name that is taken gets underscores.
    """
    names = [column.name for column in table.columns]
    for name in added:
        while name in names:
            name += "_"
        names.append(name)
    is_excel, is_parquet = path.suffix == ".xlsx", path.suffix == ".parquet"
    stored = _stored_columns(table, with_dates=is_excel) if is_excel or is_parquet else {}
    blocks = _blocks(table, added.values(), stored)
    if is_excel:
        _write_excel(path, names, blocks, len(table), marked)
    elif is_parquet and table.parquet:
        rows = table.parquet.unchanged()
        for name, values in zip(names[-len(added) :], added.values(), strict=True):
            rows = rows.append_column(name, [values.tolist()])
        arrow_module(".parquet").write_table(rows, path)
    elif is_parquet:
        arrow_module(".parquet").write_table(_as_arrow(names, blocks), path)
    else:
        _write_text(path, names, blocks, table)

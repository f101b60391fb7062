"""Writing a table again, with more columns."""

import contextlib
import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from lstkern._base.extras import require
from lstkern._base.types import Floats
from lstkern._tables.cells import is_number
from lstkern._tables.messages import TableError
from lstkern._tables.sheet import as_list
from lstkern._tables.table import Table
from lstkern._tables.values import interpret

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS = 1_048_575, 16_384, 32_767
_EXCEL_LARGEST_WHOLE = 1e15  # it keeps 15 digits
# Such as 007, +49123 and 12E3, which would lose their spelling as numbers.
_CODE = re.compile(r"\s*(?:0\d|\+\d+\s*$|\d+[eE]\d+\s*$)")
# What XML cannot hold or would change, and text that Excel would take for the escape of that.
_ESCAPED_IN_EXCEL = re.compile(
    "[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)"
)

Blocks = Iterable[list[list[Any]]]


def _numbers_to_store(table: Table, column: int) -> Floats | None:
    """The numbers of a text file's column, if nothing is lost by storing those instead."""
    found = None
    if table.delimiter and table.columns[column].is_mostly_numbers:
        with contextlib.suppress(TableError):
            found = interpret(table, column)
    if found is None or np.any(np.abs(found.values) >= _EXCEL_LARGEST_WHOLE):
        return None
    return None if found.unit and column not in table.used_as_numbers else found.values


def _stored_columns(table: Table) -> dict[int, Floats]:
    found = {j: _numbers_to_store(table, j) for j in range(len(table.names))}
    numeric = {j: values for j, values in found.items() if values is not None}
    for block in table.written_blocks() if numeric.keys() - table.used_as_numbers else ():
        for j in numeric.keys() - table.used_as_numbers:
            if any(cell and _CODE.match(cell) for cell in as_list(block[j])):
                del numeric[j]
    return numeric


def _blocks(table: Table, added: Iterable[Any], numeric: Mapping[int, Floats]) -> Iterator[Any]:
    start = 0
    for block in table.written_blocks():
        rows = slice(start, start := start + len(block[0]))
        own = (
            np.ma.masked_invalid(numeric[j][rows]).tolist() if j in numeric else as_list(cells)
            for j, cells in enumerate(block)
        )
        yield [*own, *(values[rows].tolist() for values in added)]


def _write_text(path: Path, names: list[str], blocks: Blocks, table: Table) -> None:
    """Keeps the input's cells, semicolons and decimal mark."""
    delimiter = "\t" if path.suffix == ".tsv" else ";" if table.delimiter == ";" else ","
    mark = table.decimal_mark

    def text(cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell).replace(".", mark)
        written = "" if cell is None else str(cell)
        # A spreadsheet would run this as a formula.
        is_code = written.lstrip().startswith(("=", "+", "-", "@")) and written.strip(" -")
        return f"'{written}" if is_code and not is_number(written) else written

    def texts(column: int, cells: list[Any]) -> Iterable[Any]:
        is_checked = table.delimiter and column in table.used_as_numbers and not table.settings.na
        return cells if is_checked else map(text, cells)

    with path.open("w", encoding="utf-8", newline="") as file:
        # The csv module quotes only those line ends that its own terminator has.
        with_line_feeds = SimpleNamespace(write=lambda row: file.write(row[:-2] + "\n"))
        writer = csv.writer(with_line_feeds, delimiter=delimiter, lineterminator="\r\n")
        writer.writerow(map(text, names))
        for block in blocks:
            writer.writerows(zip(*(texts(j, cells) for j, cells in enumerate(block)), strict=True))


def _write_excel(path: Path, names: list[str], blocks: Blocks, row_count: int) -> None:
    openpyxl = require("openpyxl", "cli", "writing Excel")
    advice = "write .csv or .parquet instead"
    if row_count > _EXCEL_ROWS or len(names) > _EXCEL_COLUMNS:
        raise TableError(f"Excel holds {_EXCEL_ROWS:,} rows and {_EXCEL_COLUMNS:,} columns", advice)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("rows")

    def cell(value: Any) -> Any:
        if value is None or (isinstance(value, float) and np.isfinite(value)):
            return value
        if isinstance(value, int) and abs(value) < _EXCEL_LARGEST_WHOLE:
            return value
        text = _ESCAPED_IN_EXCEL.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
        if len(text) > _EXCEL_CHARACTERS:
            raise TableError(f"a cell of Excel holds {_EXCEL_CHARACTERS:,} characters", advice)
        written = openpyxl.cell.WriteOnlyCell(sheet, text)
        written.data_type = "s"  # not a formula, whatever it begins with
        return written

    try:
        sheet.append([*map(cell, names)])
        for block in blocks:
            for row in zip(*block, strict=True):
                sheet.append([*map(cell, row)])
    except BaseException:
        sheet.close()  # or it complains when it is collected
        raise
    book.save(path)


def _write_parquet(path: Path, names: list[str], blocks: Blocks) -> None:
    arrow = require("pyarrow", "cli", "writing Parquet")

    def array(cells: list[Any]) -> Any:
        try:
            return arrow.array(cells)
        except (arrow.ArrowException, OverflowError):  # a sheet's column of mixed types
            return arrow.array([None if cell is None else str(cell) for cell in cells])

    keys = [str(j) for j in range(len(names))]  # names may repeat
    parts = [arrow.table([*map(array, block)], names=keys) for block in blocks]
    table = arrow.concat_tables(parts, promote_options="permissive").rename_columns(names)
    require("pyarrow.parquet", "cli", "writing Parquet").write_table(table, path)


def write_table(path: Path, table: Table, added: Mapping[str, Any]) -> None:
    """Writes the table in the format of the path's suffix.

    `added` holds more columns, as masked arrays. A name that is taken gets underscores.
    """
    names = list(table.names)
    for name in added:
        while name in names:
            name += "_"
        names.append(name)
    if path.suffix not in (".xlsx", ".parquet"):
        return _write_text(path, names, _blocks(table, added.values(), {}), table)
    blocks = _blocks(table, added.values(), _stored_columns(table))
    if path.suffix == ".xlsx":
        return _write_excel(path, names, blocks, len(table))
    return _write_parquet(path, names, blocks)

"""The files that the command writes."""

import contextlib
import csv
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lstkern._base.extras import require
from lstkern._cli.cells import is_number
from lstkern._cli.table import Table
from lstkern._results.fit import Fit

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_EXCEL_ROWS = 1_048_575


def check_destination(flag: str, name: str, suffixes: tuple[str, ...], source: str) -> None:
    path = Path(name)
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{flag} must end in one of {', '.join(suffixes)}, not {name!r}")
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise ValueError(f"{flag} {name} is not a file in an existing folder")
    if path.exists() and os.path.exists(source) and path.samefile(source):
        raise ValueError(f"{flag} {name} would overwrite the input")


@contextlib.contextmanager
def replacing(name: str) -> Iterator[Path]:
    """Gives a file to write, which takes the destination's place only once it is whole."""
    destination = Path(name).resolve()
    draft = destination.with_name(f".lstkern-{secrets.token_hex(6)}{Path(name).suffix.lower()}")
    try:
        yield draft
        if destination.exists():
            shutil.copymode(destination, draft)
        draft.replace(destination)
    except OSError as error:
        if error.filename not in (None, str(draft)):  # another file's
            raise
        raise OSError(error.errno, error.strerror or str(error), name) from error
    finally:
        draft.unlink(missing_ok=True)


def _unused(name: str, names: list[str]) -> str:
    while name in names:
        name += "_"
    return name


def _typed(table: Table, column: int) -> list[Any]:
    """Numbers where nothing is lost by that, such as an identifier's leading zeros."""
    cells = table.columns[column]
    if table.delimiter is None:
        return cells
    values = None
    with contextlib.suppress(ValueError):
        values = table.numbers(column)
    if values is None or np.any(np.abs(values) >= 1e15):
        return cells
    if any(cell and cell[0] == "0" and cell[1:2].isdigit() for cell in cells):
        return cells
    return [None if np.isnan(value) else value for value in values.tolist()]


def _write_text(path: Path, names: list[str], columns: list[list[Any]], table: Table) -> None:
    """Keeps the input's cells, semicolons and decimal mark."""
    delimiter = "\t" if path.suffix == ".tsv" else ";" if table.delimiter == ";" else ","

    def text(cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell).replace(".", table.decimal_mark or ".")
        written = "" if cell is None else str(cell)
        # A spreadsheet would run this as a formula.
        is_code = written.lstrip()[:1] in ("=", "+", "-", "@") and written.strip(" -")
        return f"'{written}" if is_code and not is_number(written) else written

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(map(text, names))
        writer.writerows(map(text, row) for row in zip(*columns, strict=True))


def _write_excel(path: Path, names: list[str], columns: list[list[Any]]) -> None:
    openpyxl = require("openpyxl", "cli", "writing Excel")
    if len(columns[0]) > _EXCEL_ROWS:
        raise ValueError(f"Excel holds {_EXCEL_ROWS:,} rows: write .csv or .parquet instead")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("rows")

    def cell(value: Any) -> Any:
        if value is None or (isinstance(value, (int, float)) and np.isfinite(value)):
            return value
        text = openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value))
        written = openpyxl.cell.WriteOnlyCell(sheet, text)
        written.data_type = "s"  # not a formula, whatever it begins with
        return written

    for row in (names, *zip(*columns, strict=True)):
        sheet.append([cell(value) for value in row])
    book.save(path)


def _write_parquet(path: Path, names: list[str], columns: list[list[Any]]) -> None:
    arrow = require("pyarrow", "cli", "writing Parquet")

    def array(cells: list[Any]) -> Any:
        try:
            return arrow.array(cells)
        except arrow.ArrowException:  # a sheet's column of mixed types
            return arrow.array([None if cell is None else str(cell) for cell in cells])

    table = arrow.table([array(cells) for cells in columns], names=names)
    require("pyarrow.parquet", "cli", "writing Parquet").write_table(table, path)


def write_rows(path: Path, table: Table, fit: Fit) -> None:
    """The table, with two more columns. They are empty for a row that took no part."""
    names = [*table.names, _unused("residual", table.names), _unused("outlier", table.names)]
    absent = np.isnan(fit.outlyingness)
    added = [
        np.where(absent, None, values.astype(object)).tolist()  # type: ignore[call-overload]
        for values in (fit.residuals, ~fit.inlier_mask)
    ]
    if path.suffix in (".xlsx", ".parquet"):
        typed = [_typed(table, column) for column in range(len(table.names))]
        (_write_excel if path.suffix == ".xlsx" else _write_parquet)(path, names, typed + added)
    else:
        _write_text(path, names, table.columns + added, table)

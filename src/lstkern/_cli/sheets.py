"""The grids of cells in a file, whatever its format. The content decides, not the name."""

import gzip
import io
import sys
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from lstkern._base.extras import require
from lstkern._cli.text import Line, decode, split_lines


class Sheet(NamedTuple):
    name: str
    lines: list[Line]
    delimiter: str | None = None  # of a text file
    header_first: bool = False  # the format says that the first line holds the names


def _numbered(rows: Any) -> list[Line]:
    return [Line(number, list(cells)) for number, cells in enumerate(rows, 1)]


def _xlsx(content: bytes) -> list[Sheet]:
    openpyxl = require("openpyxl", "cli", "reading Excel")
    if "xl/workbook.xml" not in zipfile.ZipFile(io.BytesIO(content)).namelist():
        raise ValueError("it is a zip archive, but no .xlsx workbook")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record a wrong size
        return [Sheet(s.title, _numbered(s.iter_rows(values_only=True))) for s in book.worksheets]


def _xls(content: bytes) -> list[Sheet]:
    xlrd = require("xlrd", "cli", "reading Excel")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return [
        Sheet(s.name, _numbered(map(value, row) for row in s.get_rows())) for s in book.sheets()
    ]


def _parquet(content: bytes) -> list[Sheet]:
    # Arrow's threads must not be left to free a Python buffer while the interpreter exits.
    parquet = require("pyarrow.parquet", "cli", "reading Parquet")
    table = parquet.ParquetFile(io.BytesIO(content), pre_buffer=False).read(use_threads=False)
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    return [Sheet("", [Line(0, table.column_names), *_numbered(rows)], header_first=True)]


_FORMATS: dict[bytes, tuple[str, Callable[[bytes], list[Sheet]]]] = {
    b"PK\x03\x04": ("Excel", _xlsx),
    b"\xd0\xcf\x11\xe0": ("Excel", _xls),
    b"PAR1\x15": ("Parquet", _parquet),
}


def read_sheets(path: str, encoding: str | None, delimiter: str | None) -> list[Sheet]:
    content = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    kind = "gzip"
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        for signature, (name, reader) in _FORMATS.items():
            if content.startswith(signature):
                kind = name
                return reader(content)
    except ImportError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise ValueError(f"the file cannot be read as {kind}: {error}") from error
    return [Sheet("", *split_lines(decode(content, encoding), delimiter))]

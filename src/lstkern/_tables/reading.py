"""From a file to a sheet and its layout. The content decides the format, not the name."""

from typing import IO

from lstkern._tables.delimited import TextSheet
from lstkern._tables.header import find_layout
from lstkern._tables.parquet import ParquetSheet
from lstkern._tables.settings import Settings, TableError
from lstkern._tables.sheet import Layout, Sheet
from lstkern._tables.source import first_bytes
from lstkern._tables.workbook import read_workbook

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15"


def open_sheet(file: IO[bytes], settings: Settings) -> tuple[Sheet, Layout]:
    start = first_bytes(file, len(_PARQUET))
    if start.startswith((_ZIP, _OLD_EXCEL)):
        sheet: Sheet = read_workbook(file, start.startswith(_ZIP), settings)
    elif settings.sheet:
        raise TableError("the file has no sheets: --sheet is for Excel workbooks")
    elif start == _PARQUET:
        stored = ParquetSheet(file, settings)
        if not settings.header_row:
            return stored, stored.layout
        sheet = stored.as_grid(settings.header_row)
    else:
        sheet = TextSheet(file, settings)
    return sheet, find_layout(sheet, settings)

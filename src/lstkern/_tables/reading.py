"""From a path to a table. The content decides the format, not the name."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import IO

from lstkern._tables.cells import folded
from lstkern._tables.delimited import TextSheet
from lstkern._tables.header import find_layout, mentions
from lstkern._tables.messages import Note, Notify, TableError
from lstkern._tables.parquet import ParquetSheet
from lstkern._tables.settings import Settings
from lstkern._tables.sheet import Sheet
from lstkern._tables.source import first_bytes, open_source
from lstkern._tables.table import Table
from lstkern._tables.workbook import Workbook

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15"


def _choose_sheet(
    book: Workbook, given: str | None, wanted: Sequence[str], notify: Notify
) -> Sheet:
    names = [name for name in book.sheet_names if given is None or folded(name) == folded(given)]
    sheets = ((name, book.sheet(name)) for name in names)
    chosen = [(name, sheet) for name, sheet in sheets if len(names) == 1 or mentions(sheet, wanted)]
    if len(chosen) != 1:
        listed = ", ".join(map(repr, book.sheet_names))
        raise TableError(f"the workbook has the sheets {listed}", "choose one with {sheet}")
    ((name, sheet),) = chosen
    book.report_on(name, notify)
    return sheet


def _open_sheet(
    file: IO[bytes], wanted: Sequence[str], settings: Settings, notify: Notify
) -> Sheet:
    start = first_bytes(file, len(_PARQUET))
    if start.startswith((_ZIP, _OLD_EXCEL)):
        book = Workbook(file, start.startswith(_ZIP), settings)
        return _choose_sheet(book, settings.sheet, wanted, notify)
    if settings.sheet:
        raise TableError("the file has no sheets", "{sheet} is for Excel workbooks")
    if start == _PARQUET:
        stored = ParquetSheet(file, settings.limits)
        return stored.as_grid(settings.header_row) if settings.header_row else stored
    return TextSheet(file, wanted, settings, notify)


@contextlib.contextmanager
def open_table(
    path: str, wanted: Sequence[str], settings: Settings, notify: Notify
) -> Iterator[Table]:
    """Opens the table in a file, or for "-" in standard input.

    `wanted` are names that its header is expected to have. `notify` hears each note once.
    """
    told: set[Note] = set()

    def notify_once(note: Note) -> None:
        if note not in told:
            told.add(note)
            notify(note)

    with open_source(path, settings.limits) as file:
        sheet = _open_sheet(file, wanted, settings, notify_once)
        if isinstance(sheet, ParquetSheet):
            layout = sheet.layout
        else:
            settings.limits.check_columns(max((len(line.cells) for line in sheet.head), default=0))
            layout = find_layout(sheet, settings.header_row, wanted, settings.gaps, notify_once)
        yield Table(sheet, layout, settings, notify_once)

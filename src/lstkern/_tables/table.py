"""The table in a file: its rows, their places in the file, and its columns by name."""

import difflib
import itertools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import IO, Any

import numpy as np

from lstkern._base.memory import check_memory
from lstkern._base.text import first_few
from lstkern._base.types import Ints
from lstkern._tables.arrow import stored_numbers
from lstkern._tables.cells import MARKS, folded, is_blank, plain_numbers_in, shown, tidy
from lstkern._tables.column import Column
from lstkern._tables.delimited import TextSheet
from lstkern._tables.header import NO_HEADER, find_layout
from lstkern._tables.parquet import ParquetSheet
from lstkern._tables.settings import Settings, TableError
from lstkern._tables.sheet import Block, Layout, Line, Sheet
from lstkern._tables.source import first_bytes
from lstkern._tables.workbook import read_workbook

# What pandas calls an index that had no name, once it is stored or read back.
INDEX_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|__index_level_\d+__")
_LISTED_NAMES = 20
_BYTES_PER_CELL = 16  # its number, and the copy that is fitted
_COMMENTS = "lines that begin with # and do not fit the header are skipped as comments"
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15"


def open_sheet(file: IO[bytes], settings: Settings) -> tuple[Sheet, Layout]:
    """The content decides the format, not the name."""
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


class Table:
    line_numbers: Ints  # of each row in the file, or in its sheet

    def __init__(self, sheet: Sheet, layout: Layout, settings: Settings) -> None:
        self._sheet, self._layout, self.settings = sheet, layout, settings
        self.delimiter, self.tell = sheet.delimiter, settings.tell
        self.parquet = sheet if isinstance(sheet, ParquetSheet) else None
        self.assumed_mark: str | None = None
        names = [name or f"(column {j + 1})" for j, name in enumerate(layout.names)]
        found = self._open_columns(self.parquet, names) if self.parquet else self._read_rows(names)
        if not len(self):
            raise TableError("the file has no rows below its header")
        # The columns' places in the sheet, which may also have empty ones.
        named = enumerate(layout.names)
        self._places = [j for j, name in named if name or self.parquet or not found[j].is_blank]
        self.columns = [found[j] for j in self._places]

    def _open_columns(self, sheet: ParquetSheet, names: list[str]) -> list[Column]:
        """Each is read when it is first used."""
        self.line_numbers, columns_read = np.arange(1, sheet.row_count + 1), itertools.count(1)

        def pieces(place: int) -> Iterator[Any]:
            check_memory(_BYTES_PER_CELL * len(self) * next(columns_read), "the table")
            yield from (stored_numbers(array) or array for array in sheet.arrays(place))

        return [
            Column(name, self.settings, pieces(j), partial(sheet.arrays, j), (), sheet.stored(j))
            for j, name in enumerate(names)
        ]

    def _read_rows(self, names: list[str]) -> list[Column]:
        if self.settings.skip_footer:
            self._leave_off_footer(self.settings.skip_footer)
        line_numbers = [np.zeros(0, int)]
        pieces: list[list[Any]] = [[] for _ in names]
        first_block: Sequence[Any] = ()
        for block in self._blocks(as_text=False):
            line_numbers.append(block.line_numbers)
            check_memory(_BYTES_PER_CELL * sum(map(len, line_numbers)) * len(names), "the table")
            first_block = first_block or block.columns
            for j, cells in enumerate(block.columns):
                pieces[j].append(block.numbers.get(j) or plain_numbers_in(cells) or cells)
        self.line_numbers = np.concatenate(line_numbers)
        return [
            Column(names[j], self.settings, pieces[j], partial(self._cells_at, j), cells)
            for j, cells in enumerate(first_block)
        ]

    def _parts(self, as_text: bool) -> Iterator[Block | list[Line]]:
        """Without blank lines and repeated headers."""
        header = self._layout.header
        ends_in_letter = header[-1][-1:].isalpha()

        def counts(cells: list[Any]) -> bool:
            if ends_in_letter and cells and str(cells[-1])[-1:].isdecimal():  # as most rows do
                return True
            is_header = len(cells) == len(header) and all(map(str.__eq__, map(tidy, cells), header))
            return not is_header and not is_blank(cells)

        for part in self._sheet.body(self._layout, as_text):
            yield part if isinstance(part, Block) else [x for x in part if counts(x.cells)]

    def _leave_off_footer(self, rows: int) -> None:
        last: deque[int] = deque(maxlen=rows)
        for part in self._parts(as_text=True):
            numbers = part.line_numbers if isinstance(part, Block) else [x.number for x in part]
            last.extend(numbers[-rows:])
        lines = range(self._layout.lines.start, min(last, default=0))
        self._layout = self._layout._replace(lines=lines)

    def _fitted(self, lines: list[Line]) -> Iterator[Line]:
        """Each line with a cell for every column. Only unnamed ones may be absent."""
        width = len(self._layout.names)
        needed = max(j + 1 for j, name in enumerate(self._layout.names) if name or j == 0)
        for line in lines:
            cells = line.cells
            if len(cells) == width:
                yield line
            elif len(cells) >= needed and is_blank(cells[width:]):
                yield Line(line.number, (cells + [None] * width)[:width])
            elif cells[0] == "#" or cells[0].startswith(("# ", "##")):
                self.tell("note", _COMMENTS)
            else:
                raise TableError(
                    f"line {line.number} has {len(cells)} cells, but the header has {width}: check "
                    "its quotes, --delimiter and --header-row, or leave a footer off with "
                    "--skip-footer"
                )

    def _blocks(self, as_text: bool = True) -> Iterator[Block]:
        for part in self._parts(as_text):
            if isinstance(part, Block):
                yield part
            elif lines := list(self._fitted(part)):
                numbers, rows = zip(*lines, strict=True)
                yield Block(np.array(numbers), [*map(list, zip(*rows, strict=True))])

    def _cells_at(self, place: int) -> Iterator[Any]:
        return (block.columns[place] for block in self._blocks())

    def __len__(self) -> int:
        return len(self.line_numbers)

    def written_blocks(self) -> Iterator[dict[Column, Any]]:
        """The columns' cells as they are written, read anew a block of rows at a time."""
        count = 0
        for block in self._blocks():
            count += len(block.line_numbers)
            if count > len(self):
                break
            yield dict(zip(self.columns, (block.columns[j] for j in self._places), strict=True))
        if count != len(self):
            raise TableError("the file changed while it was being read")

    def place(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.line_numbers[row]}"

    def cite(self, column: Column, row: int) -> str:
        return f"{shown(column.cell(row))} in column {column.name!r}, {self.place(row)},"

    @cached_property
    def _by_folded_name(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(folded(column.name), []).append(column)
        # The header as written, where a comment sign was taken off it.
        first = self._layout.header[0]
        if first.startswith("#") and tidy(first[1:]) == self.columns[0].name:
            found.setdefault(folded(first), self.columns[:1])
        return found

    def matches(self, name: str) -> list[Column]:
        """The columns of that name or, failing that, of that name in another letter case."""
        similar = self._by_folded_name.get(folded(name), [])
        return [column for column in similar if column.name == tidy(name)] or similar

    def find(self, name: str) -> Column:
        found = self.matches(name)
        if len(found) > 1:
            raise TableError(f"{len(found)} columns are named {name!r}: rename all but one")
        if found:
            return found[0]
        names = [column.name for column in self.columns]
        if not any(character.isalpha() for character in "".join(names)):
            raise TableError(NO_HEADER)
        close = difflib.get_close_matches(name, names, n=1)
        raise TableError(
            f"there is no column {name!r}"
            + (f" (did you mean {close[0]!r}?)" if close else "")
            + f"; the columns are {first_few([*map(shown, names)], _LISTED_NAMES)}: "
            "if they look wrong, see --header-row, --delimiter and --encoding"
        )

    def index_columns(self) -> list[Column]:
        """Those in which R and pandas write the rows' labels: unnamed at the left, or marked."""
        if self._layout.names_shifted and len(self.columns[0].pool.cells) < len(self):
            return []  # R's row names never repeat, so it may be another name that is absent
        found: list[Column] = []
        for k, column in enumerate(self.columns):
            name, is_leading = self._layout.names[self._places[k]], k == len(found)
            is_unnamed = INDEX_NAME.fullmatch(name) and (is_leading or name.startswith("__"))
            if is_unnamed or column.stored.as_index:
                found.append(column)
        return found

    @cached_property
    def mark_shown(self) -> str | None:
        """The decimal mark that the columns with only one reading agree on."""
        written = (column for column in self.columns if not self.parquet or column.stored.as_text)
        valid = ([mark for mark in MARKS if column.reads_under(mark)] for column in written)
        proven = {marks[0] for marks in valid if len(marks) == 1}
        return proven.pop() if len(proven) == 1 else None

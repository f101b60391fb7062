"""The rows of a sheet's table, without blank lines, comments, repeated headers and the footer."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lstkern._base.types import Ints
from lstkern._tables.cells import is_blank, plain_numbers_in, tidy
from lstkern._tables.messages import TableError
from lstkern._tables.settings import Settings
from lstkern._tables.sheet import Block, Layout, Line, Sheet, as_list

_COMMENTS = "lines that begin with # and do not fit the header are skipped as comments"


def _parts(sheet: Sheet, layout: Layout, as_text: bool) -> Iterator[Block | list[Line]]:
    header = layout.header
    ends_in_letter = header[-1][-1:].isalpha()

    def counts(cells: list[Any]) -> bool:
        if ends_in_letter and cells and str(cells[-1])[-1:].isdecimal():  # as most rows do
            return True
        is_header = len(cells) == len(header) and all(map(str.__eq__, map(tidy, cells), header))
        return not is_header and not is_blank(cells)

    for part in sheet.body(layout, as_text):
        if isinstance(part, Block):
            yield part
        else:
            yield [line for line in part if counts(line.cells)]


def footer_start(sheet: Sheet, layout: Layout, footer_rows: int) -> float:
    """The number of the footer's first line."""
    if not footer_rows:
        return np.inf
    last: deque[int] = deque(maxlen=footer_rows)
    for part in _parts(sheet, layout, as_text=True):
        if isinstance(part, Block):
            last.extend(part.line_numbers[-footer_rows:].tolist())
        else:
            last.extend(line.number for line in part)
    return last[0] if last else 0


def _fitted(lines: list[Line], layout: Layout, settings: Settings) -> Iterator[Line]:
    """Each line with a cell for every column. Only unnamed ones may be absent."""
    width = len(layout.names)
    needed = max(j + 1 for j, name in enumerate(layout.names) if name or j == 0)
    for line in lines:
        cells = line.cells
        if len(cells) == width:
            yield line
        elif len(cells) >= needed and is_blank(cells[width:]):
            yield Line(line.number, (cells + [None] * width)[:width])
        elif cells[0] == "#" or cells[0].startswith(("# ", "##")):
            settings.tell("note", _COMMENTS)
        else:
            raise TableError(
                f"line {line.number} has {len(cells)} cells, but the header has {width}: check its "
                "quotes, --delimiter and --header-row, or leave a footer off with --skip-footer"
            )


def _of_lists(line_numbers: Ints, columns: Iterable[list[Any]], as_text: bool) -> Block:
    columns = list(columns)
    return Block(line_numbers, columns, [None if as_text else plain_numbers_in(x) for x in columns])


def read_blocks(
    sheet: Sheet, layout: Layout, footer: float, as_text: bool, settings: Settings
) -> Iterator[Block]:
    for part in _parts(sheet, layout, as_text):
        if isinstance(part, Block):
            count = int(np.count_nonzero(part.line_numbers < footer))
            if count == len(part.line_numbers):
                yield part
            elif count:
                columns = (as_list(cells[:count]) for cells in part.columns)
                yield _of_lists(part.line_numbers[:count], columns, as_text)
        elif lines := list(_fitted([x for x in part if x.number < footer], layout, settings)):
            numbers, rows = zip(*lines, strict=True)
            yield _of_lists(np.array(numbers), map(list, zip(*rows, strict=True)), as_text)

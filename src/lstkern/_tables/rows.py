"""The rows of a sheet's table, without blank lines, comments, repeated headers and the footer."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from lstkern._tables.cells import is_blank, tidy
from lstkern._tables.messages import TableError
from lstkern._tables.settings import Settings
from lstkern._tables.sheet import Block, Layout, Line, Sheet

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


def without_footer(sheet: Sheet, layout: Layout, footer_rows: int) -> Layout:
    last: deque[int] = deque(maxlen=footer_rows)
    for part in _parts(sheet, layout, as_text=True):
        numbers = part.line_numbers if isinstance(part, Block) else [x.number for x in part]
        last.extend(numbers[-footer_rows:])
    return layout._replace(lines=range(layout.lines.start, min(last, default=0)))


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


def read_blocks(sheet: Sheet, layout: Layout, as_text: bool, settings: Settings) -> Iterator[Block]:
    for part in _parts(sheet, layout, as_text):
        if isinstance(part, Block):
            yield part
        elif lines := list(_fitted(part, layout, settings)):
            numbers, rows = zip(*lines, strict=True)
            yield Block(np.array(numbers), [*map(list, zip(*rows, strict=True))])

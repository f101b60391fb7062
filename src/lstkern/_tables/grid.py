"""A sheet whose cells are all in memory."""

from collections.abc import Iterator

from lstkern._tables.cells import is_blank
from lstkern._tables.sheet import HEAD_ROWS, Layout, Line


class GridSheet:
    delimiter = None

    def __init__(self, lines: list[Line], header_row: int | None) -> None:
        """The lines all have one length."""
        first = header_row or 0
        self._lines = [x for x in lines if x.number >= first and not is_blank(x.cells)]
        self.head = self._lines[:HEAD_ROWS]

    def body(self, layout: Layout, as_text: bool) -> Iterator[list[Line]]:
        yield [line for line in self._lines if line.number in layout.lines]

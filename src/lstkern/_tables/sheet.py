"""What every format gives: a sheet of cells, in which a table lies."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from lstkern._base.types import Ints
from lstkern._tables.cells import PlainNumbers, is_blank

# Enough rows to show a table's dialect and types, below any likely title.
HEAD_ROWS = 300


class Line(NamedTuple):
    number: int  # in the file, from 1
    cells: list[Any]


class Block(NamedTuple):
    """Consecutive rows of a table. A column is a list or an Arrow array."""

    line_numbers: Ints
    columns: Sequence[Any]
    numbers: Mapping[int, PlainNumbers] = {}  # of the columns in which Arrow found nothing else


class Layout(NamedTuple):
    """Where the table lies in its sheet."""

    names: list[str]  # empty for a column that has none
    header: list[str]  # as written, by which a repeat of it is known
    lines: range  # the numbers of those between the header and the footer
    usual_width: int  # of the rows; a delimiter at the end of each line adds one
    numeric: list[int]  # the columns that hold numbers in the first rows
    names_shifted: bool = False  # the header is one name short, and is taken to lack its first


class Stored(NamedTuple):
    """What the format itself says of a column. Only Parquet says anything."""

    as_text: bool = False
    as_factor: bool = False
    as_index: bool = False
    is_ordered: bool = False  # the levels can be compared
    lists_levels: bool = False  # in the order in which they were declared


class Sheet(Protocol):
    delimiter: str | None = None  # only a text file has one
    head: list[Line]  # the first lines that are not blank, from the header's if that was given

    def body(self, layout: Layout, as_text: bool) -> Iterator[Block | list[Line]]:
        """Reads the rows anew. A `Block` needs no cleaning; lines may be blank or ragged.

        Unless `as_text` is set, a text file's numbers may come without their text.
        """


class GridSheet(Sheet):
    """A sheet whose cells are all in memory."""

    def __init__(self, lines: list[Line], header_row: int | None) -> None:
        """The lines all have one length."""
        first = header_row or 0
        self._lines = [x for x in lines if x.number >= first and not is_blank(x.cells)]
        self.head = self._lines[:HEAD_ROWS]

    def body(self, layout: Layout, as_text: bool) -> Iterator[list[Line]]:
        yield [line for line in self._lines if line.number in layout.lines]


def as_list(column: Any) -> list[Any]:
    return column if isinstance(column, list) else list(column.to_pylist())

"""A delimited text file as a sheet.

Arrow splits each stretch of a large file in which every line is a row. The `csv` module splits
the rest: the head, stretches that need judgement, and everything where Arrow is not installed.
"""

import io
import itertools
import re
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from typing import IO

from lstkern._tables.cells import is_blank
from lstkern._tables.decoding import Stretch, read_stretches
from lstkern._tables.dialect import Splitter, detect_delimiter, split_records
from lstkern._tables.regular import RegularSplitter
from lstkern._tables.settings import Settings
from lstkern._tables.sheet import HEAD_ROWS, Block, Layout, Line, Sheet
from lstkern._tables.source import size_of

# A smaller file is read in less time than it takes to import Arrow.
ARROW_FROM_BYTES = 1 << 19
STRETCH_BYTES = 1 << 22
# Each column of a stretch has a fixed cost, so a wide table takes longer stretches.
_STRETCH_BYTES_PER_COLUMN = 1 << 12
_LONGEST_STRETCH = 1 << 25
# However long the lines, the head holds a header and some rows.
_FEWEST_HEAD_LINES = 5
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n')


def _lines_of(text: bytes) -> list[str]:
    return io.StringIO(text.decode(), newline="\n").readlines()


class TextSheet(Sheet):
    def __init__(self, file: IO[bytes], settings: Settings) -> None:
        self._file, self._settings = file, settings
        hint = _EXCEL_HINT.match("".join(self._first_lines(1)[1]))
        first, lines = self._first_lines(settings.header_row or (2 if hint else 1))
        given = settings.delimiter or (hint and hint[1])
        self.delimiter: str = given or detect_delimiter(lines, settings.wanted)
        if self.delimiter != " ":  # counted before the cells take their memory
            widths = (line.count(self.delimiter) + 1 for line in lines[:HEAD_ROWS])
            settings.check_columns(max(widths, default=0))
        records = split_records(lines, self.delimiter, first)
        filled = (line for line in records if not is_blank(line.cells))
        self.head = list(itertools.islice(filled, HEAD_ROWS))

    def _first_lines(self, first_line: int) -> tuple[int, list[str]]:
        lines: list[str] = []
        filled = 0
        for stretch in read_stretches(self._file, self._settings, range(first_line, sys.maxsize)):
            if not lines:
                first_line = stretch.first_line
            if stretch.first_line != first_line + len(lines):
                break
            more = _lines_of(stretch.text)
            lines += more
            filled += sum(not line.isspace() for line in more)
            if filled >= _FEWEST_HEAD_LINES:
                break
        return first_line, lines

    def body(self, layout: Layout, as_text: bool) -> Iterator[Block | list[Line]]:
        use_arrow = size_of(self._file) >= ARROW_FROM_BYTES and find_spec("pyarrow") is not None
        wide = min(_STRETCH_BYTES_PER_COLUMN * layout.usual_width, _LONGEST_STRETCH)
        size = STRETCH_BYTES if layout.usual_width < HEAD_ROWS else max(STRETCH_BYTES, wide)
        splitter = Splitter(self.delimiter, layout, self._settings)
        unfinished: list[str] = []  # the lines of a record whose quote is still open
        first = layout.lines.start
        stretches = read_stretches(self._file, self._settings, layout.lines, size)
        attempts: Iterator[tuple[Stretch, Block | None]] = ((each, None) for each in stretches)
        if use_arrow:
            regular = RegularSplitter(self.delimiter, layout, self._settings, as_text)
            attempts = regular.attempts(stretches)
        for stretch, block in attempts:
            if not unfinished:
                first = stretch.first_line
                if block:
                    yield block
                    continue
            blanks = ["\n"] * (stretch.first_line - first - len(unfinished))
            lines = unfinished + blanks + _lines_of(stretch.text)
            may_go_on = sum(map(len, unfinished)) <= self._settings.max_line_length
            records, used = splitter.split(lines, first, may_go_on)
            unfinished, first = lines[used:], first + used
            yield records
        yield splitter.split(unfinished, first, may_go_on=False)[0]

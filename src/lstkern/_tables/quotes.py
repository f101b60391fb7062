"""Splitting lines into rows where a quote may be a stray one, or a ditto mark.

By the usual rules two such quotes make one cell of all that lies between them, and the rows there
vanish. The layout tells the cases apart: a row has the table's width, and numbers in their places.
"""

import itertools

from lstkern._tables.cells import is_gap, is_number
from lstkern._tables.dialect import QUOTE, split_alone, split_records, split_with_dittos
from lstkern._tables.settings import Settings
from lstkern._tables.sheet import Layout, Line


class Splitter:
    def __init__(self, delimiter: str, layout: Layout, settings: Settings) -> None:
        self._delimiter, self._numeric = delimiter, layout.numeric
        self._widths = (len(layout.names), layout.usual_width)
        self._settings, self._has_told = settings, False

    def _as_row(self, line: str) -> list[str] | None:
        """The line's cells, if by itself it looks like a row."""
        for split in (split_with_dittos, split_alone):
            cells = split(line, self._delimiter)
            if len(cells) not in self._widths:
                continue
            expected = [cells[j] for j in self._numeric if j < len(cells)]
            if 2 * sum(is_number(cell) or is_gap(cell) for cell in expected) > len(expected):
                return cells
            if not expected and any(map(is_number, cells)):
                return cells
        return None

    def _has_stray_quote(self, cells: list[str], lines: list[str]) -> bool:
        """For a record that the usual rules made of these lines."""
        fits = len(cells) in self._widths
        if len(lines) == 1:
            is_doubtful = not fits or lines[0].count(QUOTE) % 2 == 1
            return is_doubtful and self._as_row(lines[0]) not in (None, cells)
        if self._settings.multiline_cells:
            return False
        # Around a true cell of several lines, the first and the last line share one row's cells.
        if self._as_row(lines[0]) and (not fits or self._as_row(lines[-1])):
            return True
        return any(map(self._as_row, lines[1:-1]))

    def _alone(self, line: str, number: int) -> Line:
        if not self._has_told:
            self._has_told = True
            fact = f"a quote in line {number} does not close there, so such quotes are read as text"
            advice = "if it opens a cell of several lines, give --multiline-cells"
            self._settings.tell("warning", f"{fact}: {advice}")
        return Line(number, self._as_row(line) or split_alone(line, self._delimiter))

    def split(self, lines: list[str], first: int, may_go_on: bool) -> tuple[list[Line], int]:
        """The records, and how many lines they take. If more lines may follow, a record whose
        quote is still open is left for later."""
        records: list[Line] = []
        at = 0
        while at < len(lines):
            # Only a quote that is still open swallows the empty line that is added here.
            source = itertools.chain(map(lines.__getitem__, range(at, len(lines))), ["\n"])
            found = split_records(source, self._delimiter, first + at)
            record = next(found)
            for after in found:
                end = after.number - first
                if QUOTE in lines[at] and self._has_stray_quote(record.cells, lines[at:end]):
                    break
                records.append(record)
                record, at = after, end
            else:
                if at == len(lines) or may_go_on:
                    break
            records.append(self._alone(lines[at], first + at))
            at += 1
        return records, at

"""How the lines of a text file split into cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from lstkern._tables.cells import folded, is_gap, is_number
from lstkern._tables.settings import Settings
from lstkern._tables.sheet import HEAD_ROWS, Layout, Line

QUOTE = '"'
# On a near tie the earlier wins: commas and spaces also occur within numbers.
_DELIMITERS = "\t;|, "
_NEAR_TIE = 0.8
_INSPECTED_CHARACTERS = 1 << 20

# The limit on a line's length does this limit's job.
csv.field_size_limit(2**31 - 1)


def split_records(lines: Iterable[str], delimiter: str, first_line: int) -> Iterator[Line]:
    """Splits by the usual rules, under which a quoted cell may span lines."""
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first_line
    for cells in reader:
        yield Line(number, cells)
        number = first_line + reader.line_num


def _split_alone(line: str, delimiter: str) -> list[str]:
    """Splits one line. A quote that does not close within it is ordinary text."""
    cells: list[str] = next(split_records([line], delimiter, 1)).cells
    if not cells or not cells[-1].endswith("\n"):
        return cells
    rest = QUOTE + cells[-1][:-1]
    return cells[:-1] + (rest.split() if delimiter == " " else rest.split(delimiter))


def _split_with_dittos(line: str, delimiter: str) -> list[str]:
    """Splits one line, in which a quote that stands alone between delimiters is a cell."""
    edge = re.escape(delimiter)
    ditto = rf'(?<![^{edge}]) *"(?= *(?:{edge}|$))'
    return _split_alone(re.sub(ditto, 4 * QUOTE, line), delimiter)


def _even_rows(rows: Iterable[list[str]], has_comment: bool) -> int:
    """How many rows have the commonest number of cells, if a row of names goes with them."""
    rows = [cells for cells in rows if len(cells) > 1]
    if not rows:
        return 0
    width, count = Counter(map(len, rows)).most_common(1)[0]
    # R writes no name above its row names, and some programs end each row with a delimiter.
    fitting = (cells for cells in rows if abs(len(cells) - width) <= 1)
    named = has_comment or any(re.search(r"[^\W\d_]", "".join(cells)) for cells in fitting)
    return count if named else 0


def _score(lines: list[str], delimiter: str, wanted: Collection[str]) -> tuple[int, bool]:
    """How many rows the delimiter splits evenly, and whether it sets a wanted name apart."""
    has_comment = lines[0].startswith("#") and len(lines[0].replace(",", " ").split()) > 2
    splits = [[line.cells for line in split_records(lines, delimiter, 1)]]
    if any(line.count(QUOTE) % 2 for line in lines):  # a stray quote may hide most of the rows
        splits.append([_split_with_dittos(line, delimiter) for line in lines])
    count = max(_even_rows(rows, has_comment) for rows in splits)
    if 3 * count <= sum(not line.isspace() for line in lines):
        return 0, False
    cells = {cell for cells in splits[-1] if len(cells) > 1 for cell in cells}
    return count, any(folded(cell) in wanted for cell in cells)


def detect_delimiter(lines: list[str], wanted: Collection[str]) -> str:
    ends = itertools.accumulate(map(len, lines[:HEAD_ROWS]), initial=0)
    sample = [
        line[: _INSPECTED_CHARACTERS - start]
        for line, start in zip(lines[:HEAD_ROWS], ends, strict=False)
        if start < _INSPECTED_CHARACTERS
    ]
    found = {mark: _score(sample or ["\n"], mark, wanted) for mark in _DELIMITERS}
    scores = {mark: count for mark, (count, names_wanted) in found.items() if names_wanted}
    scores = scores or {mark: count for mark, (count, _) in found.items()}
    # With one column all score 0, and a tab splits nothing.
    return next(mark for mark, score in scores.items() if score >= _NEAR_TIE * max(scores.values()))


class Splitter:
    """Splits lines into rows where a quote may be a stray one, or a ditto mark.

    By the usual rules two such quotes make one cell of all between them, and the rows there vanish.
    The layout tells the cases apart: a row has the table's width, and numbers in their places.
    """

    def __init__(self, delimiter: str, layout: Layout, settings: Settings) -> None:
        self._delimiter, self._numeric = delimiter, layout.numeric
        self._widths = (len(layout.names), layout.usual_width)
        self._settings, self._has_told = settings, False

    def _as_row(self, line: str) -> list[str] | None:
        """The line's cells, if by itself it looks like a row."""
        for split in (_split_with_dittos, _split_alone):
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
        return Line(number, self._as_row(line) or _split_alone(line, self._delimiter))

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

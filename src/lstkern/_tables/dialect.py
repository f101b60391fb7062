"""How the lines of a text file split into cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from lstkern._tables.cells import folded
from lstkern._tables.sheet import HEAD_ROWS, Line

QUOTE = '"'
# On a near tie the earlier wins: commas and spaces also occur within numbers.
_DELIMITERS = "\t;|, "
_NEAR_TIE = 0.8
_INSPECTED_CHARACTERS = 1 << 20
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n')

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


def split_alone(line: str, delimiter: str) -> list[str]:
    """Splits one line. A quote that does not close within it is ordinary text."""
    cells: list[str] = next(split_records([line], delimiter, 1)).cells
    if not cells or not cells[-1].endswith("\n"):
        return cells
    rest = QUOTE + cells[-1][:-1]
    return cells[:-1] + (rest.split() if delimiter == " " else rest.split(delimiter))


def split_with_dittos(line: str, delimiter: str) -> list[str]:
    """Splits one line, in which a quote that stands alone between delimiters is a cell."""
    edge = re.escape(delimiter)
    ditto = rf'(?<![^{edge}]) *"(?= *(?:{edge}|$))'
    return split_alone(re.sub(ditto, 4 * QUOTE, line), delimiter)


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
        splits.append([split_with_dittos(line, delimiter) for line in lines])
    count = max(_even_rows(rows, has_comment) for rows in splits)
    if 3 * count <= sum(not line.isspace() for line in lines):
        return 0, False
    cells = {cell for cells in splits[-1] if len(cells) > 1 for cell in cells}
    return count, any(folded(cell) in wanted for cell in cells)


def declared_delimiter(first_line: str) -> str | None:
    hint = _EXCEL_HINT.fullmatch(first_line)
    return hint[1] if hint else None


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

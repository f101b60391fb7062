"""Where a sheet's table lies: below any titles, under its names and their units."""

import re
import sys
from collections import Counter
from collections.abc import Collection
from typing import Any

from lstkern._tables.cells import (
    DASHES,
    Uncalculated,
    folded,
    is_empty,
    is_gap,
    is_number,
    shown,
    tidy,
)
from lstkern._tables.dates import is_date
from lstkern._tables.settings import Settings, TableError
from lstkern._tables.sheet import Layout, Line, Sheet

NO_HEADER = "no line of column names was found: add one, or give its line with --header-row"
_HEADER_SEARCH_ROWS = 100
# Data loggers write up to three lines of units and the like below the names.
_MOST_UNIT_ROWS = 3
# The types of the columns are judged by about this many cells, in at least a few rows.
_JUDGED_CELLS, _FEWEST_JUDGED_ROWS = 5000, 3


def _filled(line: Line) -> int:
    return sum(not is_empty(cell) for cell in line.cells)


def _is_comment(line: Line) -> bool:
    return isinstance(line.cells[0], str) and line.cells[0].startswith("#")


def _comment_words(line: Line) -> list[str]:
    return [word for word in re.split(r"[\s,;]+", " ".join(map(str, line.cells))[1:]) if word]


def _names_any(line: Line, wanted: Collection[str]) -> bool:
    words = _comment_words(line) if _is_comment(line) else []
    return any(folded(cell) in wanted for cell in line.cells + words)


def mentions(sheet: Sheet, wanted: Collection[str]) -> bool:
    return any(_names_any(line, wanted) for line in sheet.head[:_HEADER_SEARCH_ROWS])


def _find_header(lines: list[Line], wanted: Collection[str]) -> int:
    """The fullest line that names a wanted column, or else has no number; the later on a tie."""
    top = lines[:_HEADER_SEARCH_ROWS]
    usual = Counter(len(line.cells) for line in lines).most_common(1)[0][0]
    fullest = max(map(_filled, top))
    titles = []
    for k, line in enumerate(top):
        filled, named = _filled(line), _names_any(line, wanted)
        if _is_comment(line) and len(_comment_words(line)) == usual:
            filled = usual
        elif _is_comment(line) and len(line.cells) != usual:  # a remark, however many its words
            filled = 0
        if named or not any(map(is_number, line.cells)):
            titles.append((named, filled, k))
        elif filled >= min(fullest, usual) and titles and max(titles)[:2] > (True, 0):
            break
    if not titles:
        raise TableError(NO_HEADER)
    named, _, best = max(titles)
    return best if named else max(titles, key=lambda title: (title[1], -title[2]))[2]


def _numeric_columns(rows: list[Line], width: int, gaps: Collection[str]) -> list[int]:
    judged = rows[: max(_FEWEST_JUDGED_ROWS, _JUDGED_CELLS // width)]
    columns = zip(*(line.cells for line in judged if len(line.cells) == width), strict=True)
    filled = ([cell for cell in cells if not is_gap(cell, gaps)] for cells in columns)
    return [j for j, cells in enumerate(filled) if 2 * sum(map(is_number, cells)) > len(cells)]


def _without_comment_sign(header: Line, width: int, wanted: Collection[str]) -> list[Any]:
    """NumPy writes "# " before the names, and they need not be delimited as the rows are."""
    first, *others = header.cells
    name, words = first[1:].strip(), _comment_words(header)
    if len(header.cells) == width:
        is_phrase = " " in name and folded(name) not in wanted
        return header.cells if folded(first) in wanted or not name or is_phrase else [name, *others]
    if len(words) == width:
        return words
    return others if not name and len(others) == width else header.cells


def _holds_units(line: Line, below: list[Line], width: int, gaps: Collection[str]) -> bool:
    """Whether the line has no value of its own, and words above columns of numbers."""

    def is_value(cell: Any) -> bool:
        is_text = type(cell) is not Uncalculated and isinstance(cell, str)
        if not is_text or is_number(cell) or is_date(cell):
            return not is_empty(cell)
        return "\n" in cell or cell.lstrip().startswith(("<", ">"))  # as in "<0.5"

    words = {j: cell for j, cell in enumerate(line.cells) if not is_gap(cell, gaps)}
    if not words:  # a dash stands for no unit, though elsewhere for a gap
        return all(is_empty(cell) or tidy(cell) in DASHES for cell in line.cells)
    if any(map(is_value, words.values())):
        return False
    if words.keys().isdisjoint(_numeric_columns(below, width, gaps)):
        return False
    rows = (row.cells for row in below if any(map(is_number, row.cells)))
    return not any(cells[j : j + 1] == [word] for cells in rows for j, word in words.items())


def find_layout(sheet: Sheet, settings: Settings) -> Layout:
    gaps, wanted = settings.gaps, settings.wanted
    settings.check_columns(max((len(line.cells) for line in sheet.head), default=0))
    head, given = sheet.head, settings.header_row
    if given is not None and (not head or head[0].number != given):
        raise TableError(f"line {given} is empty, or past the end: correct --header-row")
    if not head:
        raise TableError("the file is empty")
    header, *rows = head if given else head[_find_header(head, wanted) :]
    widths = Counter(len(line.cells) for line in rows or [header] if not _is_comment(line))
    width = widths.most_common(1)[0][0] if widths else len((rows or [header])[-1].cells)
    inner_line_ends = "".join(header.cells).count("\n") if sheet.delimiter else 0
    first_line = header.number + 1 + inner_line_ends
    for _ in range(_MOST_UNIT_ROWS):
        if rows and rows[0].cells != header.cells and _holds_units(rows[0], rows[1:], width, gaps):
            units, *rows = rows
            example = max(units.cells[::-1], key=lambda x: (not is_gap(x, gaps), not is_empty(x)))
            fact = f"{'line' if sheet.delimiter else 'row'} {units.number} is skipped"
            settings.tell("note", f"{fact}, for it holds units such as {shown(example)}")
            first_line = units.number + 1
    cells, shifted = header.cells, False
    if sheet.delimiter:
        if _is_comment(header):
            cells = _without_comment_sign(header, width, wanted)
        # R writes no name above its row names.
        shifted = width == len(cells) + 1 and any(line.cells[-1].strip() for line in rows)
    names, written = [""] * shifted + [*map(tidy, cells)], [*map(tidy, header.cells)]
    lines = range(first_line, sys.maxsize)
    return Layout(names, written, lines, width, _numeric_columns(rows, width, gaps), shifted)

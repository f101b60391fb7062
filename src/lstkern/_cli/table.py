"""The table within a sheet: its header, its rows, and its columns as numbers."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lstkern._base.types import Floats
from lstkern._cli.cells import GAPS, Reading, is_gap, is_number, read_column, trimmed
from lstkern._cli.sheets import Sheet
from lstkern._cli.text import Line

_HEADER_SEARCH_ROWS = 100
_NO_HEADER = "no line of column names was found: add one, or give its line with --header-row"


def tidy(name: Any) -> str:
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    text = "" if name is None else trimmed(str(name))
    return unicodedata.normalize("NFC", " ".join(text.split()))


def folded(name: Any) -> str:
    return tidy(name).casefold()


def _filled(line: Line) -> int:
    return sum(not is_gap(cell, ("",)) for cell in line.cells)


def _find_header(lines: list[Line], wanted: Sequence[str]) -> int:
    """The fullest line that names a wanted column, or else has no number; the later on a tie."""
    keys, top = {folded(name) for name in wanted}, lines[:_HEADER_SEARCH_ROWS]
    fullest = max(map(_filled, top))
    titles = []
    for k, line in enumerate(top):
        names_wanted = bool(keys & {folded(cell) for cell in line.cells})
        has_number = any(map(is_number, line.cells))
        if names_wanted or not has_number:
            titles.append((names_wanted, _filled(line), k))
        elif _filled(line) == fullest and titles and max(titles)[0]:
            break
    if not titles:
        raise ValueError(_NO_HEADER)
    named, _, best = max(titles)
    return best if named else max(titles, key=lambda title: (title[1], -title[2]))[2]


def names_any(sheet: Sheet, wanted: Sequence[str]) -> bool:
    cells = {folded(cell) for line in sheet.lines[:_HEADER_SEARCH_ROWS] for cell in line.cells}
    return any(folded(name) in cells for name in wanted)


class Table:
    def __init__(
        self,
        sheet: Sheet,
        wanted: Sequence[str],
        header_row: int | None = None,
        skip_footer: int = 0,
        decimal: str | None = None,
        extra_gaps: Sequence[str] = (),
    ) -> None:
        """`wanted` are names that the header is expected to have."""
        self.delimiter, self._given_mark = sheet.delimiter, decimal
        self._unit = "line" if sheet.delimiter else "row"
        self.gaps = GAPS | {trimmed(text).lower() for text in extra_gaps}
        lines = sheet.lines
        if not sheet.header_first:
            lines = [line for line in lines if any(not is_gap(c, ("",)) for c in line.cells)]
        if not lines:
            raise ValueError("the file is empty")
        if header_row is not None:
            start = next((k for k, line in enumerate(lines) if line.number == header_row), None)
            if start is None:
                raise ValueError(f"--header-row {header_row} is an empty line, or past the end")
        else:
            start = 0 if sheet.header_first else _find_header(lines, wanted)
        header = lines[start]
        rows = [line for line in lines[start + 1 :] if line.cells != header.cells]
        rows = rows[: max(0, len(rows) - skip_footer)]
        if not rows:
            raise ValueError("the file has no rows below its header")
        self._numbers = [line.number for line in rows]
        self.names, self.columns = self._gather([tidy(cell) for cell in header.cells], rows)

    def _gather(self, names: list[str], rows: list[Line]) -> tuple[list[str], list[list[Any]]]:
        usual = Counter(len(line.cells) for line in rows).most_common(1)[0][0]
        if self.delimiter:
            if usual == len(names) + 1 and any(line.cells[-1].strip() for line in rows):
                names = ["", *names]  # R writes no name above its row names
            needed = max(j + 1 for j, name in enumerate(names) if name or j == 0)
            for line in rows:
                if len(line.cells) < needed or any(map(str.strip, line.cells[len(names) :])):
                    raise ValueError(
                        f"line {line.number} has {len(line.cells)} cells, but the header has "
                        f"{len(names)}: check --delimiter and --header-row, or leave a footer off "
                        "with --skip-footer"
                    )
        width = max(len(names), *(len(line.cells) for line in rows))
        kept_names, columns = [], []
        for j, name in enumerate(names + [""] * (width - len(names))):
            cells = [line.cells[j] if j < len(line.cells) else None for line in rows]
            if name or not all(is_gap(cell, ("",)) for cell in cells):
                kept_names.append(name or f"(column {j + 1})")
                columns.append(cells)
        return kept_names, columns

    def __len__(self) -> int:
        return len(self._numbers)

    def place(self, row: int) -> str:
        return f"{self._unit} {self._numbers[row]}"

    def matches(self, name: str) -> list[int]:
        """The columns of that name or, failing that, of that name in another letter case."""
        exact = [j for j, own in enumerate(self.names) if own == tidy(name)]
        return exact or [j for j, own in enumerate(self.names) if folded(own) == folded(name)]

    def find(self, name: str) -> int:
        found = self.matches(name)
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are named {name!r}: rename all but one")
        if not found:
            close = difflib.get_close_matches(name, self.names, n=1)
            listed = ", ".join(map(repr, self.names[:20])) + (
                ", ..." if len(self.names) > 20 else ""
            )
            if not any(character.isalpha() for character in "".join(self.names)):
                raise ValueError(_NO_HEADER)
            raise ValueError(
                f"there is no column {name!r}"
                + (f" (did you mean {close[0]!r}?)" if close else "")
                + f"; the columns are {listed}. If they look wrong, see --header-row, --delimiter "
                "and --encoding"
            )
        return found[0]

    @cached_property
    def _readings(self) -> list[dict[str, Reading]]:
        marks = self._given_mark or ".,"
        return [{m: read_column(cells, m, self.gaps) for m in marks} for cells in self.columns]

    @cached_property
    def decimal_mark(self) -> str | None:
        """The mark that was given, or that the columns with only one reading agree on."""
        if self._given_mark:
            return self._given_mark
        valid = ([m for m, r in each.items() if r.values is not None] for each in self._readings)
        proven = {marks[0] for marks in valid if len(marks) == 1}
        return proven.pop() if len(proven) == 1 else None

    def numbers(self, column: int) -> Floats | None:
        """None for a column of text."""
        valid = {m: r.values for m, r in self._readings[column].items() if r.values is not None}
        if len(valid) < 2:
            return next(iter(valid.values()), None)
        differing = np.flatnonzero((valid["."] != valid[","]) & ~np.isnan(valid["."]))
        if not len(differing) or self.decimal_mark:
            return valid[self.decimal_mark or "."]
        cell = self.columns[column][differing[0]]
        # 1.234 is what it seems, except where semicolons point to a decimal comma.
        if "." in cell and self.delimiter != ";":
            return valid["."]
        raise ValueError(
            f"{cell!r} in column {self.names[column]!r}, {self.place(differing[0])}, is ambiguous: "
            "its mark may set off decimals or thousands; give --decimal . or --decimal ,"
        )

    def text_in(self, column: int) -> str:
        """Describes the cell that keeps a column from being numeric."""
        row = max(reading.failed_row for reading in self._readings[column].values())
        cell = self.columns[column][row]
        kind = "a number in another form (see --decimal)" if is_number(cell) else "not a number"
        return f"column {self.names[column]!r} has {str(cell)!r:.50} in {self.place(row)}, {kind}"

    def mostly_numbers(self, column: int) -> bool:
        cells = [cell for cell in self.columns[column][:1000] if not is_gap(cell, self.gaps)]
        return 2 * sum(map(is_number, cells)) > len(cells)

"""Columns as labels: the levels of a factor, or the names of groups."""

import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lstkern._base.types import Floats
from lstkern._tables.cells import GAPS, is_gap, tidy
from lstkern._tables.messages import Note, TableError
from lstkern._tables.table import Table
from lstkern._tables.values import interpret, refuse_uncalculated

# Among labels, these are likelier to be levels than gaps.
_LEVELS = frozenset({"none", "nil", "missing", "-", "--", "?", "nat"})
_DITTO_MARKS = frozenset({'"', "''", "\u3003", "\u201d"})
_LEADING_ZERO = re.compile(r"0\d")
_LARGEST_WHOLE = 2.0**53  # past this, a double no longer tells neighbouring codes apart


def _text_labels(table: Table, column: int) -> list[str | None]:
    """One for each cell of the column's pool."""
    cells, declared = table.columns[column].pool.cells, table.settings.declared_gaps
    if table.is_stored_as_text(column):
        return [None if is_gap(cell, declared | {""}) else cell for cell in cells]
    gaps = (GAPS - _LEVELS) | declared
    return [None if is_gap(cell, gaps) else tidy(cell) for cell in cells]


def _numbers_for_labels(table: Table, column: int) -> Floats | None:
    """The numbers of the cells in the column's pool, if they keep apart what the text does."""
    found = interpret(table, column) if table.columns[column].is_mostly_numbers else None
    if found is None or found.unit or np.any(np.abs(found.values) >= _LARGEST_WHOLE):
        return None
    pool = table.columns[column].pool
    values = np.empty(len(pool.cells))
    values[pool.codes] = found.values
    pairs = [(x, v) for x, v in zip(_text_labels(table, column), values.tolist(), strict=True) if x]
    if table.is_stored_as_text(column):  # where "NA" is a level, and "1.0" is not "1"
        if any(v != v or x not in (f"{v:.0f}", repr(v)) for x, v in pairs):
            return None
    elif not any(_LEADING_ZERO.match(x) for x, _ in pairs):
        return values
    known = [(x, v) for x, v in pairs if v == v]
    return values if len(dict(known)) == len({v for _, v in known}) else None


def holds_labels(table: Table, column: int) -> bool:
    """Whether the column is a factor unless the model says otherwise."""
    content = table.columns[column]
    if table.is_stored_as_factor(column):
        return True
    found = interpret(table, column)
    if table.is_stored_as_text(column) and not content.is_mostly_distinct:
        if found is not None and (found.unit or _numbers_for_labels(table, column) is not None):
            return False
        return found is None or not _has_fractions(found.values)
    return found is None and not content.is_mostly_numbers and not content.is_mostly_dates


def _has_fractions(values: Floats) -> bool:
    return bool(np.any(np.abs(values - np.round(values)) > 0))


def _check_spellings(table: Table, column: int, labels: list[str | None]) -> None:
    spellings: dict[str, str] = {}
    for place, label in enumerate(labels):
        if label is None:
            continue
        if label in _DITTO_MARKS:
            row = table.columns[column].pool.first_row(place)
            raise TableError(f"{table.cite(column, row)} is a ditto mark", "write its label out")
        key = tidy(unicodedata.normalize("NFKC", label)).casefold().rstrip(".").lstrip("0")
        if (first := spellings.setdefault(key, label)) != label:
            fact = f"{first!r} and {label!r} in column {table.names[column]!r} count as two levels"
            table.notify(Note(fact, is_warning=True))


def _check_merging(table: Table, column: int, labels: list[str | None], values: Floats) -> None:
    """1 and 1.0 are surely one level, but 250.1 and 250.10 may be two codes."""
    spellings: dict[float, str | None] = {}
    for place in np.flatnonzero(values % 1 > 0):
        if (first := spellings.setdefault(values[place], labels[place])) != labels[place]:
            fact = f"{first!r} and {labels[place]!r} in column {table.names[column]!r} count as"
            table.notify(Note(f"{fact} one level", is_warning=True))
            return


def check_factor(table: Table, column: int) -> None:
    """Refuses more levels than the limit, before any work is done for each."""
    cells = table.columns[column].pool.cells
    count = len(cells) - sum(map(is_gap, cells))
    table.settings.limits.check_levels(count, table.names[column])


def read_labels(table: Table, column: int) -> NDArray[Any]:
    """Each row's label, or None for a gap. Numbers stay numbers, so that they sort as such."""
    refuse_uncalculated(table, column)
    labels: list[Any] = _text_labels(table, column)
    values = _numbers_for_labels(table, column)
    if values is not None:
        _check_merging(table, column, labels, values)
        kind = float if _has_fractions(values) else int
        labels = [None if np.isnan(value) else kind(value) for value in values]
    else:
        _check_spellings(table, column, labels)
    return np.array(labels, dtype=object)[table.columns[column].pool.codes]


def levels_in_order(table: Table, column: int, labels: NDArray[Any]) -> list[Any]:
    """The labels of a stored factor, in the order that the file declares or else sorted."""
    assert table.parquet is not None
    pool = table.columns[column].pool
    by_cell = dict(
        zip(pool.cells, labels[np.unique(pool.codes, return_index=True)[1]], strict=True)
    )
    declared = [by_cell.get(cell) for cell in table.parquet.declared_levels(column)]
    found = sorted(label for label in by_cell.values() if label is not None)
    return [label for label in dict.fromkeys(declared + found) if label is not None]

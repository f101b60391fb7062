"""Columns as labels: the levels of a factor, or the names of groups."""

import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lstkern._base.types import Floats
from lstkern._tables.cells import GAPS, LARGEST_WHOLE, has_fractions, is_gap, tidy
from lstkern._tables.column import Column
from lstkern._tables.settings import TableError
from lstkern._tables.table import Table
from lstkern._tables.values import interpret, refuse_uncalculated

# Among labels, these are likelier to be levels than gaps.
_LEVELS = frozenset({"none", "nil", "missing", "-", "--", "?", "nat"})
_DITTO_MARKS = frozenset({'"', "''", "\u3003", "\u201d"})
_LEADING_ZERO = re.compile(r"0\d")


def _text_labels(table: Table, column: Column) -> list[str | None]:
    """One for each cell of the column's pool."""
    cells, declared = column.pool.cells, table.settings.declared_gaps
    if column.stored.as_text:
        return [None if is_gap(cell, declared | {""}) else cell for cell in cells]
    gaps = (GAPS - _LEVELS) | declared
    return [None if is_gap(cell, gaps) else tidy(cell) for cell in cells]


def _numbers_for_labels(table: Table, column: Column) -> Floats | None:
    """The numbers of the cells in the column's pool, if they keep apart what the text does."""
    found = interpret(table, column) if column.is_mostly_numbers else None
    if found is None or found.unit or np.any(np.abs(found.values) >= LARGEST_WHOLE):
        return None
    pool = column.pool
    values = np.empty(len(pool.cells))
    values[pool.codes] = found.values
    pairs = [(x, v) for x, v in zip(_text_labels(table, column), values.tolist(), strict=True) if x]
    if column.stored.as_text:  # where "NA" is a level, and "1.0" is not "1"
        if any(v != v or x not in (f"{v:.0f}", repr(v)) for x, v in pairs):
            return None
    elif not any(_LEADING_ZERO.match(x) for x, _ in pairs):
        return values
    known = [(x, v) for x, v in pairs if v == v]
    return values if len(dict(known)) == len({v for _, v in known}) else None


def holds_labels(table: Table, column: Column) -> bool:
    """Whether the column is a factor unless the model says otherwise."""
    if column.stored.as_factor:
        return True
    found = interpret(table, column)
    if column.stored.as_text and not column.is_mostly_distinct:
        if found is not None and (found.unit or _numbers_for_labels(table, column) is not None):
            return False
        return found is None or not has_fractions(found.values)
    return found is None and not column.is_mostly_numbers and not column.is_mostly_dates


def _check_spellings(table: Table, column: Column, labels: list[str | None]) -> None:
    spellings: dict[str, str] = {}
    for place, label in enumerate(labels):
        if label is None:
            continue
        if label in _DITTO_MARKS:
            row = column.pool.first_row(place)
            raise TableError(f"{table.cite(column, row)} is a ditto mark: write its label out")
        key = tidy(unicodedata.normalize("NFKC", label)).casefold().rstrip(".").lstrip("0")
        if (first := spellings.setdefault(key, label)) != label:
            fact = f"{first!r} and {label!r} in column {column.name!r} count as two levels"
            table.tell("warning", fact)


def _check_merging(table: Table, column: Column, labels: list[str | None], values: Floats) -> None:
    """1 and 1.0 are surely one level, but 250.1 and 250.10 may be two codes."""
    spellings: dict[float, str | None] = {}
    for place in np.flatnonzero(values % 1 > 0):
        if (first := spellings.setdefault(values[place], labels[place])) != labels[place]:
            fact = f"{first!r} and {labels[place]!r} in column {column.name!r} count as"
            table.tell("warning", f"{fact} one level")
            return


def read_labels(table: Table, column: Column) -> NDArray[Any]:
    """Each row's label, or None for a gap. Numbers stay numbers, so that they sort as such."""
    refuse_uncalculated(table, column)
    labels: list[Any] = _text_labels(table, column)
    values = _numbers_for_labels(table, column)
    if values is not None:
        _check_merging(table, column, labels, values)
        kind = float if has_fractions(values) else int
        labels = [None if np.isnan(value) else kind(value) for value in values]
    else:
        _check_spellings(table, column, labels)
    return np.array(labels, dtype=object)[column.pool.codes]


def levels_in_order(column: Column, labels: NDArray[Any]) -> list[Any]:
    """The labels of a stored factor, in the order that the file declares or else sorted."""
    first_rows = np.unique(column.pool.codes, return_index=True)[1]
    by_cell = dict(zip(column.pool.cells, labels[first_rows], strict=True))
    declared = [by_cell.get(cell) for cell in column.declared_levels()]
    found = sorted(label for label in by_cell.values() if label is not None)
    return [label for label in dict.fromkeys(declared + found) if label is not None]

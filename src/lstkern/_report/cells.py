"""Bad cells as tables, and as the facts of a summary."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lstkern._base.text import first_few
from lstkern._base.types import Bools
from lstkern._inference.cells import REASONS, Cells
from lstkern._inference.noise import some_of
from lstkern._inputs.data import Data
from lstkern._inputs.labels import Labels
from lstkern._report.frames import data_frame

_WORST_CELLS, _GROUPINGS, _LEVELS = 4, 2, 3
# A predictor with at most this many values, among so many rows, stands for groups.
_FEW_VALUES, _ROWS_TO_SHOW_THEM = 5, 200


def _rounded(expected: float) -> str:
    return f"{float(f'{expected:.4g}'):.8g}"


def cells_frame(cells: Cells, row_labels: Any) -> Any:
    names, table = np.array([*cells.names, None], dtype=object), cells.table
    columns = {
        "row": table["row"] if row_labels is None else row_labels[table["row"]],
        "column": names[table["column"]],
        "value": table["value"],
        "expected": table["expected"],
        "reason": np.array(REASONS, dtype=object)[table["reason"]],
    }
    return data_frame(columns, None, "cells()")


def by_row(cells: Cells, n: int, with_values: bool = False) -> tuple[Any, Any]:
    """For each of n rows, the reasons for its bad cells and their columns, or empty text."""
    reasons, columns = np.full((2, n), "", dtype=object)
    for row, name, value, expected, reason in cells.records():
        text = reason if name is None else f"{name} {reason}"
        if with_values and name is not None:
            text += f" ({value:.8g}, where about {_rounded(expected)} was expected)"
        reasons[row] += "; " * bool(reasons[row]) + text
        columns[row] += ", " * bool(columns[row]) + (name or "")
    return reasons, columns


def worst_cells_fact(cells: Cells, data: Data) -> list[list[str]]:
    """Each column's worst cell comes before any column's second."""
    table = cells.table[cells.table["column"] >= 0]
    table = table[np.argsort(-table["size"], kind="stable")]
    is_later = np.ones(len(table), dtype=bool)
    is_later[np.unique(table["column"], return_index=True)[1]] = False
    worst = Cells(cells.names, table[np.argsort(is_later, kind="stable")[:_WORST_CELLS]])
    listed = [
        f"{name} is {value:.8g} in row {data.row_label(row)} (expected {_rounded(expected)})"
        for row, name, value, expected, _ in worst.records()
    ]
    more = [f"and {len(table) - len(listed):,} more"] * (len(table) > len(listed))
    return [["Worst cells", "; ".join(listed + more)]] if listed else []


def _groupings(data: Data, kept: Bools, names: tuple[str, ...]) -> Iterator[Labels]:
    yield from (*data.factors, *data.clusters, *(data.sources.factors if data.sources else ()))
    X = data.X if data.sources is None else data.sources.values[:, :-1]
    rows = np.flatnonzero(kept)
    rows = rows[some_of(len(rows), _ROWS_TO_SHOW_THEM)]
    for name, column in zip(names, X.T, strict=False):
        if len(distinct := set(column[rows].tolist())) <= _FEW_VALUES:
            values = np.array(sorted(distinct))
            codes = np.minimum(np.searchsorted(values, column), len(values) - 1)
            levels = np.array([f"{value:g}" for value in values])
            yield Labels(np.where(values[codes] == column, codes, -1), levels, name)


def _level(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def group_facts(data: Data, kept: Bools, names: tuple[str, ...]) -> list[list[str]]:
    """For the groupings in which the trimmed share differs most, the levels that lose most."""
    found: dict[float, str] = {}
    used = data.used_rows()
    for codes, levels, name, *_ in _groupings(data, kept, names):
        rows = used[codes[used] >= 0]
        sizes, lost = np.bincount(codes[rows]), np.bincount(codes[rows], ~kept[rows])
        if len(present := np.flatnonzero(sizes)) < 2:
            continue
        excess = (lost - sizes * lost.sum() / len(rows))[present] / np.sqrt(sizes[present])
        shares = [
            f"{_level(levels[k])}: {lost[k] / sizes[k]:.0%} of {sizes[k]:,}"
            for k in present[np.argsort(-excess, kind="stable")][: _LEVELS + 1]
        ]
        # A factor that is also the clusters, or a dummy, has one score and is shown once.
        listed = f"by {name or 'cluster'}, {first_few(shares, _LEVELS)}"
        found.setdefault(float(np.mean(excess**2)), listed)
    shown = [found[score] for score in sorted(found, reverse=True)[:_GROUPINGS]]
    return [["Trimmed share", "; ".join(shown)]] if shown else []

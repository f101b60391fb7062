"""Rows that stand out in a column from which the effects were taken: far ones, and rare values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._models.absorbed.table import Table
from lstkern._search.driver import ModelFit
from lstkern._search.outcome import Outcome

# A group of which more agree with the other rows is the end of a long tail.
_MOST_KEPT = 0.1
# A column with more distinct values than this is no dummy, count or rating.
_FEW_VALUES = 40


def _far_groups(linear: Data, choice: Outcome) -> Iterator[tuple[_core.FarColumn, Ints]]:
    """Each group with its rows, from the outside in."""
    taken = dict.fromkeys(range(-1, linear.X.shape[1]), 0)
    for group in reversed(choice.far):
        j, count = group["column"], group["count"]
        values = linear.y if j < 0 else linear.X[:, j]
        ends = taken[j], taken[j] + count
        order = np.argpartition(-np.abs(values - np.median(values)), [ends[0], ends[1] - 1])
        yield group.copy(), order[slice(*ends)]
        taken[j] += count


def gross_rows(linear: Data, choice: Outcome) -> Bools | None:
    """Those that are far in a predictor and disagree with the other rows."""
    far = np.zeros(linear.n, dtype=bool)
    for group, rows in _far_groups(linear, choice):
        far[rows] |= group["column"] >= 0 and group["kept"] <= _MOST_KEPT * group["count"]
    return gross if (gross := far & ~choice.mask).any() else None


def _has_few_values(table: Table, values: Floats) -> bool:
    return len(np.unique(values[table.rows.at(table.some)])) <= _FEW_VALUES


def far_values(table: Table, fit: ModelFit) -> list[_core.FarColumn]:
    """The groups that the choice found in its own columns, with the values that the caller gave."""
    if fit.choice is None:
        return []
    data, found = table.data, []
    for group, rows in _far_groups(fit.choice.linear.data, fit.choice.outcome):
        j = group["column"] = -1 if group["column"] < 0 else table.columns[group["column"]]
        column = data.y if j < 0 else data.X[:, j]
        values, others = column[table.rows.index][rows], np.delete(column[table.rows.index], rows)
        if others.min() <= values.min() <= others.max() and _has_few_values(table, column):
            continue  # a rare dummy is far only once it is swept
        group["low"], group["high"] = float(values.min()), float(values.max())
        group["kept"] = int(np.count_nonzero(fit.step.depth.mask[rows]))
        group["decides_slope"] &= group["kept"] > 0
        found.append(group)
    return found[::-1]


def thinned_columns(table: Table, kept: Bools, far: list[_core.FarColumn]) -> list[int]:
    """The dummies and counts that have lost most of their variation within the leading levels."""
    data, levels, thinned = table.data, table.codes[0], []

    def variation(values: Floats, rows: Bools) -> float:
        sums, sizes = np.bincount(levels, values * rows), np.bincount(levels, rows)
        return float(np.sum(values[rows] ** 2) - np.sum(sums**2 / np.maximum(sizes, 1)))

    for j in table.columns:
        if _has_few_values(table, data.X[:, j]):
            ordinary, values = np.ones(table.n, dtype=bool), table.values[:, j]
            for group in (group for group in far if group["column"] == j):
                given = data.X[table.rows.index, j]
                ordinary &= kept | (given < group["low"]) | (given > group["high"])
            if 2 * variation(values, kept) < variation(values, ordinary):
                thinned.append(j)
    return thinned

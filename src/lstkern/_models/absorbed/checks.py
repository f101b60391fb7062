"""The parts of the default fit that need the values as they were given, before any sweep."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._models.absorbed.far import far_groups
from lstkern._models.absorbed.model import AbsorbedModel
from lstkern._models.absorbed.table import Table
from lstkern._search.driver import Choice, Driver, Linearised, ModelFit, Start

# A column with more distinct values than this is no dummy, count or rating.
_FEW_VALUES = 40


def _has_few_values(table: Table, values: Floats) -> bool:
    return len(np.unique(values[table.rows.at(table.some)])) <= _FEW_VALUES


def keeping_ties(
    model: AbsorbedModel, driver: Driver, trimmed_among: Callable[[Ints], Ints]
) -> ModelFit | None:
    """The fit that keeps a pile of tied responses, if there is one.

    A plain fit finds the pile and the gross rows. `trimmed_among` judges the others by themselves.
    """
    table, data, rows = model.table, model.table.data, model.table.rows.positions
    if not (pile := _core.pile_of(Data(data.X, data.y, None, True).only(rows).for_kernel())).any():
        return None
    plain = Data(data.X[rows][:, table.columns], data.y[rows], None, True)
    kept = (choice := driver.search(plain, None)).mask
    if "pile" in choice.doubts:
        kept = kept & ~np.isin(rows, trimmed_among(np.sort(rows[kept & ~pile])))
    spread = None if kept.all() else kept * 1.0
    rule = driver.rule(model)._replace(min_kept=int(kept.sum()), spread=spread)
    fit = driver.settle(model, Start(np.zeros(table.k)), rule, kept)
    doubts = [each for each in choice.doubts if each in ("pile", "few_values")]
    choice = choice._replace(doubts=doubts, rivals=(), spread_model=None)
    return fit._replace(choice=Choice(choice, Linearised(plain, np.asarray, table.columns)))


def far_values(table: Table, fit: ModelFit) -> list[_core.FarColumn]:
    """The groups that the choice found in its own columns, with the values that the caller gave."""
    if fit.choice is None:
        return []
    data, found = table.data, []
    for group, rows in far_groups(fit.choice.linear.data, fit.choice.outcome):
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

"""The slopes to start from, which are sought without the effects."""

import numpy as np

from lstkern import _core
from lstkern._inputs.data import Data
from lstkern._inputs.rows import Rows
from lstkern._models.absorbed.far import gross_rows
from lstkern._models.absorbed.levels import find_singletons
from lstkern._models.absorbed.model import AbsorbedModel
from lstkern._models.absorbed.table import Table
from lstkern._search.driver import TAIL, Driver, Start

# Slopes lead to the same fit if no predictor's typical value moves it by more than this many MADs.
_SMALL_MOVE = 0.25
# Medians fit their own rows exactly, which can pass for a tight plane through half of the rows.
_LEAST_ALPHA = 2.0
# A sample of this many rows gives slopes to a hundredth of a deviation.
_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN = 10_000, 100
# More rows of a level than this add little to a sample.
_ROWS_PER_LEVEL = 40
# A sample must have this many rows, on average, for each level of the other factors ...
_ROWS_PER_OTHER_LEVEL = 10
# ... and this many in which each predictor varies, or the whole data take its place.
_ROWS_THAT_VARY = 200


def _sample_of(whole: Table) -> Table | None:
    """Some levels of the leading factor, with all or some of their rows.

    None if the data are small, or if a sample cannot stand for them.
    """
    size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * whole.k)
    size = max(size, _ROWS_PER_OTHER_LEVEL * sum(whole.counts[1:]))
    if whole.n < 3 * size:
        return None
    rng, share = np.random.default_rng(0), size / whole.n
    of_rows = min(max(_ROWS_PER_LEVEL * whole.counts[0] / whole.n, share), 1)
    chosen = np.flatnonzero((rng.random(whole.counts[0]) < share / of_rows)[whole.codes[0]])
    chosen = chosen[rng.random(len(chosen)) < of_rows]
    chosen = chosen[find_singletons(list(whole.codes[:, chosen]))[0]]
    if 2 * len(chosen) < size:
        return None
    codes = np.array([np.unique(each, return_inverse=True)[1] for each in whole.codes[:, chosen]])
    rows, counts = Rows(whole.rows.at(chosen), whole.rows.total), (codes.max(axis=1) + 1).tolist()
    sample = Table(whole.data, rows, codes, counts, 1, whole.units)
    varying = np.count_nonzero(sample.polished_predictors(1), axis=0)
    return sample if sample.columns == whole.columns and all(varying >= _ROWS_THAT_VARY) else None


def _in_near_pairs(table: Table, data: Data) -> Data:
    """Each row less a random other row of its leading level, if their predictors differ little.

    Only the nearer half of the pairs is taken, to escape leverage points.
    """
    levels = table.codes[0]
    rows = np.argsort(levels + np.random.default_rng(0).random(table.n) / 2)
    following = np.arange(1, table.n + 1)
    lasts = np.flatnonzero(np.append(levels[1:] != levels[:-1], True))
    following[lasts] = np.append(0, lasts[:-1] + 1)
    partners, weights = rows[following], table.weights
    if weights is not None:
        weights = 1 / (1 / weights[rows] + 1 / weights[partners])
    X = data.X[rows] - data.X[partners]
    spreads = np.median(np.abs(X), axis=0)
    distances = np.square(X[:, spreads > 0] / spreads[spreads > 0]).sum(axis=1)
    near = np.argsort(distances, kind="stable")[: max(table.n // 2, X.shape[1] + 2)]
    return Data(X, data.y[rows] - data.y[partners], weights, True).take(near)


def _searched(model: AbsorbedModel, driver: Driver) -> list[Start]:
    """From searches that fail in different ways.

    Rows less their levels' medians resist most outliers, but the medians' own errors can hide
    the true plane. Differences of rows have no such error, but more of them are bad.
    """
    table, alpha, zeros = model.table, driver.request.alpha, np.zeros(model.table.k)
    X, y = table.polished_predictors(), table.polished_residuals(zeros)
    polished = Data(X, y, table.weights, True)
    planes = [driver.search(polished, alpha, screening=_core.Screening.FULL)]
    # Only medians show them: a mean shares a gross value out among its level.
    gross = gross_rows(polished, planes[0])
    if table.columns and not driver.late:
        planes.append(driver.search(_in_near_pairs(table, polished), alpha or _core.USUAL_ALPHA))
    starts = [
        Start(model.moved(zeros, p.params), max(p.alpha, _LEAST_ALPHA), _SMALL_MOVE * p.mad)
        for p in planes
    ]
    return [starts[0]._replace(spread=None if gross is None else 1.0 - gross), *starts[1:]]


def find_starts(model: AbsorbedModel, driver: Driver) -> list[Start]:
    """They are sought on a sample, if the table is large."""
    if some := _sample_of(model.table):
        found = driver.best_start(sample := AbsorbedModel(some), _searched(sample, driver))
        step, (alpha, _, spread, _) = found.step, found.rule
        # Gross rows that could pass for a tail must be sought among all rows.
        if spread is None or spread[np.abs(step.residuals) < TAIL * step.depth.cutoff].all():
            return [Start(step.params, alpha)]
    return _searched(model, driver)

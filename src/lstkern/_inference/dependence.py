"""The variance of the summed scores where rows depend on each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.memory import check_memory
from lstkern._base.types import Floats, Ints
from lstkern._inference.basis import Basis
from lstkern._inference.sums import FittedRows
from lstkern._inputs.labels import Labels, count_levels, is_nested
from lstkern._inputs.periods import period_steps


class Meat(NamedTuple):
    """The middle of a sandwich."""

    matrix: Floats
    n_clusters: int | None = None  # of the column that has fewest, or the periods of a panel


class ClusterTotals(NamedTuple):
    """One column per cell, which is a combination of labels."""

    codes: list[Ints]  # by column of the clusters
    totals: Floats  # one row per entry of a score, and a last one that counts the kept rows


def cells_of(codes: Sequence[Ints]) -> tuple[Ints, list[Ints]]:
    """The cell of each row, and the codes of each cell."""
    shape = [int(each.max(initial=0)) + 1 for each in codes]
    if len(codes) == 1:
        return codes[0], [np.arange(shape[0])]
    combined, cells = np.unique(np.ravel_multi_index(tuple(codes), shape), return_inverse=True)
    return cells, list(np.unravel_index(combined, shape))


def sum_by(codes: Ints, values: Floats) -> Floats:
    """Adds up the columns of `values` that have one code."""
    return np.array([np.bincount(codes, row) for row in values], dtype=float)


def cluster_totals(rows: FittedRows, basis: Basis, clusters: Sequence[Labels]) -> ClusterTotals:
    """Summing comes before whitening, so that no row's score is stored."""
    data, used = rows.data, rows.data.used.index
    cells, codes = cells_of([labels.codes[used] for labels in clusters])
    residuals = rows.residuals if rows.uncorrected is None else rows.uncorrected
    pulls = residuals / rows.cut.unit * data.roots
    totals = np.zeros((data.p, len(codes[0])))
    for j in basis.used:
        k = j - data.intercept
        column = 1.0 if k < 0 else data.X[used, k] - basis.shifts[j : j + 1]
        totals[j] = np.bincount(cells, np.where(rows.kept, column * pulls, 0.0))
    sides = np.sign(rows.residuals - rows.cut.center)
    others = (np.bincount(cells, each) for each in (sides, rows.kept))
    return ClusterTotals(codes, np.vstack([basis.matrix @ totals, *others]))


def _effects_to_count(rows: FittedRows, clusters: Sequence[Labels]) -> int:
    """A factor that is nested in the clusters costs no more than the constant."""
    kept, count = rows.data.used.at(rows.kept_positions), 1
    for codes in (factor.codes[kept] for factor in rows.data.factors):
        if not any(is_nested(codes, labels.codes[kept]) for labels in clusters):
            count += count_levels(codes) - 1
    return count


def cluster_meat(cells: ClusterTotals, absorbing: FittedRows | None = None) -> Meat:
    """Two-way clusters add the two one-way sums, and take off what they both count.

    Each sum is scaled by its own number of clusters, as in statsmodels. For rows that are
    `absorbing` effects, all are scaled by the smallest, as in fixest.
    """
    parts = [sum_by(codes, cells.totals) for codes in cells.codes]
    parts += [cells.totals] * (len(parts) - 1)
    counts = np.array([np.count_nonzero(part[-1]) for part in parts])
    fewest, kept, rank = int(counts.min()), cells.totals[-1].sum(), len(cells.totals) - 2
    if absorbing is not None:
        counts[:], rank = fewest, rank + _effects_to_count(absorbing, absorbing.data.clusters)
    gains = counts / (counts - 1) * [1, 1, -1][: len(parts)] if fewest > 1 else counts * np.nan
    matrix = sum(gain * (part[:-1] @ part[:-1].T) for gain, part in zip(gains, parts, strict=True))
    return Meat(matrix * (kept - 1) / max(kept - rank, 1), fewest)


def _newey_west(scores: Floats, maxlags: int) -> Floats:
    """Its Bartlett weights count the windows that two rows share."""
    window, n = maxlags + 1, scores.shape[1]
    running = np.cumsum(scores, axis=1)
    totals = np.empty((len(scores), n + maxlags))
    totals[:, :n], totals[:, n:] = running, running[:, -1:]
    totals[:, window:] -= running[:, :-1]
    return np.asarray(totals @ totals.T / window)


def _panel_meat(rows: FittedRows, basis: Basis, maxlags: int) -> Meat:
    """Driscoll and Kraay's: Newey and West's sum of the periods' totals, scaled as for clusters."""
    periods = rows.data.panel[1]
    (codes,), totals = cluster_totals(rows, basis, [periods])
    in_time = sum_by(period_steps(periods.values)[codes], totals[:-1])
    count, kept = int(np.count_nonzero(totals[-1])), totals[-1].sum()
    rank = len(basis.used) + (_effects_to_count(rows, [periods]) if rows.data.factors else 0)
    gain = count / (count - 1) * (kept - 1) / max(kept - rank, 1) if count > 1 else np.nan
    return Meat(_newey_west(in_time, maxlags) * gain, count)


def dependent_meat(rows: FittedRows, basis: Basis, maxlags: int | None) -> Meat:
    """Of the data's clusters or, with `maxlags`, of their periods or else their rows in order."""
    if maxlags is None:
        totals = cluster_totals(rows, basis, rows.data.clusters)
        return cluster_meat(totals, rows if rows.data.factors else None)
    if rows.data.panel:
        return _panel_meat(rows, basis, maxlags)
    shape, kept = (len(basis.used) + 1, len(rows.residuals)), rows.kept_positions
    check_memory(8 * shape[0] * shape[1], "the covariance")
    scores = np.zeros(shape)
    for block, u in rows.whitened(basis, kept):
        scores[:-1, kept[block]] = u * (rows.residuals[kept[block]] / rows.cut.unit)
    scores[-1] = np.sign(rows.residuals - rows.cut.center)
    return Meat(_newey_west(scores, maxlags))


def effective_clusters(rows: FittedRows, basis: Basis) -> Floats:
    """By parameter: how many equal clusters would share its information as evenly as these do.

    This is Carter, Schnepel and Steigerwald's number, for errors that are independent.
    """
    weights, clusters = basis.whiten(np.eye(rows.data.p)).T, rows.data.clusters
    weights /= np.abs(weights).max(axis=1, keepdims=True, initial=0)
    shares = [np.zeros((len(each.values), len(weights))) for each in clusters]
    for block, u in rows.whitened(basis, rows.kept_positions):
        at = rows.data.used.at(rows.kept_positions[block])
        for labels, total in zip(clusters, shares, strict=True):
            cells = labels.codes[at, None] * len(weights) + np.arange(len(weights))
            np.add.at(total.reshape(-1), cells.reshape(-1), ((u.T @ weights.T) ** 2).reshape(-1))
    return np.asarray(np.min([x.sum(axis=0) ** 2 / (x**2).sum(axis=0) for x in shares], axis=0))

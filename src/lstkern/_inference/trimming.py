"""The pattern of the trimmed rows. No rule can tell a long tail from outliers, but a user may."""

import math
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.basis import Basis
from lstkern._inference.noise import some_of
from lstkern._inference.sums import FittedRows
from lstkern._inputs.data import Data

# This many rows show any pattern that is worth a note.
_MOST_ROWS = 5000
# A pattern holds for at least this share of the trimmed rows ...
_MOST = 0.8
# ... and chance would give it less often than this.
_LEVEL = 0.005
# Kept rows beyond this many deviations are borderline, as one Gaussian error in eighty is.
_BORDERLINE = 2.5
# Such a row matters if it moves a coefficient by this share of its standard error.
_MATTERS = 2 / 3

# One end of a predictor, in which most of the trimmed rows lie: its column, ">=" or "<=" or "=", a
# value, and the shares of the trimmed and of all rows there. Plain values, since it is stored.
Region = tuple[int, str, float, float, float]


class Trimming(NamedTuple):
    trimmed: int
    above: int
    is_one_sided: bool
    region: Region | None
    least_squares: Floats | None  # the parameters of all rows, if they are finite


def _log_chance(hits: int, count: int, share: float) -> float:
    """Bounds the log probability of so many `hits` among `count`, each of this `share`."""
    ways = math.lgamma(count + 1) - math.lgamma(hits + 1) - math.lgamma(count - hits + 1)
    return ways + hits * math.log(share)


def is_one_sided(above: int, count: int) -> bool:
    most = max(above, count - above)
    return most >= _MOST * count and _log_chance(most, count, 0.5) < math.log(_LEVEL)


def _region(X: Floats, trimmed: Floats) -> Region | None:
    """`X` is a sample of all rows, and `trimmed` one of the trimmed rows."""
    best, least, count = None, math.log(_LEVEL / max(2 * X.shape[1], 1)), len(trimmed)
    for sign, relation in ((1, ">="), (-1, "<=")):
        values, chosen = sign * X, np.sort(sign * trimmed, axis=0)
        starts = chosen[int((1 - _MOST) * count)]
        hits, shares = (chosen >= starts).sum(axis=0), (values >= starts).sum(axis=0) / len(X)
        for j in np.flatnonzero((shares > 0) & (2 * shares <= hits / count)).tolist():
            if (chance := _log_chance(hits[j], count, shares[j])) < least:
                is_one_value = starts[j] >= max(values[:, j].max(), chosen[-1, j])
                place = "=" if is_one_value else relation, float(sign * starts[j])
                best, least = (j, *place, float(hits[j] / count), float(shares[j])), chance
    return best


def borderline_rows(residuals: Floats, kept: Bools, deviations: Floats | float) -> Ints:
    """The farthest first. A row whose deviation is 0 lies on an exact fit."""
    with np.errstate(all="ignore"):
        sizes = np.where(kept & (deviations > 0), np.abs(residuals) / deviations, 0)
    rows = np.flatnonzero(sizes > _BORDERLINE)
    return rows[np.argsort(-sizes[rows], kind="stable")]


def deciding_rows(
    rows: FittedRows, basis: Basis, positions: Ints, stderr: Floats
) -> tuple[Ints, Floats]:
    """The kept rows among these that matter to a coefficient, and the change in the parameters if
    they were trimmed."""
    u = basis.whiten_rows(rows.data, rows.data.used.at(positions := positions[:_MOST_ROWS]))
    to_params, pulls = basis.whiten(np.eye(len(stderr))), u * rows.residuals[positions]
    leverages = np.sum(u**2, axis=0)
    matters = (np.abs((pulls / (1 - leverages)).T @ to_params) > _MATTERS * stderr).any(axis=1)
    gram = np.eye(len(u)) - u[:, matters] @ u[:, matters].T
    step = np.linalg.lstsq(gram, pulls[:, matters].sum(axis=1), rcond=None)[0]
    return positions[matters], -step @ to_params


def describe_trimming(
    data: Data, trimmed: Ints, is_above: Bools, least_squares: Floats | None
) -> Trimming:
    """`trimmed` lists rows of the data, and `is_above` has an entry for each."""
    count, above = len(trimmed), int(np.count_nonzero(is_above))
    if not count:
        return Trimming(0, 0, False, None, least_squares)
    rows = data.used_rows()[some_of(data.n, _MOST_ROWS)]
    region = _region(data.X[rows], data.X[trimmed[some_of(count, _MOST_ROWS)]])
    return Trimming(count, above, is_one_sided(above, count), region, least_squares)

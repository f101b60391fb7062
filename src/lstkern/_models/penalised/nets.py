"""The kernel's elastic nets, and the one copy of the data that they fit."""

import sys
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.threads import on_main_thread
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data

_BLOCK_CELLS = 1 << 14
# In a column's own units. Sums of products of such values cannot overflow.
_FARTHEST = 1e60
# No path goes past these: the lasso beside its strength at the start, and the ridge beside the
# variance of a column. Spectra come near both.
_WEAKEST_LASSO, _WEAKEST_RIDGE = 1e-7, 1e-9
# Per predictor, a ridge this strong leaves at most 1% of any fit.
_STRONGEST_RIDGE = 100.0
# Standardised columns are dependent if a singular value is this small beside the largest.
_DEPENDENT = 1e-10


def _standardise(block: Floats) -> tuple[Floats, Floats]:
    """In place, by each row's median and its median nonzero deviation, which a dummy has too."""
    n = block.shape[1]
    centers = np.sort(block, axis=1)[:, n // 2].copy()
    block -= centers[:, None]
    sizes = np.abs(block)
    sizes.sort(axis=1)
    middles = n - 1 - np.count_nonzero(sizes, axis=1) // 2
    units = sizes[np.arange(len(block)), middles]
    units[units == 0] = 1
    block /= units[:, None]
    np.clip(block, -_FARTHEST, _FARTHEST, out=block)
    return centers, units


class Columns:
    """Each predictor and then the response, as (value - center) / unit, padded for the kernel.

    Outliers cannot steer these centers and units. They only keep the arithmetic accurate: every
    fit standardises again by its own rows.
    """

    def __init__(self, data: Data) -> None:
        n, k, rows = data.n, data.X.shape[1], data.used.index
        self.values = np.zeros((k + 1, n + -n % _core.LANES))  # one row per column
        self.n, self.k, self.response = n, k, self.values[-1, :n]
        self.centers, self.units = np.empty((2, k + 1))
        size = max(1, _BLOCK_CELLS // n)
        for part in [*(slice(j, min(k, j + size)) for j in range(0, k, size)), slice(k, k + 1)]:
            block = self.values[part, :n]
            block[:] = data.X[rows, part].T if part.start < k else data.y[rows]
            if not np.isfinite(block).all():
                raise data.non_finite_error()
            self.centers[part], self.units[part] = _standardise(block)
        if not np.isfinite(self.units).all():
            raise ValueError("the data span more than double precision can hold: rescale them")
        weights = np.ones(n) if data.weights is None else data.weights[rows]
        self.weights = weights / (weight_unit := np.median(weights))
        if not 1 / _FARTHEST < self.weights.min() <= self.weights.max() < _FARTHEST:
            raise ValueError("the weights span more than double precision can hold")
        self.roots = np.sqrt(self.weights)
        self.residual_unit = float(self.units[-1] * np.sqrt(weight_unit))  # of weighted ones

    def variance(self, rows: Bools) -> float:
        """The mean square of these rows' weighted residuals from a constant."""
        y, weights = self.response[rows], self.weights[rows]
        return float(np.mean(weights * (y - y[0] - np.average(y - y[0], weights=weights)) ** 2))


class Slopes(NamedTuple):
    columns: Ints
    values: Floats  # in the units of `Columns`
    standardised: Floats


class Nets:
    """The kernel's nets, one per mask. Penalties are in the caller's units."""

    def __init__(self, data: Data, l1_ratio: float, threads: int) -> None:
        self.columns = columns = Columns(data)
        weights = None if data.weights is None else columns.weights
        self.kernel = _core.Nets(columns.values, columns.n, weights, threads, on_main_thread())
        self.converged = True
        # What a penalty of 1 weighs on the scaled response.
        self._lasso, self._ridge = l1_ratio / float(columns.units[-1]), 1 - l1_ratio

    def penalties(self, per_decade: int) -> Floats:
        """From one that fits next to nothing, downward. Call it on nets that have no slopes yet.

        The first is just past the penalty at which a column enters, so that it selects none.
        """
        ends = []
        if self._lasso:
            steepest = (self.kernel.steepest() or 1.0) / self._lasso
            ends.append((steepest, steepest * _WEAKEST_LASSO))
        if self._ridge:
            strongest = _STRONGEST_RIDGE * self.columns.k / self._ridge
            ends.append((strongest, _WEAKEST_RIDGE / self._ridge))
        top, bottom = np.min(ends, axis=0)
        if not 0 < bottom < top < np.inf:
            raise ValueError("the penalties are beyond double precision: rescale y")
        steps = np.arange(-1, (np.log10(top) - np.log10(bottom)) * per_decade)
        return np.asarray(top * 10 ** (-steps / per_decade))

    def solve(self, penalty: float, tolerance: float) -> Floats:
        """Returns the weighted residuals of all rows, per net."""
        lasso = min(float(penalty) * self._lasso, sys.float_info.max / 2)
        return self.solve_scaled(lasso, penalty * self._ridge, tolerance)

    def solve_scaled(self, lasso: float, ridge: float, tolerance: float) -> Floats:
        """The same, given the weights of the penalty's two parts on the scaled response."""
        residuals, self.converged = self.kernel.solve(lasso, ridge, tolerance)
        residuals = residuals[:, : self.columns.n]
        residuals *= self.columns.roots
        return residuals

    def slopes(self, net: int = 0) -> Slopes:
        plain, standardised = self.kernel.slopes(net)
        return Slopes(used := np.flatnonzero(standardised), plain[used], standardised[used])

    def refit(self, net: int, mask: Bools) -> tuple[Slopes, Floats]:
        """Least squares on the net's mask and selected columns, and the residuals of all rows."""
        slopes, response, roots = self.slopes(net), self.columns.response, self.columns.roots
        gains = slopes.values / slopes.standardised
        X = self.columns.values[slopes.columns, : self.columns.n].T
        shares = roots[mask] ** 2 / np.sum(roots[mask] ** 2)
        X = (X - shares @ X[mask]) * gains * roots[:, None]
        y = (response - shares @ response[mask]) * roots
        found = np.linalg.lstsq(X[mask], y[mask], rcond=_DEPENDENT)[0]
        return Slopes(slopes.columns, found * gains, found), y - X @ found

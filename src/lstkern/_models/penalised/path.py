"""Elastic nets along a path of penalties."""

import sys
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.threads import on_main_thread
from lstkern._base.types import Bools, Floats, Ints
from lstkern._models.penalised.columns import Columns

# No path goes past these: the lasso beside its strength at the start, and the ridge beside the
# variance of a column. Spectra come near both.
_WEAKEST_LASSO, _WEAKEST_RIDGE = 1e-7, 1e-9
# Per predictor, a ridge this strong leaves at most 1% of any fit.
_STRONGEST_RIDGE = 100.0
# Standardised columns are dependent if a singular value is this small beside the largest.
_DEPENDENT = 1e-10


class Slopes(NamedTuple):
    columns: Ints
    values: Floats  # in the units of `Columns`
    standardised: Floats


class Nets:
    """The kernel's nets, one per mask. Penalties are in the caller's units."""

    def __init__(self, columns: Columns, l1_ratio: float, threads: int) -> None:
        self.columns, self.l1_ratio, self.converged = columns, l1_ratio, True
        self._kernel = _core.Nets(
            columns.values, columns.n, columns.weights, threads, on_main_thread()
        )
        # What a penalty of 1 weighs on the scaled response.
        self._lasso, self._ridge = l1_ratio / float(columns.units[-1]), 1 - l1_ratio

    def close(self) -> None:
        self._kernel.close()

    def move_to(self, masks: Bools, warm: bool = False) -> None:
        self._kernel.move_to(np.atleast_2d(masks), warm)

    def penalties(self, per_decade: int) -> Floats:
        """From one that fits next to nothing, downward. Call it on nets that have no slopes yet.

        The first is just past the penalty at which a column enters, so that it selects none.
        """
        ends = []
        if self._lasso:
            steepest = (self._kernel.steepest() or 1.0) / self._lasso
            ends.append((steepest, steepest * _WEAKEST_LASSO))
        if self._ridge:
            ends.append(
                (_STRONGEST_RIDGE * self.columns.k / self._ridge, _WEAKEST_RIDGE / self._ridge)
            )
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
        residuals, self.converged = self._kernel.solve(lasso, ridge, tolerance)
        residuals = residuals[:, : self.columns.n]
        residuals *= self.columns.roots
        return residuals

    def slopes(self, net: int = 0) -> Slopes:
        plain, standardised = self._kernel.slopes(net)
        return Slopes(used := np.flatnonzero(standardised), plain[used], standardised[used])

    def refit(self, net: int, mask: Bools) -> tuple[Slopes, Floats]:
        """Least squares on the net's mask and selected columns, and the residuals of all rows."""
        slopes, response = self.slopes(net), self.columns.response
        gains = slopes.values / slopes.standardised
        X = self.columns.values[slopes.columns, : self.columns.n].T
        roots = np.broadcast_to(self.columns.roots, len(mask))
        shares = roots[mask] ** 2 / np.sum(roots[mask] ** 2)
        X = (X - shares @ X[mask]) * gains * roots[:, None]
        y = (response - shares @ response[mask]) * roots
        found = np.linalg.lstsq(X[mask], y[mask], rcond=_DEPENDENT)[0]
        return Slopes(slopes.columns, found * gains, found), y - X @ found

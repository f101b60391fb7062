"""The covariance of a settled fit.

Write u for a row of the weighted design, M for the mean of u u' and m for the mean of u over the
K kept rows, and `rate` for the rate at which rows cross the cut-off. The estimating equation
sum(u r) = 0 has the derivative K ((1 - rate) M + rate m m'): tilting the plane moves rows across
the cut-off, but lifting it does not, since the centre moves along. The centre is a median, and
its own error adds to the variance along m.
"""

import numpy as np

from lstkern._base.triangle import column_lengths, independent_columns, merge_triangles
from lstkern._base.types import Floats
from lstkern._inference.kept_rows import KeptRows
from lstkern._inference.noise import Residuals, crossing_rate, kept_deviation, small_sample_factor

# The standard error of a median, times the root of n, in MADs.
_MEDIAN_ERROR = 1.85


class Covariance:
    def __init__(
        self,
        rows: KeptRows,
        residuals: Residuals,
        scale: float,
        intercept: bool,
        redundant: list[int],
        unsupported: list[int],
    ) -> None:
        """`redundant` and `unsupported` count parameters, the intercept too."""
        self._shifts, self._n = rows.shifts, residuals.n
        p = len(rows.shifts)
        tolerances = np.full(p, 1e-13)
        tolerances[redundant] = np.inf
        self._used = independent_columns(rows.triangle, tolerances)
        self.unknown = sorted({*range(p)} - {*self._used})
        if len(self.unknown) > len(redundant):
            self.unknown = sorted({*self.unknown, *unsupported})
        triangle = merge_triangles([rows.triangle[:, [*self._used, p]]])
        self._lengths = column_lengths(triangle[:, :-1])
        self._inverse = np.linalg.inv(triangle[:-1, :-1] / self._lengths)
        self.freedom = max(residuals.kept - len(self._used), 1)
        self.rate = crossing_rate(residuals, scale)

        total = float(np.hypot.reduce(triangle[intercept:, -1], initial=0.0))
        self.r_squared = 1 - (abs(float(triangle[-1, -1])) / total) ** 2 if total else 1.0
        self._inner = self._inner_root(residuals, rows.total)

    def _inner_root(self, residuals: Residuals, total: Floats) -> Floats:
        """The root of the covariance, in coordinates in which the kept design is orthonormal."""
        mean = (total[self._used] / self._lengths) @ self._inverse / np.sqrt(residuals.kept)
        share = min(float(mean @ mean), 1.0)  # 1 if the design spans a constant
        rate, deviation = self.rate, kept_deviation(residuals) if residuals.mad else 0.0
        across = deviation / (1 - rate)
        median = rate * _MEDIAN_ERROR * residuals.mad
        # 0.83 is about the mean |r| over the root mean square, among the kept rows.
        spread = np.hypot(
            np.hypot(deviation, median * np.sqrt(share * residuals.kept / residuals.n)),
            np.sqrt(2 * 0.83 * share * median) * np.sqrt(deviation),
        )
        along = spread / (1 - rate + rate * share)
        root = across * np.eye(len(mean))
        if share > 1e-12:
            root += (along - across) * np.outer(mean, mean) / (mean @ mean)
        return np.asarray(root * small_sample_factor(residuals.n, residuals.rank))

    def _whiten(self, design: Floats) -> Floats:
        shifted = design - design[:, :1] * self._shifts
        return np.asarray((shifted[:, self._used] / self._lengths) @ self._inverse)

    def root(self, design: Floats) -> Floats:
        """L such that L L' is the covariance of design @ params."""
        return self._whiten(design) @ self._inner

    def root_of_params(self) -> Floats:
        root = self.root(np.eye(len(self._shifts)))
        root[self.unknown] = np.nan
        return root

    def resolution(self, tolerance: float) -> Floats:
        """How far each parameter can move while the residuals move by about `tolerance`."""
        root = self._whiten(np.eye(len(self._shifts)))
        return np.asarray(column_lengths(root.T) * tolerance * np.sqrt(self._n))

    def influence(self, design: Floats, kept_residuals: Floats) -> Floats:
        scores = self._whiten(design) * kept_residuals[:, None]
        scores[kept_residuals == 0] = 0
        return self._n / (1 - self.rate) * scores @ self._whiten(np.eye(len(self._shifts))).T

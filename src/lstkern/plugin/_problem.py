"""The problem that a strategy in Python is given."""

import math
from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lstkern import _core
from lstkern._base.arguments import checked_alpha, real_number, seed_from, whole_number
from lstkern._base.types import Bools, Floats

MOST_STARTS = 10**6


class Depth(NamedTuple):
    """The depth trimming of some residuals. `objective` is Q."""

    center: float
    mad: float
    cutoff: float
    objective: float
    mask: Bools


Depth.__module__ = "lstkern.plugin"


def _vector(name: str, values: ArrayLike, size: int) -> Floats:
    vector = np.asarray(values, dtype=np.float64)
    if vector.shape != (size,):
        raise ValueError(f"{name} must have shape ({size},), not {vector.shape}")
    return vector


class Factor:
    """The Cholesky factor of a set of rows that changes a row at a time, in O(p^2)."""

    def __init__(self, problem: "Problem") -> None:
        self._factor = problem._kernel.new_factor()
        self._rows: Counter[int] = Counter()

    def add_row(self, row: int) -> None:
        self._factor.add_row(row)
        self._rows[int(row)] += 1

    def remove_row(self, row: int) -> None:
        if not self._rows[int(row)]:
            raise ValueError(f"row {row} is not in the factor")
        self._rows[int(row)] -= 1
        if not self._factor.remove_row(row):
            self._factor.clear()
            for remaining in self._rows.elements():
                self._factor.add_row(remaining)

    def solve(self) -> Floats | None:
        """Least squares on the rows, or None while they do not determine every parameter."""
        params = self._factor.solve()
        return None if params is None else np.array(params)

    @property
    def sum_of_squares(self) -> float:
        """The rows' least sum of squares, or a lower bound while they lack rank."""
        return self._factor.sum_of_squares()


class Problem:
    """A regression of `response` on the n-by-p `design`, valid until the search ends.

    Columns and response are centred and scaled, weights are applied, redundant columns are gone,
    and the intercept's column comes first. Parameters and residuals are in these coordinates.
    """

    def __init__(self, job: _core.Job, kernel: _core.Problem, reports: dict[str, Any]) -> None:
        self._job, self._kernel, self._reports = job, kernel, reports
        self.n, self.p = kernel.n, kernel.p
        self.alpha, self.min_kept, self.has_intercept = kernel.rule()

    @cached_property
    def _table(self) -> Floats:
        table = self._kernel.rows()
        table.flags.writeable = False
        return table

    @property
    def design(self) -> Floats:
        """A read-only copy, made on first use."""
        return self._table[:, :-1]

    @property
    def response(self) -> Floats:
        return self._table[:, -1]

    def from_original(self, params: ArrayLike) -> Floats:
        """Convert parameters in the caller's units, such as an earlier `fit.params`."""
        return np.array(self._job.to_working(np.asarray(params, dtype=np.float64)))

    def residuals(self, params: ArrayLike) -> Floats:
        return self._kernel.residuals(_vector("params", params, self.p))

    def trim(self, residuals: ArrayLike, alpha: float | None = None) -> Depth:
        """Median, MAD and mask of n residuals, by the plain definition."""
        values = _vector("residuals", residuals, self.n)
        return Depth(*self._kernel.trim(values, self._alpha(alpha)))

    def evaluate(self, params: ArrayLike, alpha: float | None = None) -> Depth:
        """Trim the residuals of `params` as the result is trimmed, allowing for rounding."""
        return Depth(*self._kernel.evaluate(_vector("params", params, self.p), self._alpha(alpha)))

    def fit_rows(self, rows: ArrayLike) -> Floats:
        """Least squares on a mask, or on a set of row numbers."""
        chosen = np.asarray(rows)
        if chosen.dtype.kind not in "biu" or chosen.ndim != 1:
            raise TypeError("rows must be a mask or a vector of row numbers")
        mask = np.zeros(self.n, dtype=bool)
        mask[chosen] = True
        return self._kernel.fit_mask(mask)

    def new_factor(self) -> Factor:
        """A factor of no rows."""
        return Factor(self)

    def half_sample_starts(self, columns: int = 6) -> Floats:
        """Least squares on all rows and on half-samples that outliers are likely to miss."""
        return self._kernel.half_sample_starts(whole_number("columns", columns, 0))

    def elemental_starts(self, rng: np.random.Generator, count: int) -> Floats:
        """Planes through p random rows, one candidate a row of the result."""
        count = whole_number("count", count, 0, MOST_STARTS)
        return self._kernel.elemental_starts(seed_from(rng), count)

    def concentrate(self, candidates: ArrayLike, steps: int = 2, keep: int = 10) -> Floats:
        """Step each candidate at alpha = 1, and return the most promising distinct ones."""
        return self._kernel.concentrate(
            self._pool(candidates), whole_number("steps", steps, 0), whole_number("keep", keep, 1)
        )

    def recenter_levels(self, candidates: ArrayLike) -> Floats:
        """Where a candidate misses most rows of a factor's level, move it to their median."""
        return self._kernel.recenter_levels(self._pool(candidates))

    def settle(self, candidates: ArrayLike, keep: int = 10) -> Floats:
        """Settle each candidate, and return the distinct ones of lowest Q, in order."""
        return self._kernel.settle(self._pool(candidates), whole_number("keep", keep, 1))

    def subsample(self, rng: np.random.Generator, size: int) -> "Problem":
        """Random rows, and some of each rare level, in the same coordinates."""
        kernel = self._kernel.subsample(seed_from(rng), whole_number("size", size, 1))
        return Problem(self._job, kernel, self._reports)

    def should_stop(self) -> bool:
        """True once the time limit has passed."""
        return self._kernel.should_stop()

    def report(self, name: str, value: bool | int | float | str) -> None:
        """Add an entry to `fit.info`."""
        plain = value.item() if isinstance(value, np.generic) else value
        if not isinstance(name, str) or not isinstance(plain, (bool, int, float, str)):
            raise TypeError("report takes a name and a number, a flag or a string")
        self._reports[name] = plain

    def report_progress(self, fraction: float) -> None:
        if math.isfinite(real_number("fraction", fraction)):
            self._kernel.report_progress(fraction)

    def _alpha(self, alpha: float | None) -> float:
        return self.alpha if alpha is None else checked_alpha(alpha)

    def _pool(self, candidates: ArrayLike) -> Floats:
        pool = np.atleast_2d(np.asarray(candidates, dtype=np.float64))
        if pool.ndim != 2 or pool.shape[1] != self.p:
            raise ValueError(f"candidates must have {self.p} columns, not shape {pool.shape}")
        return pool

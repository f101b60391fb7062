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
    """The result of trimming some residuals, from `Problem.trim` or `Problem.evaluate`.

    Attributes
    ----------
    center : float
        The median residual.
    mad : float
        The median distance from `center`, without the factor 1.4826.
    cutoff : float
        The distance from `center` up to which rows are kept.
    objective : float
        Q, the sum of squares of the kept residuals.
    mask : ndarray of bool, of shape (n,)
        True for the kept rows.

    Examples
    --------
    >>> import lstkern
    >>> def search(problem, rng):
    ...     starts = problem.elemental_starts(rng, 20)
    ...     yield min(starts, key=lambda start: problem.evaluate(start).objective)
    >>> lstkern.solve(range(7), [1, 3, 5, 7, 9, 11, 99], search).coef.round(6)
    array([2.])
    """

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
    """Least squares on a set of rows that changes one row at a time.

    It keeps a Cholesky factor, so each change costs O(p^2). `Problem.new_factor` makes one.

    Examples
    --------
    >>> import lstkern
    >>> def search(problem, rng):
    ...     factor = problem.new_factor()
    ...     for row in range(4):
    ...         factor.add_row(row)
    ...     yield factor.solve()
    >>> lstkern.solve(range(7), [1, 3, 5, 7, 9, 11, 99], search).coef.round(6)
    array([2.])
    """

    def __init__(self, problem: "Problem") -> None:
        self._factor = problem._kernel.new_factor()
        self._rows: Counter[int] = Counter()

    def add_row(self, row: int) -> None:
        """Add a row to the set.

        Parameters
        ----------
        row : int
            The row's position in the problem.
        """
        self._factor.add_row(row)
        self._rows[int(row)] += 1

    def remove_row(self, row: int) -> None:
        """Remove a row from the set.

        Parameters
        ----------
        row : int
            The position of a row that was added.
        """
        if not self._rows[int(row)]:
            raise ValueError(f"row {row} is not in the factor")
        self._rows[int(row)] -= 1
        if not self._factor.remove_row(row):
            self._factor.clear()
            for remaining in self._rows.elements():
                self._factor.add_row(remaining)

    def solve(self) -> Floats | None:
        """Solve least squares on the rows in the set.

        Returns
        -------
        ndarray of shape (p,) or None
            The parameters, or None while the rows do not determine all of them.
        """
        params = self._factor.solve()
        return None if params is None else np.array(params)

    @property
    def sum_of_squares(self) -> float:
        """The rows' least sum of squares, or a lower bound while they lack rank."""
        return self._factor.sum_of_squares()


class Problem:
    """The regression that a strategy is given. It is valid until the search ends.

    A problem has its own coordinates, in which all parameters and residuals are expressed. The
    columns and the response are centred and scaled, the weights are applied, redundant columns
    are gone, and the intercept's column comes first.

    Attributes
    ----------
    n, p : int
        The numbers of rows and of parameters.
    alpha : float
        The cut-off in MADs.
    min_kept : int
        The fewest rows to keep.
    has_intercept : bool
        Whether the first column is the intercept's.

    Examples
    --------
    >>> import lstkern
    >>> def search(problem, rng):
    ...     print(problem.n, problem.p)
    ...     return problem.elemental_starts(rng, 20)
    >>> lstkern.solve(range(7), [1, 3, 5, 7, 9, 11, 99], search).coef.round(6)
    7 2
    array([2.])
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
        """The n-by-p design, as a read-only copy that is made on first use."""
        return self._table[:, :-1]

    @property
    def response(self) -> Floats:
        """The n responses, as a read-only copy that is made on first use."""
        return self._table[:, -1]

    def from_original(self, params: ArrayLike) -> Floats:
        """Convert parameters from the caller's units to the problem's coordinates.

        Parameters
        ----------
        params : array-like
            The intercept, if any, and one slope per column of the caller's X, such as an
            earlier ``fit.params``.

        Returns
        -------
        ndarray of shape (p,)
            The same plane, as a candidate.
        """
        return np.array(self._job.to_working(np.asarray(params, dtype=np.float64)))

    def residuals(self, params: ArrayLike) -> Floats:
        """Compute ``response - design @ params``.

        Parameters
        ----------
        params : array-like of shape (p,)
            Parameters in the problem's coordinates.

        Returns
        -------
        ndarray of shape (n,)
            The residuals.
        """
        return self._kernel.residuals(_vector("params", params, self.p))

    def trim(self, residuals: ArrayLike, alpha: float | None = None) -> Depth:
        """Trim any n residuals, by the plain definition.

        Parameters
        ----------
        residuals : array-like of shape (n,)
            The values to trim.
        alpha : float, optional
            The cut-off in MADs. The default is the problem's.

        Returns
        -------
        Depth
            The centre, MAD, cut-off, objective and mask.
        """
        values = _vector("residuals", residuals, self.n)
        return Depth(*self._kernel.trim(values, self._alpha(alpha)))

    def evaluate(self, params: ArrayLike, alpha: float | None = None) -> Depth:
        """Trim the residuals of a candidate as the result is trimmed.

        Unlike `trim`, this recognises ties at the cut-off and exact fits through rounding.

        Parameters
        ----------
        params : array-like of shape (p,)
            Parameters in the problem's coordinates.
        alpha : float, optional
            The cut-off in MADs. The default is the problem's.

        Returns
        -------
        Depth
            The centre, MAD, cut-off, objective and mask.
        """
        return Depth(*self._kernel.evaluate(_vector("params", params, self.p), self._alpha(alpha)))

    def fit_mask(self, mask: ArrayLike) -> Floats:
        """Fit least squares to some rows.

        Parameters
        ----------
        mask : array-like
            n flags, or the positions of the rows.

        Returns
        -------
        ndarray of shape (p,)
            The parameters. Those that the rows leave open are fitted to the median of the other
            rows.
        """
        chosen = np.asarray(mask)
        if chosen.dtype.kind not in "biu" or chosen.ndim != 1:
            raise TypeError("rows must be a mask or a vector of row numbers")
        flags = np.zeros(self.n, dtype=bool)
        flags[chosen] = True
        return self._kernel.fit_mask(flags)

    def fit_rows(self, rows: ArrayLike) -> Floats:
        """The older name of `fit_mask`."""
        return self.fit_mask(rows)

    def new_factor(self) -> Factor:
        """Make a factor for least squares on a changing set of rows.

        Returns
        -------
        Factor
            A factor of no rows.
        """
        return Factor(self)

    def half_sample_starts(self, columns: int = 6) -> Floats:
        """Fit least squares to all rows, and to half-samples that outliers are likely to miss.

        Parameters
        ----------
        columns : int, default=6
            The half-samples include the low, high and inner half along this many of the least
            Gaussian columns.

        Returns
        -------
        ndarray of shape (m, p)
            One start per row.
        """
        return self._kernel.half_sample_starts(whole_number("columns", columns, 0))

    def elemental_starts(self, rng: np.random.Generator, count: int) -> Floats:
        """Make planes through p random rows.

        Parameters
        ----------
        rng : numpy.random.Generator
            The generator that the strategy was given.
        count : int
            The number of planes, at most a million.

        Returns
        -------
        ndarray of shape (m, p)
            One start per row.
        """
        count = whole_number("count", count, 0, MOST_STARTS)
        return self._kernel.elemental_starts(seed_from(rng), count)

    def concentrate(self, candidates: ArrayLike, steps: int = 2, keep: int = 10) -> Floats:
        """Step each candidate at alpha = 1, and return the most promising distinct ones.

        Parameters
        ----------
        candidates : array-like of shape (m, p)
            One candidate per row.
        steps : int, default=2
            The most steps to make from each.
        keep : int, default=10
            The most candidates to return.

        Returns
        -------
        ndarray of shape (k, p)
            By turns, the best by Q at alpha = 1 and the best by Q at the problem's alpha.
        """
        return self._kernel.concentrate(
            self._pool(candidates), whole_number("steps", steps, 0), whole_number("keep", keep, 1)
        )

    def recenter_levels(self, candidates: ArrayLike) -> Floats:
        """Where a candidate misses most rows of a factor's level, move it to their median.

        Parameters
        ----------
        candidates : array-like of shape (m, p)
            One candidate per row.

        Returns
        -------
        ndarray of shape (m, p)
            The candidates, which are unchanged if the design has no factor.
        """
        return self._kernel.recenter_levels(self._pool(candidates))

    def settle(self, candidates: ArrayLike, keep: int = 10) -> Floats:
        """Settle each candidate, and return the best distinct ones.

        Parameters
        ----------
        candidates : array-like of shape (m, p)
            One candidate per row.
        keep : int, default=10
            The most candidates to return.

        Returns
        -------
        ndarray of shape (k, p)
            The settled candidates, with the lowest Q first.
        """
        return self._kernel.settle(self._pool(candidates), whole_number("keep", keep, 1))

    def subsample(self, rng: np.random.Generator, size: int) -> "Problem":
        """Make a smaller problem from random rows, in the same coordinates.

        Parameters
        ----------
        rng : numpy.random.Generator
            The generator that the strategy was given.
        size : int
            The number of rows. Some rows of each rare level are added on top.

        Returns
        -------
        Problem
            A problem whose candidates are also candidates of this one. It may lack rank.
        """
        kernel = self._kernel.subsample(seed_from(rng), whole_number("size", size, 1))
        return Problem(self._job, kernel, self._reports)

    def should_stop(self) -> bool:
        """Ask whether the search must end. Call it regularly in a long loop.

        Returns
        -------
        bool
            True once the time limit has passed.
        """
        return self._kernel.should_stop()

    def report(self, name: str, value: bool | int | float | str) -> None:
        """Add an entry to ``fit.info``.

        Parameters
        ----------
        name : str
            The key. It cannot replace a standard key, except ``optimal``.
        value : bool, int, float or str
            The value.
        """
        plain = value.item() if isinstance(value, np.generic) else value
        if not isinstance(name, str) or not isinstance(plain, (bool, int, float, str)):
            raise TypeError("report takes a name and a number, a flag or a string")
        self._reports[name] = plain

    def report_progress(self, fraction: float) -> None:
        """Advance the progress bar, if the caller asked for one.

        Parameters
        ----------
        fraction : float
            The share of the search that is done, from 0 to 1.
        """
        if math.isfinite(real_number("fraction", fraction)):
            self._kernel.report_progress(fraction)

    def _alpha(self, alpha: float | None) -> float:
        return self.alpha if alpha is None else checked_alpha(alpha)

    def _pool(self, candidates: ArrayLike) -> Floats:
        pool = np.atleast_2d(np.asarray(candidates, dtype=np.float64))
        if pool.ndim != 2 or pool.shape[1] != self.p:
            raise ValueError(f"candidates must have {self.p} columns, not shape {pool.shape}")
        return pool

"""The result of `solve_many`."""

import dataclasses
from typing import Any

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._results.storage import Stored


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fits(Stored):
    """The results of `solve_many`, with one row per problem in the order of `labels`.

    A problem in `errors` has NaN for its numbers, and False for its flags.

    Attributes
    ----------
    labels : ndarray of shape (m,)
        The names or numbers of the columns of Y, or the sorted labels of the groups.
    params : ndarray of shape (m, p)
        The intercept, if there is one, and then the slopes.
    objective : ndarray of shape (m,)
        Q, the sum of squares of the kept residuals.
    alpha : ndarray of shape (m,)
        The cut-off that each problem used. It is NaN in results that version 0.1.0 pickled.
    inlier_mask : ndarray of bool
        True for the kept rows. Its shape is (m, n) for many responses. For groups it is
        (n,), aligned with the input.
    converged : ndarray of bool, of shape (m,)
        Whether each fit is settled, and no time limit cut its search short.
    errors : dict
        By label, the reason why a problem could not be fitted.
    warnings : dict
        By label, the list of a problem's warnings.
    fit_intercept : bool
        Whether the models have an intercept.
    feature_names : tuple of str or None
        The names of the columns of X, if it had names.

    Examples
    --------
    >>> import lstkern
    >>> Y = [[1, 0], [3, -1], [5, 99], [7, -3], [9, -4], [99, -5]]
    >>> lstkern.solve_many(range(6), Y).coef.round(6).tolist()
    [[2.0], [-1.0]]
    """

    __module__ = "lstkern"

    labels: np.ndarray[Any, Any]
    params: Floats
    objective: Floats
    alpha: Floats
    inlier_mask: Bools
    converged: Bools
    errors: dict[Any, str]
    warnings: dict[Any, list[str]]
    fit_intercept: bool
    feature_names: tuple[str, ...] | None

    @property
    def coef(self) -> Floats:
        """The slopes, with one row per problem."""
        return self.params[:, self.fit_intercept :]

    @property
    def intercept(self) -> Floats:
        """The intercept of each problem, or 0 without one."""
        return self.params[:, 0] if self.fit_intercept else np.zeros(len(self.params))

    def __len__(self) -> int:
        return len(self.params)

    def __repr__(self) -> str:
        return f"Fits({len(self)} problems, {len(self.errors)} failed)"

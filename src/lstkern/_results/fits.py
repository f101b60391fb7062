"""The result of `solve_many`."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lstkern._base.arguments import checked_level
from lstkern._base.extras import require
from lstkern._base.types import Bools, Floats
from lstkern._inputs.factors import level_key
from lstkern._results.estimate import parameter_names
from lstkern._results.fit import Fit
from lstkern._results.storage import Codec, Stored


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fits(Stored):
    """The results of `solve_many`, with one row per problem in the order of `labels`.

    ``fits[label]`` is the whole `Fit` of one problem, and iterating gives the labels. A group's fit
    has that group's rows alone. A problem in `errors` has NaN for its numbers, and False for its
    flags.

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
    _CODECS: ClassVar[dict[str, Codec]] = {
        "_fits": Codec(lambda fits: fits and list(fits), lambda fits: fits)
    }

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
    _fits: Sequence[Fit | None] | None  # None in what an earlier format stored

    @property
    def coef(self) -> Floats:
        """The slopes, with one row per problem."""
        return self.params[:, self.fit_intercept :]

    @property
    def intercept(self) -> Floats:
        """The intercept of each problem, or 0 without one."""
        return self.params[:, 0] if self.fit_intercept else np.zeros(len(self.params))

    @property
    def param_names(self) -> tuple[str, ...]:
        """A name for each column of `params`."""
        return parameter_names(self.feature_names, self.coef.shape[1], self.fit_intercept)

    @property
    def stderr(self) -> Floats:
        """The standard errors of `params`."""
        found = np.full(self.params.shape, np.nan)
        for row, fit in zip(found, self._whole(), strict=True):
            row[:] = np.nan if fit is None else fit.stderr
        return found

    def to_frame(self, level: float = 0.95) -> Any:
        """Return the coefficients of all problems as one table.

        Parameters
        ----------
        level : float, default 0.95
            The level of the confidence intervals.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.to_frame`, with one row for each ``label`` and ``parameter``.

        Examples
        --------
        >>> import lstkern
        >>> Y = [[1, 0], [3, -1], [5, 99], [7, -3], [9, -4], [99, -5]]
        >>> lstkern.solve_many(range(6), Y).to_frame().coefficient[:, "x0"].round().tolist()
        [2.0, -1.0]
        """
        pandas, level = require("pandas", "formula", "to_frame()"), checked_level(level)
        failed = pandas.DataFrame(index=list(self.param_names), dtype=float)
        frames = [failed if fit is None else fit.to_frame(level) for fit in self._whole()]
        if not frames:
            return failed
        return pandas.concat(frames, keys=list(self), names=["label", "parameter"])

    def _whole(self) -> Sequence[Fit | None]:
        if self._fits is None:
            raise ValueError("these fits were pickled without their data, before 0.3.0: fit again")
        return self._fits

    @cached_property
    def _positions(self) -> dict[Any, int]:
        return {level_key(label): k for k, label in reversed(list(enumerate(self.labels)))}

    def __getitem__(self, label: Any) -> Fit:
        if (position := self._positions.get(level_key(label))) is None:
            raise KeyError(f"no problem has the label {label!r}: see .labels")
        if (fit := self._whole()[position]) is None:
            reason = self.errors[self.labels[position : position + 1].tolist()[0]]
            raise ValueError(f"the problem {label!r} could not be fitted: {reason}")
        return fit

    def __iter__(self) -> Iterator[Any]:
        return iter(self.labels)

    def __len__(self) -> int:
        return len(self.params)

    def __repr__(self) -> str:
        return f"Fits({len(self)} problems, {len(self.errors)} failed)"

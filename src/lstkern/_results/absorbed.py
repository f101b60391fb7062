"""The result of `solve` with absorbed effects."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.types import Floats
from lstkern._inputs.data import Data
from lstkern._inputs.drift import check_unchanged
from lstkern._models.absorbed.effects import Effects, summed_effects
from lstkern._results.fit import Fit
from lstkern._results.new_levels import effects_of_new_rows
from lstkern._results.storage import EFFECTS


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AbsorbedFit(Fit):
    """A `Fit` with an effect for each level of some factors, as ``absorb=`` and ``|`` give it.

    It has no `predict_interval` and no `influence`, and `compare` does not take it.

    Attributes
    ----------
    params : ndarray of shape (k,)
        The slopes. The effects take the place of the intercept.
    feature_names, objective, alpha, fit_intercept, residuals, inlier_mask
        As in `Fit`. A singleton, which is a row alone in a level, is neither kept nor trimmed.
    center, mad, cutoff : float
        As in `Fit`, but of residuals that are corrected for the sizes of their levels.
    info : dict
        As in `Fit`, where ``rank`` counts the slopes alone, and with these keys besides:

        - ``n_singletons`` counts the singletons, which are not among ``n_rows``.
        - ``absorbed_columns`` lists the redundant columns that the effects have absorbed.
        - ``effects_rank`` counts the effects that the kept rows determine.
        - ``n_lost_levels`` counts the levels whose rows were all trimmed.
        - ``n_parts`` counts the parts of the design that no row connects.
        - ``spread_by`` lists the factor whose levels each have their own `spread`, if any.

    Examples
    --------
    >>> import lstkern
    >>> x = [1, 2, 3, 4, 1, 2, 3, 4]
    >>> y = [12, 14, 16, 18, 52, 54, 99, 58]
    >>> fit = lstkern.solve(x, y, absorb={"shop": list("aaaabbbb")})
    >>> fit.params.round(6), fit.outliers
    (array([2.]), array([6]))
    >>> round(fit.effects["shop"]["b"], 6)
    50.0
    """

    __module__ = "lstkern"
    _CODECS = Fit._CODECS | {"_effects": EFFECTS}

    _effects: tuple[Effects, ...]

    @cached_property
    def effects(self) -> dict[str, dict[Any, float]]:
        """The effect of each level, by the name of the factor and then by the level.

        Unnamed factors are f0, f1 and so on. The first factor's effects include the constant, and
        the first level of each later factor has the effect 0.
        """
        found = {}
        for factor, (values, _) in zip(self._data.factors, self._effects, strict=True):
            seen = ~np.isnan(values)
            levels = factor.values[seen].tolist()
            found[str(factor.name)] = dict(zip(levels, values[seen].tolist(), strict=True))
        return found

    @cached_property
    @quietly
    def fittedvalues(self) -> Floats:
        """The fitted value of each row, with its effects and offset. A missing value gives NaN."""
        return super().fittedvalues + self._summed_effects()

    @property
    def breakdown_point(self) -> float:
        """About the least share of replaced rows that might carry the slopes away.

        It is half of that of a plain fit, since half of a level's rows can cost all of them.
        """
        return super().breakdown_point / 2

    def predict(self, X: Any, *, offset: Any = None, absorb: Any = None) -> Floats:
        """Return the fitted values of new rows, with the effects of their levels.

        Parameters
        ----------
        X : array, list or data frame
            The predictors. The columns of a data frame are matched by name.
        offset : array or str, optional
            As for `Fit.predict`.
        absorb : array, or list, dict or data frame of arrays, optional
            The levels of the new rows, as for `solve`. By default they are the columns of `X` that
            have the names of the factors.

        Returns
        -------
        ndarray of shape (n,)
            A row that lacks a label gets NaN.

        Raises
        ------
        ValueError
            For a level that the fit has not seen, or two that no chain of fitted rows connects.

        Examples
        --------
        >>> import lstkern
        >>> x = [1, 2, 3, 4, 1, 2, 3, 4]
        >>> y = [12, 14, 16, 18, 52, 54, 99, 58]
        >>> fit = lstkern.solve(x, y, absorb=list("aaaabbbb"))
        >>> fit.predict([5, 5], absorb=["a", "b"]).round(6)
        array([20., 60.])
        """
        fitted, factors = Fit._predicted(self, X, offset)[1], self._data.factors
        return fitted + effects_of_new_rows(factors, self._effects, X, absorb, len(fitted))

    def _predicted(self, X: Any, offset: Any) -> tuple[Floats, Floats]:
        raise ValueError(
            "absorbed effects have no standard errors, so this fit has no predict_interval or "
            "influence: give the levels as dummy columns"
        )

    def _summed_effects(self) -> Floats:
        return summed_effects(self._effects, (factor.codes for factor in self._data.factors))

    def _unchanged_data(self) -> Data:
        if not self._data.is_small:
            net = self.residuals + self._summed_effects()
            check_unchanged(self._data, self.params, net, self.inlier_mask, 0.0)
        return self._data

    def _given_data(self) -> Data:
        """With the singletons."""
        rows = np.flatnonzero(self._data.used.mask | ~np.isnan(self.residuals))
        return self._unchanged_data().only(rows).narrowed(True)

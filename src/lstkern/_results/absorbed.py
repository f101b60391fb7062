"""The result of `solve` with absorbed effects."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.types import Floats, Ints
from lstkern._inputs.data import Data
from lstkern._inputs.drift import check_unchanged
from lstkern._inputs.factors import factor_of_columns, level_key, read_factors
from lstkern._inputs.frames import Frame, as_frame, index_of
from lstkern._inputs.labels import Labels
from lstkern._models.absorbed.effects import Effects, summed_effects
from lstkern._results.fit import Fit
from lstkern._results.storage import EFFECTS

_SHOWN_LEVELS = 5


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
        given = _new_factors(factors, X, absorb, len(fitted))
        first, *others = new = list(map(_in_fitted_levels, factors, self._effects, given))
        for later, (_, parts) in zip(others, self._effects[1:], strict=True):
            _check_connected(first, later, parts)
        return fitted + summed_effects(self._effects, (factor.codes for factor in new))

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


def _frame_of(rows: Any, n: int) -> Frame | None:
    if not isinstance(rows, Mapping):
        return as_frame(rows, "X")
    columns = [[cells] * n if np.ndim(cells) == 0 else cells for cells in rows.values()]
    return Frame(list(rows), n, columns.__getitem__)


def _new_factors(fitted: Sequence[Labels], X: Any, absorb: Any, n: int) -> list[Labels]:
    names, frame = [str(each.name) for each in fitted], _frame_of(X, n)
    frame = frame and frame.with_index_levels(names)
    if isinstance(absorb, Mapping) and {*absorb} == {*names}:
        absorb = {name: absorb[name] for name in names}
    table = frame if absorb is None else as_frame(absorb, "absorb")
    has_all = table is not None and all(
        each.columns and all(map(table.__contains__, each.columns)) for each in fitted
    )
    if table is not None and has_all and table.n == n:
        return [factor_of_columns(table, each.columns) for each in fitted]
    if absorb is None:
        raise ValueError(
            f"the fit absorbs {names}, so new rows need their levels: pass absorb=, or a data "
            "frame that has the columns of the fit"
        )
    found = read_factors(absorb, n, index_of(X), frame)
    if len(found) != len(names):
        raise ValueError(f"the fit absorbs {len(names)} factors, but absorb has {len(found)}")
    by_name = {factor.name: factor for factor in found}
    return [by_name[name] for name in names] if {*by_name} == {*names} else found


def _in_fitted_levels(fitted: Labels, effects: Effects, factor: Labels) -> Labels:
    """The labels of new rows, coded by the fit's levels."""
    seen = np.flatnonzero(~np.isnan(effects.values))
    keys = map(level_key, fitted.values[seen].tolist())
    positions, labels = dict(zip(keys, seen.tolist(), strict=True)), factor.values.tolist()
    codes = [positions.get(level_key(label), -1) for label in labels]
    if unseen := [label for label, code in zip(labels, codes, strict=True) if code < 0]:
        shown = ", ".join(map(repr, unseen[:_SHOWN_LEVELS]))
        raise ValueError(
            f"{fitted.name!r} has levels that the fit has not seen, so their effects are unknown: "
            + shown
            + (f" and {len(unseen) - _SHOWN_LEVELS:,} more" if unseen[_SHOWN_LEVELS:] else "")
        )
    return fitted._replace(codes=np.array([*codes, -1])[factor.codes])


def _check_connected(first: Labels, later: Labels, parts: Ints | None) -> None:
    assert parts is not None
    apart = parts[first.codes] != parts[len(first.values) + later.codes]
    apart &= (first.codes >= 0) & (later.codes >= 0)
    if apart.any():
        row = int(apart.argmax())
        a, b = (each.values[each.codes[[row]]].tolist()[0] for each in (first, later))
        raise ValueError(
            f"row {row} pairs {a!r} of {first.name!r} with {b!r} of {later.name!r}, but no chain "
            "of fitted rows connects these levels, so the sum of their effects is unknown"
        )

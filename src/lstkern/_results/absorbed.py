"""The result of `solve` with absorbed effects."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from lstkern._base.breakdown import breakdown_point
from lstkern._base.overflow import quietly
from lstkern._base.threads import default_threads
from lstkern._base.types import Floats, Ints
from lstkern._inference.absorbed import clustered_covariance
from lstkern._inference.basis import Basis
from lstkern._inference.covariance import Covariance
from lstkern._inference.explained import r_squared_of_rows
from lstkern._inference.kinds import Kind
from lstkern._inference.noise import Residuals
from lstkern._inference.spread import Spread
from lstkern._inputs.data import Data
from lstkern._inputs.drift import check_unchanged
from lstkern._report.findings import Absorption
from lstkern._report.panels import Diagnostics
from lstkern._results.assemble import common_fields
from lstkern._results.fit import Fit
from lstkern._results.new_levels import effects_of_new_rows
from lstkern._results.storage import EFFECTS
from lstkern._search.absorbed.effects import Effects, summed_effects
from lstkern._search.absorbed.levels import count_levels, is_nested
from lstkern._search.absorbed.pilot import Start
from lstkern._search.absorbed.refit import search_absorbed_rows
from lstkern._search.absorbed.run import Absorbed, search_absorbed
from lstkern._search.outcome import search_info
from lstkern._search.refit import SearchRows, request_again
from lstkern._search.request import Request
from lstkern._search.warnings import absorbed_warnings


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
        - ``effects_rank`` counts the effects that the kept rows determine.
        - ``n_lost_levels`` counts the levels whose rows were all trimmed.
        - ``n_parts`` counts the parts of the design that no row connects.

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
    _within: Floats
    _triangle: Floats
    _corrected: Floats

    @cached_property
    def effects(self) -> dict[str, dict[Any, float]]:
        """The effect of each level, by the name of the factor and then by the level.

        Unnamed factors are f0, f1 and so on. The first factor's effects include the constant, and
        the first level of each later factor has the effect 0.
        """
        found = {}
        for each in self._effects:
            seen = ~np.isnan(each.values)
            pairs = zip(each.levels[seen].tolist(), each.values[seen].tolist(), strict=True)
            found[each.name] = dict(pairs)
        return found

    @cached_property
    @quietly
    def fittedvalues(self) -> Floats:
        """The fitted value of each row, with its effects and its offset. A gap gives NaN."""
        data = self._unchanged_data()
        fitted = self._fitted(data.X) + summed_effects(self._effects, slice(None))
        return fitted + (0.0 if data.offset is None else data.offset)

    @cached_property
    @quietly
    def r_squared(self) -> float:
        """The R squared of the kept rows, with the effects counted as explained."""
        data = dataclasses.replace(self._unchanged_data(), intercept=True)
        return r_squared_of_rows(data, self.residuals, self.inlier_mask)

    @property
    def breakdown_point(self) -> float:
        """About the least share of replaced rows that might carry the slopes away.

        It is half of that of a plain fit, since half of a level's rows can cost all of them.
        """
        return breakdown_point(self.info["n_rows"], self.info["rank"], self.info["min_kept"]) / 2

    @cached_property
    def rivals(self) -> tuple[Fit, ...]:
        """The clearly different fits that ``alpha="auto"`` found nearly as well supported."""
        fits = []
        for rival in self.info["rivals"]:
            request = request_again(self.info, rival["alpha"])
            start = Start(np.array(rival["params"]), rival["alpha"])
            found = self._search_again(request, default_threads(), start)
            fits.append(absorbed_fit(found, request, self._kind))
        return tuple(fits)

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
        fitted = Fit._predicted(self, X, offset)[1]
        return fitted + effects_of_new_rows(self._effects, X, absorb, len(fitted))

    def _predicted(self, X: Any, offset: Any) -> tuple[Floats, Floats]:
        raise ValueError(
            "absorbed effects have no standard errors, so this fit has no predict_interval or "
            "influence: give the levels as dummy columns"
        )

    @property
    def _used(self) -> Ints | slice:
        return slice(None) if self._data.rows is None else self._data.rows

    def _effects_rank(self) -> int:
        return int(self.info["effects_rank"])

    def _residual_sample(self) -> Floats:
        return self._corrected[self._used]

    def _residual_facts(self) -> Residuals:
        """Corrected residuals have lost nothing to the effects, so Q is scaled up to match."""
        facts = Fit._residual_facts(self)
        spare = facts.kept - facts.rank
        gain = spare / max(spare - self.info["effects_rank"], 1)
        return facts._replace(objective=facts.objective * gain)

    def _unchanged_data(self) -> Data:
        if not self._data.is_small:
            net = self.residuals + summed_effects(self._effects, slice(None))
            check_unchanged(self._data, self.params, net, self.inlier_mask, 0.0)
        return self._data

    def _design_data(self) -> Data:
        return dataclasses.replace(self._data, X=self._within)

    @quietly
    def _within_data(self) -> Data:
        response = self._within @ self.coef + self.residuals
        return dataclasses.replace(self._design_data(), y=response)

    def _measure_covariance(self) -> Covariance:
        redundant = self._parameters_of("redundant_columns")
        basis = Basis.of(self._triangle, np.zeros(len(self.params)), redundant)
        if not basis.used:
            counts = (count_levels(each.codes[self.inlier_mask]) for each in self._data.clusters)
            return Covariance(basis, np.zeros((0, 1)), min(counts, default=None))
        if self.cov_type != "cluster":
            return Fit._measure_covariance(self)
        clusters = [labels.codes[self.inlier_mask] for labels in self._data.clusters]
        # A factor that is nested in the clusters costs no more than the constant.
        effects = 1
        for codes in (each.codes[self.inlier_mask] for each in self._effects):
            if not any(is_nested(codes, each) for each in clusters):
                effects += count_levels(codes) - 1
        del clusters, codes
        rows, residuals = self._fitted_rows(), Fit._residual_sample(self)
        return clustered_covariance(rows, residuals, self.cutoff, basis, self._noise, effects)

    def _uneven_spread(self) -> Spread | None:
        return Fit._uneven_spread(self) if self._covariance.basis.used else None

    def _describe_trimming(self) -> None:
        return None

    def _diagnostics(self) -> Diagnostics:
        found, data = Fit._diagnostics(self), self._within_data()
        response = (data.response_names or ("y",))[0]
        data = dataclasses.replace(data, response_names=(f"{response} (within)",))
        return found._replace(data=data, names=tuple(f"{name} (within)" for name in found.names))

    @quietly
    def _absorption(self) -> Absorption:
        levels = {each.name: count_levels(each.codes[self._used]) for each in self._effects}
        within = r_squared_of_rows(self._within_data(), self.residuals, self.inlier_mask)
        return Absorption(levels, within)

    def _search_again(self, request: Request, threads: int, start: Start | None = None) -> Absorbed:
        data, factors = self._unchanged_data(), [each.factor() for each in self._effects]
        if self.info["n_singletons"]:
            rows = np.flatnonzero(~np.isnan(self.residuals)).astype(np.int32)
            data = dataclasses.replace(data, rows=rows).narrowed(True)
        return search_absorbed(data, factors, request, threads, start=start)

    def _fits_along(
        self, request: Request, alphas: Sequence[float], threads: int
    ) -> list[tuple[float, Floats, int]]:
        found = (self._search_again(request._replace(alpha=a), threads).outcome for a in alphas)
        return [(outcome["alpha"], outcome["params"], outcome["kept"]) for outcome in found]

    def _clusters_to_resample(self, clusters: Any) -> Ints:
        """Copies of one row would confirm each other, so whole levels are the least to draw."""
        if (codes := Fit._clusters_to_resample(self, clusters)) is not None:
            return codes
        return max((each.codes[self._used] for each in self._effects), key=count_levels)

    def _resample_search(self, clusters: Ints | None) -> SearchRows:
        assert clusters is not None
        factors = [(e.factor(), is_nested(e.codes[self._used], clusters)) for e in self._effects]
        return partial(search_absorbed_rows, self._data, factors)


def absorbed_fit(found: Absorbed, request: Request, kind: Kind) -> AbsorbedFit:
    data, outcome = found.data, found.outcome
    warnings = absorbed_warnings(data, outcome, found.absorbed_columns, found.info["effects_rank"])
    return AbsorbedFit(
        **common_fields(data, outcome, kind),
        info=search_info(request, outcome, data.n, data.p, 0, warnings) | found.info,
        residuals=outcome["residuals"],
        inlier_mask=outcome["mask"],
        _effects=found.effects,
        _within=found.within,
        _triangle=found.triangle,
        _corrected=found.corrected,
    )

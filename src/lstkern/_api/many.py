"""`solve_many`, which fits in the kernel where it can, and one problem at a time elsewhere."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lstkern import _core
from lstkern._api.modelling import check_modelling
from lstkern._api.solve import fit_data
from lstkern._base.arguments import drops_missing
from lstkern._base.errors import warn
from lstkern._base.memory import check_memory, check_workspace
from lstkern._base.progress import OnProgress, progress_bar
from lstkern._base.threads import SharingCores, on_main_thread, thread_count
from lstkern._base.types import Alpha, RandomState
from lstkern._inference.kinds import DEFAULT_KIND, Kind
from lstkern._inputs.data import Data, check_data
from lstkern._inputs.labels import read_labels, split_groups
from lstkern._models.absorbed.run import check_absorbable
from lstkern._results.fit import Fit
from lstkern._results.fits import Fits
from lstkern._search.outcome import Outcome
from lstkern._search.request import Request, check_request
from lstkern.plugin import Strategy

# Of the kernel's result, besides its residuals.
_BYTES_PER_PROBLEM = 1000


def solve_many(
    X: Any,
    Y: Any,
    strategy: str | Strategy = "auto",
    *,
    groups: Any = None,
    alpha: Alpha = "auto",
    min_kept: float | None = None,
    fit_intercept: bool = True,
    weights: Any = None,
    trimming: str | None = None,
    sample_weight: Any = None,
    offset: Any = None,
    absorb: Any = None,
    panel: Any = None,
    cov_type: str | None = None,
    clusters: Any = None,
    maxlags: int | None = None,
    missing: str = "raise",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    **options: Any,
) -> Fits:
    """Fit many regressions in one call: one per column of Y, or one per group of rows.

    Each fit is the one that `solve` gives with the same arguments. A problem that cannot be
    fitted does not stop the others: the reason is entered in ``errors`` under its label.

    Parameters
    ----------
    X : array-like or data frame of shape (n, k) or (n,), or None
        The predictors.
    Y : array-like or data frame of shape (n, m), or of shape (n,) with `groups`
        The responses.
    strategy : str or callable, default="auto"
        How to search. A compiled strategy runs on several problems at once, and a strategy in
        Python on one after another.
    groups : array-like of shape (n,) or str, optional
        One label per row, or the name of a column of X. The rows of each label are fitted apart.
    alpha, min_kept, fit_intercept, weights, offset, absorb, missing, random_state, n_jobs, progress
        As in `solve`.
    trimming, sample_weight, panel, cov_type, clusters, maxlags
        As in `solve`.
    time_limit : float, optional
        The seconds allowed for each problem.
    **options
        The strategy's own options.

    Returns
    -------
    Fits
        The stacked results, one row per problem. They keep a copy of the data.

    Examples
    --------
    >>> import numpy as np
    >>> import lstkern
    >>> rng = np.random.default_rng(0)
    >>> x, site = rng.standard_normal(200), np.repeat(["north", "south"], 100)
    >>> y = np.where(site == "north", 2, -3) * x + 0.1 * rng.standard_normal(200)
    >>> y[::10] += 50
    >>> fits = lstkern.solve_many(x, y, groups=site)
    >>> fits.labels.tolist(), fits.coef.round(1).tolist()
    (['north', 'south'], [[2.0], [-3.0]])
    """
    later = {"panel": panel, "cov_type": cov_type, "clusters": clusters, "maxlags": maxlags}
    later |= {"trimming": trimming, "sample_weight": sample_weight}
    model = check_modelling("solve_many", strategy, options, offset=offset, absorb=absorb, **later)
    request = check_request(strategy, model.options, alpha, min_kept, random_state, time_limit)
    request = request.weighting(weights, model.trimming)
    weights = None if request.finds_weights else weights
    drop_missing, (X, groups) = drops_missing(missing), split_groups(X, groups)
    data = check_data(X, Y, weights, fit_intercept, drop_missing, groups is None, **model.columns)
    if data.factors:
        check_absorbable(request)
    data = data.detached(whole=True)
    batch = _Batch(data, groups, drop_missing, request, model.kind, thread_count(n_jobs))
    with SharingCores(), progress_bar(progress, request.strategy.name) as on_progress:
        fits = batch.run(on_progress)
    _warn_of(fits.errors, len(fits), "could not be fitted (see .errors)", str)
    _warn_of(fits.warnings, len(fits), "have warnings (see .warnings)", "; ".join)
    return fits


def _warn_of(found: dict[Any, Any], count: int, what: str, text: Callable[[Any], str]) -> None:
    if found:
        label, message = next(iter(found.items()))
        warn(f"{len(found)} of {count} problems {what}. The first is {label!r}: {text(message)}")


class _Batch(Sequence[Fit | None]):
    """The fit of each response or group, or None if it has an error. Each is built on first use."""

    def __init__(
        self,
        data: Data,
        groups: Any,
        drop_missing: bool,
        request: Request,
        kind: Kind,
        threads: int,
    ) -> None:
        if groups is None:
            self._labels = np.array(data.response_names or range(data.y.shape[1]))
            self._data, self._starts = data, None
        else:
            codes, self._labels, *_ = read_labels(groups, "groups", len(data.y), data.row_labels)
            if not drop_missing:
                replace(data, weights=None).check_labelled(codes, "groups")
            rows = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
            self._data = data.only(rows)
            self._starts = np.searchsorted(codes[rows], np.arange(len(self) + 1))
        self._request, self._kind, self._threads = request, kind, threads
        self._drop_missing, self._lock = drop_missing, threading.Lock()
        self._results: _core.Results | None = None
        self._built: dict[int, Fit | str] = {}

    def __len__(self) -> int:
        return len(self._labels)

    def __getitem__(self, index: Any) -> Any:
        return fit if isinstance(fit := self._fit(range(len(self))[index]), Fit) else None

    def _rows(self, k: int) -> Any:
        """The index of a problem's place in the masks of all."""
        return k if self._starts is None else self._data.used.at(slice(*self._starts[k : k + 2]))

    def _problem(self, k: int) -> Data:
        """As `solve` would get it. A gap is named by its row in the whole input."""
        data, drop_missing = self._data, self._drop_missing
        if self._starts is None:
            names = data.response_names and data.response_names[k : k + 1]
            return replace(data, y=data.y[:, k], response_names=names).narrowed(drop_missing)
        data.only(rows := self._rows(k)).narrowed(drop_missing).check_finite()
        return data.take(rows).narrowed(drop_missing)

    def _fit(self, k: int) -> Fit | str:
        with self._lock:
            if k not in self._built:
                fields = None if self._results is None else self._results.take(k)
                first = Outcome(**fields) if fields else None
                try:
                    arguments = self._problem(k), self._request, self._kind, self._threads
                    self._built[k] = fit_data(*arguments, first=first)
                except ValueError as error:
                    self._built[k] = str(error)
            return self._built[k]

    def _in_kernel(self, plan: _core.Plan, on_progress: OnProgress) -> tuple[Any, Sequence[int]]:
        """The arrays of `Fits`, and the problems that may have an error or a warning."""
        data, request = self._data, self._request
        for codes in data.label_codes():  # the kernel knows only of gaps in numbers
            data = replace(data, y=np.where(codes < 0, np.nan, data.y.T).T)
        share = request.min_kept if isinstance(request.min_kept, float) else 0.0
        problems = data.for_kernel(), self._starts, self._drop_missing, share
        work = request.settings(self._threads), plan, on_main_thread(), on_progress
        arrays, self._results, unusual = _core.solve_many(*problems, *work)
        return arrays, unusual if self._kind == DEFAULT_KIND else range(len(self))

    def run(self, on_progress: OnProgress) -> Fits:
        data, request, count, n = self._data, self._request, len(self), len(self._data.X)
        check_workspace(n, data.p, self._threads)
        per_value = 8 * (3 + data.p * bool(data.factors))
        per_problem = _BYTES_PER_PROBLEM + 8 * data.p
        check_memory(per_value * data.y.size + per_problem * count, "the results")
        is_reweighted = request.finds_weights or request.is_smooth or data.sample_weight is not None
        if (plan := request.plan()) is None or data.factors or is_reweighted:
            numbers = (np.empty(shape) for shape in ((count, data.p), count, count))
            flags = np.zeros((count, n) if self._starts is None else n, bool), np.empty(count, bool)
            arrays = *numbers, *flags
            unusual: Sequence[int] = range(count)
        else:
            (arrays, unusual), on_progress = self._in_kernel(plan, on_progress), None
        (params, objective, alpha, mask, converged), keys = arrays, self._labels.tolist()
        errors, warnings = {}, {}
        for k in unusual:
            rows = self._rows(k)
            if isinstance(fit := self._fit(k), str):
                errors[keys[k]], mask[rows], converged[k] = fit, False, False
                params[k] = objective[k] = alpha[k] = np.nan
            else:
                params[k], objective[k], alpha[k] = fit.params, fit.objective, fit.alpha
                mask[rows], converged[k] = fit.inlier_mask, fit.converged
                if fit._warnings:
                    warnings[keys[k]] = fit._warnings
            if on_progress:
                on_progress((k + 1) / count)
        found = params, objective, alpha, mask, converged, errors, warnings
        return Fits(self._labels, *found, data.intercept, data.names, self)

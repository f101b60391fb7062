"""`solve_many`."""

from collections.abc import Callable
from typing import Any

from lstkern._api.batch import Batch
from lstkern._api.modelling import check_modelling
from lstkern._base.arguments import drops_missing
from lstkern._base.errors import warn
from lstkern._base.progress import progress_bar
from lstkern._base.threads import SharingCores, thread_count
from lstkern._base.types import Alpha, RandomState
from lstkern._inputs.data import check_data
from lstkern._inputs.labels import split_groups
from lstkern._models.absorbed.run import check_absorbable
from lstkern._results.fits import Fits
from lstkern._search.request import check_request
from lstkern.plugin import Strategy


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
    batch = Batch(data, groups, drop_missing, request, model.kind, thread_count(n_jobs))
    with SharingCores(), progress_bar(progress, request.strategy.name) as on_progress:
        fits = batch.run(on_progress)
    _warn_of(fits.errors, len(fits), "could not be fitted (see .errors)", str)
    _warn_of(fits.warnings, len(fits), "have warnings (see .warnings)", "; ".join)
    return fits


def _warn_of(found: dict[Any, Any], count: int, what: str, text: Callable[[Any], str]) -> None:
    if found:
        label, message = next(iter(found.items()))
        warn(f"{len(found)} of {count} problems {what}. The first is {label!r}: {text(message)}")

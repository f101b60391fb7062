"""`lstkern.distributed.solve`."""

import dataclasses
import time
from typing import Any

import numpy as np

from lstkern import _core
from lstkern._api.modelling import check_modelling
from lstkern._base.arguments import drops_missing, true_or_false, whole_number
from lstkern._base.errors import warn_of
from lstkern._base.overflow import check_finite, quietly
from lstkern._base.progress import progress_bar
from lstkern._base.threads import thread_count
from lstkern._base.types import Alpha, RandomState
from lstkern._inference.kinds import DEFAULT_KIND, Kind
from lstkern._inference.row_spread import spread_columns
from lstkern._results.assemble import estimate_fields, fit_fields
from lstkern._results.fit import Fit
from lstkern._search.outcome import Found, Outcome
from lstkern._search.request import Request, check_request
from lstkern._search.run import search
from lstkern._search.settling import Settled
from lstkern.distributed._band import BandStep
from lstkern.distributed._depth import rule_of
from lstkern.distributed._fit import DistributedFit, check_distributable
from lstkern.distributed._guess import SampleFit
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._pilot import sample_with_pilot
from lstkern.distributed._rows import RowRule
from lstkern.distributed._sample import Sample, remaining_of
from lstkern.distributed._settle import settle_partitions
from lstkern.plugin import Strategy


def solve(
    X: Any,
    y: Any,
    strategy: str | Strategy = "auto",
    *,
    alpha: Alpha = "auto",
    min_kept: float | None = None,
    fit_intercept: bool = True,
    weights: Any = None,
    offset: Any = None,
    cov_type: str | None = None,
    clusters: Any = None,
    missing: str = "raise",
    sample_size: int = 100_000,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    **options: Any,
) -> DistributedFit:
    """Fit Dask arrays or data frames, which may be larger than memory.

    The strategy searches a random sample in memory, and its fit is then settled on all rows. That
    usually reads the data two or three times. It runs on the active scheduler, and needs the
    extra ``dask``.

    Parameters
    ----------
    X : Dask array or data frame of shape (n, k), or None
        The predictors. The data must be the same each time that Dask computes them.
    y : Dask array or series of shape (n,), or str
        The response, or the name of a column of a data frame X.
    strategy : str or callable, default="auto"
        How to search the sample. The option ``literal=True`` is not available.
    alpha, min_kept, fit_intercept, missing, random_state, time_limit, progress
        As in `lstkern.solve`.
    weights, offset, clusters : Dask array or series, or str, optional
        As in `lstkern.solve`. Each may name a column of a data frame X.
    cov_type : {"classical", "HC", "cluster"}, optional
        As in `lstkern.solve`. "HAC" is not available.
    sample_size : int, default=100_000
        The most rows in the random sample, apart from those added for rare levels.
    n_jobs : int, optional
        The most threads for the search of the sample.
    **options
        The strategy's own options.

    Returns
    -------
    DistributedFit
        The fit, whose per-row results are lazy Dask arrays.

    Examples
    --------
    >>> import dask.array as da
    >>> import lstkern.distributed
    >>> x = da.linspace(0, 1, 10_000, chunks=2500)
    >>> y = 1 + 2 * x + 0.1 * da.sin(1000 * x) + 50 * (x > 0.8)
    >>> lstkern.distributed.solve(x, y).params.round(2)
    array([1., 2.])
    """
    model = check_modelling(
        "distributed.solve", strategy, options, offset=offset, cov_type=cov_type, clusters=clusters
    )
    check_distributable(model.kind)
    request = check_request(strategy, model.options, alpha, min_kept, random_state, time_limit)
    if request.literal:
        raise ValueError("literal=True does not settle, so it has no distributed form")
    deadline, threads = time.monotonic() + request.time_limit, thread_count(n_jobs)
    size = whole_number("sample_size", sample_size, 2)
    intercept = true_or_false("fit_intercept", fit_intercept)
    drop_missing = drops_missing(missing)
    partitions = Partitions(X, y, weights, intercept, drop_missing, **model.columns)
    with progress_bar(progress, request.strategy.name) as on_progress:
        sample, pilot = sample_with_pilot(partitions, size, request, threads)
        outcome = _search_sample(sample, request, threads)
        fitted = sample._replace(partitions=partitions.within(spreads := outcome.spread_model))
        if spreads is not None and spreads[4] and outcome.spread is not None:
            fitted, pilot = remaining_of(fitted, outcome.spread), None
            spreads = spreads if spreads[0] else None
        own = outcome._replace(spread_model=spreads)
        sample_fit = SampleFit(fitted, own, rule_of(own, fitted.n, request.counted(sample.n)))
        settled = settle_partitions(sample_fit, pilot, deadline, on_progress)
    is_late = outcome.timed_out or (not settled.cycle_length and time.monotonic() > deadline)
    found = Found(sample.data, request, outcome._replace(timed_out=is_late))
    fit = _assemble(sample, found, sample_fit, settled, model.kind)
    warn_of(fit.info["warnings"])
    return fit


def _search_sample(sample: Sample, request: Request, threads: int) -> Outcome:
    if sample.data.n <= sample.data.p < sample.n:
        raise ValueError(f"sample_size is too small for {sample.data.p} parameters")
    if request.min_kept is not None and request.min_kept > max(sample.n, 1):
        raise ValueError(f"min_kept is {request.min_kept}, but there are only {sample.n} rows")
    return search(sample.data, request.scaled(sample.data.n, max(sample.n, 1)), threads)


def _outcome_of_all(found: Found, sample_fit: SampleFit, settled: Settled[BandStep]) -> Outcome:
    (working, depth, kept), kernel, sampled = settled.step, sample_fit.kernel, found.outcome
    unit, alpha, min_kept = kernel.residual_unit(), sampled.alpha, depth.rule.min_kept
    params, objective = np.array(kernel.to_caller(working)), settled.step.objective * unit * unit
    check_finite(objective, params)
    if depth.rule.least_cutoff:  # the same rule, as a multiple of the MAD if there is one
        if depth.mad.low > depth.rounding:
            alpha = depth.cutoff.low / depth.mad.low
        else:
            alpha, min_kept = _core.USUAL_ALPHA, kept.size
    free = {j - found.data.intercept for j in kernel.step(kept.triangle, kept.size, working)[1]}
    redundant = free & {*sampled.redundant}
    free |= {*sampled.unsupported} if sample_fit.sample.data.n == depth.rule.n else set()
    return sampled._replace(
        params=params,
        kept=kept.size,
        objective=objective,
        alpha=alpha,
        min_kept=min_kept,
        center=depth.center.low * unit,
        mad=depth.mad.low * unit,
        cutoff=depth.cutoff.low * unit,
        exact=depth.exact,
        cycle_length=settled.cycle_length,
        steps=sampled.steps + settled.steps,
        spread=sample_fit.spreads,
        redundant=sorted(redundant),
        unsupported=sorted(free - redundant),
    )


@quietly
def _assemble(
    sample: Sample, found: Found, sample_fit: SampleFit, settled: Settled[BandStep], kind: Kind
) -> DistributedFit:
    """It takes all that inference needs from the data now, since they may not last."""
    data, (working, depth, kept), fitted = sample.data, settled.step, sample_fit.sample
    whole, coordinates = _outcome_of_all(found, sample_fit, settled), sample_fit.coordinates
    info = {"n_rows": sample.n, "n_dropped": sum(sample.lengths) - sample.n, "n_sampled": data.n}
    info["n_set_aside"] = sample.n - fitted.n
    info |= {"optimal": False} if data.n < sample.n else {}
    centers, _, units = np.array(coordinates[0]).T
    scales = np.r_[[1.0] * data.intercept, units] * coordinates[1]
    shifts = np.r_[[0.0] * data.intercept, centers[:-1]]
    limits = depth.center.low, depth.mad.low, depth.reach.low, depth.exact
    rule = RowRule(coordinates, whole.spread_model, whole.params, working, *limits)
    searched = Fit(**fit_fields(found, DEFAULT_KIND))
    fit = DistributedFit(
        **estimate_fields(Found(data, found.request, whole, info), kind),
        _sums=(kept.triangle * scales, kept.total * scales[:-1], shifts),
        _sample=sample_fit.residuals(working) * sample_fit.kernel.residual_unit(),
        _given=sample.partitions.extras,
        _trimming=searched._describe_trimming(),
        _uneven=[] if spread_columns(whole.spread_model) else searched._uneven_columns(),
        _sample_fit=searched,
        _rival_facts=searched._describe_rivals(),
        _source=(sample.partitions, sample.lengths, rule),
    )
    if fit.cov_type != "classical":
        uniform = fitted.data.only(np.flatnonzero(fitted.uniform))
        fit = fit._with_sandwich(None if kind.cov_type else uniform)
    sizes = [*sample.partitions.bytes_by_pass]
    passes = {"n_passes": len(sizes), "bytes_by_pass": sizes}
    return dataclasses.replace(fit, info=fit.info | passes)

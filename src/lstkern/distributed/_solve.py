"""`lstkern.distributed.solve`."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from lstkern import _core
from lstkern._api.modelling import check_modelling
from lstkern._base.arguments import drops_missing, true_or_false, whole_number
from lstkern._base.breakdown import default_min_kept
from lstkern._base.errors import warn
from lstkern._base.progress import Progress
from lstkern._base.threads import thread_count
from lstkern._base.types import Alpha, RandomState
from lstkern._inference.kinds import DEFAULT_KIND
from lstkern._inputs.encoders import encoder_of
from lstkern._results.assemble import fit_fields
from lstkern._results.fit import Fit
from lstkern._search.outcome import search_info
from lstkern._search.request import Request, check_request
from lstkern._search.run import search
from lstkern._search.warnings import (
    design_warnings,
    doubt_warnings,
    influence_warnings,
    tie_warnings,
)
from lstkern.distributed._depth import rule_of
from lstkern.distributed._fit import DistributedFit, check_distributable
from lstkern.distributed._guess import Gauge
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._pilot import sample_with_head_start
from lstkern.distributed._rows import RowRule
from lstkern.distributed._sample import Sample
from lstkern.distributed._settle import settle
from lstkern.distributed._visits import Settled, check_finite
from lstkern.plugin import Strategy


def solve(
    X: Any,
    y: Any,
    strategy: str | Strategy = "auto",
    *,
    alpha: Alpha = "auto",
    min_kept: int | None = None,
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
    model = check_modelling(strategy, options, offset, cov_type, clusters, None)
    check_distributable(model.kind)
    request = check_request(strategy, model.options, alpha, min_kept, random_state, time_limit)
    if request.literal:
        raise ValueError("literal=True does not settle, so it has no distributed form")
    deadline, threads = time.monotonic() + request.time_limit, thread_count(n_jobs)
    size = whole_number("sample_size", sample_size, 2)
    intercept = true_or_false("fit_intercept", fit_intercept)
    drop_missing = drops_missing(missing)
    partitions = Partitions(X, y, weights, intercept, drop_missing, model.clusters, model.offset)
    with Progress(progress, request.strategy.name) as on_progress:
        sample, head_start = sample_with_head_start(partitions, size, request, threads)
        outcome = _search_sample(sample, request, threads)
        redundant = [column + intercept for column in outcome["redundant"]]
        default = default_min_kept(sample.n, sample.data.p - len(redundant))
        kept = default if request.min_kept is None else request.min_kept
        gauge = Gauge(sample, outcome, rule_of(outcome, sample.n, kept))
        settled = settle(partitions, gauge, head_start, deadline, on_progress)
    fit = _fit_from(partitions, sample, request, outcome, gauge, settled)
    fit = fit._with_inference(model.kind, model.offset, sample)
    for message in fit.info["warnings"]:
        warn(message)
    return fit


def _search_sample(sample: Sample, request: Request, threads: int) -> _core.Outcome:
    if sample.data.n <= sample.data.p < sample.n:
        raise ValueError(f"sample_size is too small for {sample.data.p} parameters")
    if request.min_kept is not None:
        if request.min_kept > sample.n:
            raise ValueError(f"min_kept is {request.min_kept}, but there are only {sample.n} rows")
        request = request._replace(min_kept=request.min_kept * sample.data.n // max(sample.n, 1))
    return search(sample.data, request, threads)


def _fit_from(
    partitions: Partitions,
    sample: Sample,
    request: Request,
    outcome: _core.Outcome,
    gauge: Gauge,
    settled: Settled,
) -> DistributedFit:
    data, (working, depth, kept) = sample.data, settled.visit
    params, unit = np.array(gauge.kernel.to_caller(working)), gauge.kernel.residual_unit()
    objective = settled.visit.objective * unit * unit
    check_finite(np.r_[objective, params])

    free = {j - data.intercept for j in gauge.kernel.step(kept.triangle, kept.size, working)[1]}
    redundant = sorted(free & {*outcome["redundant"]})
    if data.n == sample.n:
        free |= {*outcome["unsupported"]}
    unsupported = sorted(free - {*redundant})
    whole = outcome.copy()
    whole["kept"], whole["min_kept"], whole["exact"] = kept.size, depth.rule.min_kept, depth.exact
    if depth.rule.least_cutoff:  # the same rule, as a multiple of the MAD if there is one
        if depth.mad.low > depth.rounding:
            whole["alpha"] = depth.cutoff.low / depth.mad.low
        else:
            whole["alpha"], whole["min_kept"] = _core.USUAL_ALPHA, kept.size
    whole["redundant"], whole["unsupported"] = redundant, unsupported
    whole["cycle_length"], whole["steps"] = settled.cycle_length, outcome["steps"] + settled.steps
    whole["timed_out"] |= settled.timed_out
    warnings = design_warnings(
        data.describe_column, redundant, unsupported, sample.n, data.p, depth.rule.min_kept
    )
    if depth.exact:
        warnings += tie_warnings(data.y[outcome["mask"]], kept.size, sample.n)
    warnings += influence_warnings(data.describe_column, outcome["thinned"], outcome["far"])
    warnings += doubt_warnings(outcome["doubts"])
    info = search_info(request, whole, sample.n, data.p, sum(sample.lengths) - sample.n, warnings)
    if data.n < sample.n:
        info["optimal"] = False
    info["n_sampled"] = data.n

    centers, _, units = np.array(gauge.coordinates[0]).T
    scales = np.r_[[1.0] * data.intercept, units] * gauge.coordinates[1]
    shifts = np.r_[[0.0] * data.intercept, centers[:-1]]
    center, mad, cutoff = depth.center.low, depth.mad.low, depth.cutoff.low
    rule = RowRule(
        gauge.coordinates,
        gauge.spread_model,
        params,
        working,
        center,
        mad,
        depth.reach.low,
        depth.exact,
    )
    with np.errstate(over="ignore"):
        residuals = gauge.residuals(working) * unit
    sample_fit = Fit(**fit_fields(data, request, outcome, DEFAULT_KIND))
    return DistributedFit(
        params=params,
        objective=objective,
        center=center * unit,
        mad=mad * unit,
        cutoff=cutoff * unit,
        alpha=whole["alpha"],
        info=info,
        fit_intercept=data.intercept,
        feature_names=data.names,
        _encoder=encoder_of(data),
        _sums=(kept.triangle * scales, kept.total * scales[:-1], shifts),
        _sample=residuals,
        _spread_model=gauge.spread_model,
        _spreads=gauge.spreads,
        _trimming=sample_fit._describe_trimming(),
        _sample_fit=sample_fit,
        _rival_facts=[tuple(facts) for facts in sample_fit._describe_rivals()],
        _source=(partitions, sample.lengths, rule),
    )

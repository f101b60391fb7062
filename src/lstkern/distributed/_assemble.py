"""From the sample's fit and the last step on all rows to a `DistributedFit`."""

from __future__ import annotations

import dataclasses

import numpy as np

from lstkern import _core
from lstkern._base.overflow import check_finite, quietly
from lstkern._inference.kinds import DEFAULT_KIND, Kind
from lstkern._inference.row_spread import spread_columns
from lstkern._results.assemble import estimate_fields, fit_fields
from lstkern._results.fit import Fit
from lstkern._search.outcome import Found, Outcome
from lstkern._search.settling import Settled
from lstkern.distributed._band import BandStep
from lstkern.distributed._fit import DistributedFit
from lstkern.distributed._guess import SampleFit
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._rows import RowRule
from lstkern.distributed._sample import Sample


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
def distributed_fit(
    partitions: Partitions,
    sample: Sample,
    found: Found,
    sample_fit: SampleFit,
    settled: Settled[BandStep],
    kind: Kind,
) -> DistributedFit:
    """It takes all that inference needs from the data now, since they may not last."""
    data, (working, depth, kept), fitted = sample.data, settled.step, sample_fit.sample
    n = sample.n
    whole, coordinates = _outcome_of_all(found, sample_fit, settled), sample_fit.coordinates
    info = {"n_rows": n, "n_dropped": sum(sample.lengths) - n, "n_sampled": data.n}
    info["n_set_aside"] = n - fitted.n
    info |= {"optimal": False} if data.n < n else {}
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
        _given=partitions.extras,
        _trimming=searched._describe_trimming(),
        _uneven=[] if spread_columns(whole.spread_model) else searched._uneven_columns(),
        _sample_fit=searched,
        _rival_facts=searched._describe_rivals(),
        _source=(partitions, sample.lengths, rule),
    )
    if fit.cov_type != "classical":
        uniform = fitted.data.only(np.flatnonzero(fitted.uniform))
        fit = fit._with_sandwich(None if kind.cov_type else uniform)
    sizes = [*partitions.bytes_by_pass]
    passes = {"n_passes": len(sizes), "bytes_by_pass": sizes}
    return dataclasses.replace(fit, info=fit.info | passes)

"""The search that checked data call for."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.progress import OnProgress
from lstkern._base.types import Floats
from lstkern._inputs.data import Data
from lstkern._models.absorbed.run import search_absorbed
from lstkern._models.absorbed.screened import search_screened
from lstkern._models.weighted.reweigh import reweigh
from lstkern._models.weighted.spread import with_spread_as_weights
from lstkern._search.outcome import Found
from lstkern._search.request import Request
from lstkern._search.run import search


def find(
    data: Data,
    request: Request,
    threads: int,
    on_progress: OnProgress = None,
    start: Floats | None = None,
) -> Found:
    """With a `start` and a number for alpha, nothing is searched: the fit is settled from there."""
    if not request.finds_weights:
        return _reweighted(_hard(data, request, threads, on_progress, start))
    deadline, data = time.monotonic() + request.time_limit, replace(data, weights=None)

    def find_again(weighted: Data, plane: Floats | None) -> Found:
        return _hard(weighted, request.until(deadline), threads, None, plane)

    plain = _hard(data, request, threads, on_progress, start)
    return _reweighted(with_spread_as_weights(data, plain, find_again))


def _hard(
    data: Data, request: Request, threads: int, on_progress: OnProgress, start: Floats | None
) -> Found:
    """Absorbed effects are reweighted here already, while their sweeps are at hand."""
    if not data.factors:
        return Found(data, request, search(data, request, threads, on_progress, start))
    absorbed = partial(search_absorbed, threads=threads, on_progress=on_progress, start=start)
    return absorbed(data, request) if request.alpha else search_screened(data, request, absorbed)


@quietly
def _reweighted(found: Found) -> Found:
    data, request, outcome = found[:3]
    if data.factors or not (request.is_smooth or data.sample_weight is not None):
        return found
    unused = [column + data.intercept for column in outcome.redundant]
    smooth = request.is_smooth and outcome.has_noise
    if not (refit := reweigh(data, outcome.residuals, outcome.mask, unused, smooth)):
        return found
    change, record, residuals = refit
    outcome = outcome._replace(
        params=outcome.params + change,
        residuals=residuals,
        overflowed=outcome.overflowed or not np.isfinite(residuals).all(),
        objective=float(np.sum(np.square(residuals), where=outcome.mask)),
    )
    return found._replace(outcome=outcome, reweighted=record)

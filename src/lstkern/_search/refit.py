"""Searching again as an earlier fit did."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from lstkern._base.arguments import seed_from
from lstkern._base.breakdown import default_min_kept
from lstkern._base.memory import check_memory
from lstkern._base.progress import OnProgress
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data
from lstkern._search.registry import is_known
from lstkern._search.request import Request, check_request
from lstkern._search.run import search


def request_again(info: Mapping[str, Any], alpha: float) -> Request:
    """The request behind a fit's `info`, with seed 0 and no time limit."""
    # A strategy that was given as an object is not kept with the fit.
    known = is_known(info["strategy"])
    strategy, options = (info["strategy"], info["options"]) if known else ("auto", {})
    request = check_request(strategy, options, alpha, info["min_kept"], 0, None)
    if info["min_kept"] == default_min_kept(info["n_rows"], info["rank"]):
        return request._replace(min_kept=None)
    return request


def refit_resamples(
    data: Data, gross: Bools, request: Request, count: int, threads: int, on_progress: OnProgress
) -> Floats:
    """The parameters of each resample, with NaN where it does not determine one.

    The `gross` outliers are resampled apart, lest chance make them the majority of a resample.
    """
    check_memory(8 * count * data.p, f"a bootstrap of {count:,} resamples")
    rng = np.random.default_rng(request.seed)
    rows = data.used_rows().astype(np.int32)
    params = np.empty((count, data.p))
    for k in range(count):
        drawn = np.concatenate(
            [rng.choice(part, len(part)) for part in (rows[gross], rows[~gross])]
        )
        resample = dataclasses.replace(data, rows=np.sort(drawn))
        outcome = search(resample, request._replace(seed=seed_from(rng)), threads)
        params[k] = outcome["params"]
        params[k, [column + data.intercept for column in outcome["redundant"]]] = np.nan
        if on_progress:
            on_progress((k + 1) / count)
    return params

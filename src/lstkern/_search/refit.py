"""Searching again as an earlier fit did."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lstkern import _core
from lstkern._base.arguments import seed_from
from lstkern._base.breakdown import default_min_kept
from lstkern._base.memory import check_memory
from lstkern._base.progress import OnProgress
from lstkern._base.types import Alpha, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._search.registry import is_known
from lstkern._search.request import Request, check_request
from lstkern._search.run import search

# Searches some rows on some threads. It gives None if they are too few.
SearchRows = Callable[[Ints, Request, int], "_core.Outcome | None"]


def request_again(info: Mapping[str, Any], alpha: Alpha) -> Request:
    """The request behind a fit's `info`, with seed 0 and no time limit."""
    # A strategy that was given as an object is not kept with the fit.
    known = is_known(info["strategy"])
    strategy, options = (info["strategy"], info["options"]) if known else ("auto", {})
    request = check_request(strategy, options, alpha, info["min_kept"], 0, None)
    is_default = info["min_kept"] == default_min_kept(info["n_rows"], info["rank"])
    if is_default or "few_values" in info["doubts"]:  # such a fit raises min_kept itself
        return request._replace(min_kept=None)
    return request


def search_rows(data: Data, rows: Ints, request: Request, threads: int) -> _core.Outcome | None:
    resample = dataclasses.replace(data, rows=rows)
    enough = resample.n > data.p or resample.n == data.n
    return search(resample, request, threads) if enough else None


def refit_resamples(
    data: Data,
    search_resample: SearchRows,
    draw: Callable[[np.random.Generator], Ints],
    request: Request,
    count: int,
    threads: int,
    on_progress: OnProgress,
) -> Floats:
    """The parameters of each resample of the rows, with NaN where it does not determine one."""
    check_memory(8 * count * data.p, f"a bootstrap of {count:,} resamples")
    rng = np.random.default_rng(request.seed)
    params = np.full((count, data.p), np.nan)
    for k in range(count):
        rows = draw(rng)
        # Clusters of unequal size give resamples of unequal size.
        min_kept = request.min_kept and request.min_kept * len(rows) // data.n
        again = request._replace(seed=seed_from(rng), min_kept=min_kept)
        if outcome := search_resample(rows, again, threads):
            params[k] = outcome["params"]
            params[k, [column + data.intercept for column in outcome["redundant"]]] = np.nan
        if on_progress:
            on_progress((k + 1) / count)
    return params

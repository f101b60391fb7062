"""Running a strategy on checked data."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from lstkern import _core
from lstkern._base.errors import StrategyError
from lstkern._base.memory import check_workspace
from lstkern._base.progress import OnProgress
from lstkern._base.threads import default_threads, on_main_thread
from lstkern._base.types import Floats
from lstkern._inputs.data import Data
from lstkern._search.outcome import Outcome
from lstkern._search.registry import resolve
from lstkern._search.request import Request
from lstkern._search.screen import screen
from lstkern._search.singletons import find_singletons, may_have_singletons
from lstkern.plugin import CompiledStrategy, Problem


def search(
    data: Data,
    request: Request,
    threads: int,
    on_progress: OnProgress = None,
    start: Floats | None = None,
    first: Outcome | None = None,
) -> Outcome:
    """A `start` replaces the strategy. `first` is the outcome of all rows, if a batch found it."""
    deadline, request = time.monotonic() + request.time_limit, request.counted(data.n)
    first = first or _search(data, request, threads, on_progress, start)
    # A min_kept of 0 asks for the paper's definition, in which every row counts.
    if not may_have_singletons(first) or request.min_kept == 0:
        return first
    if (singletons := find_singletons(data)) is None:
        return first
    start = None if start is None else start[singletons.remaining]
    min_kept = request.min_kept and max(request.min_kept - singletons.size, 1)
    request = request._replace(min_kept=min_kept).until(deadline)
    of_others = _search(singletons.others, request, threads, None, start)
    return singletons.whole_outcome(of_others, first)


def _search(
    data: Data, request: Request, threads: int, on_progress: OnProgress, start: Floats | None
) -> Outcome:
    check_workspace(data.n, data.p, threads)
    if start is not None:
        given = request.strategy._replace(search=lambda problem, _: problem.from_original(start))
        request = request._replace(strategy=given, options={})
    plan = request.plan()
    reports: dict[str, Any] = {}
    try:
        job = _core.Job(data.for_kernel(), request.settings(threads), on_main_thread(), on_progress)
        with contextlib.closing(job):
            if plan is None:
                _propose_all(job, request, reports)
            # A strategy in Python is called only once, so the default makes any further search.
            further = plan or cast(CompiledStrategy, resolve("auto").search)._plan({}, request.seed)
            outcome = job.finish(further, plan is None)
    except _core.NonFiniteInput:
        raise data.non_finite_error() from None
    except _core.TooFewRemain:
        raise screen(data, fitted=data.p).too_few_rows() from None
    except _core.NoCandidate as error:
        raise StrategyError(f"strategy {request.strategy.name!r} {error}") from None
    outcome["reports"].update(reports)
    return Outcome(**outcome)


def objective_at(
    data: Data, params: Floats, alpha: float, min_kept: int | None, spread: Floats | None
) -> float:
    """Q at `params`, with no search. `spread` covers the rows that take part."""
    if min_kept != 0 and (singletons := find_singletons(data)) is not None:
        others, min_kept = singletons.others, min_kept and max(min_kept - singletons.size, 1)
        spread = None if spread is None else spread[~singletons.lone]
        of_others = objective_at(others, params[singletons.remaining], alpha, min_kept, spread)
        return of_others + singletons.squares(params)
    threads, least = default_threads(), -1 if min_kept is None else min_kept
    check_workspace(data.n, data.p, threads)
    settings = _core.Settings(alpha, least, True, threads, math.inf, _core.Screening.NONE)
    try:
        job = _core.Job(data.for_kernel(), settings, on_main_thread(), None)
        with contextlib.closing(job):
            return job.objective(params, spread)
    except _core.NonFiniteInput:
        raise data.non_finite_error() from None


def _propose_all(job: _core.Job, request: Request, reports: dict[str, Any]) -> None:
    kernel = job.problem()
    for candidate in _candidates(Problem(job, kernel, reports), request):
        kernel.propose(_checked_candidate(candidate, kernel.p, request.strategy.name))
        if kernel.should_stop():
            break


def _candidates(problem: Problem, request: Request) -> Iterator[object]:
    name, rng = request.strategy.name, np.random.default_rng(request.seed)
    try:
        found = request.strategy.search(problem, rng, **request.options)
        if isinstance(found, np.ndarray) and found.ndim == 1:
            yield found
        elif found is not None:
            yield from found
    except (_core.NonFiniteInput, MemoryError):
        raise
    except Exception as error:
        raise StrategyError(f"strategy {name!r} failed: {type(error).__name__}: {error}") from error


def _checked_candidate(candidate: object, p: int, name: str) -> Floats:
    params = np.array(None)
    with contextlib.suppress(ValueError):
        params = np.asarray(candidate)
    if params.dtype.kind not in "fiu":
        fault = f"{candidate!r:.60}"
    elif params.shape != (p,):
        fault = f"an array of shape {params.shape}"
    elif not np.isfinite(params).all():
        fault = "NaN or infinity"
    else:
        return params.astype(np.float64)
    raise StrategyError(
        f"strategy {name!r} proposed {fault}, but a candidate is a vector of {p} finite numbers"
    )

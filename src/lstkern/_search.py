"""Running a strategy on checked data."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lstkern import _core
from lstkern._arguments import (
    checked_alpha,
    checked_min_kept,
    checked_time_limit,
    seed_from,
    true_or_false,
)
from lstkern._data import Data
from lstkern._problem import Problem
from lstkern._registry import Named, resolve
from lstkern._resources import check_workspace
from lstkern._types import Floats
from lstkern.plugin import CompiledStrategy, StrategyError

OnProgress = Callable[[float], None] | None


class Request(NamedTuple):
    """The checked arguments of a search."""

    strategy: Named
    options: Mapping[str, Any]
    alpha: float
    min_kept: int | None
    literal: bool
    seed: int
    time_limit: float = math.inf

    def settings(self, threads: int) -> _core.Settings:
        min_kept = -1 if self.min_kept is None else self.min_kept
        return _core.Settings(self.alpha, min_kept, self.literal, threads, self.time_limit)

    def plan(self) -> _core.Plan | None:
        """None for a strategy in Python."""
        search = self.strategy.search
        if isinstance(search, CompiledStrategy):
            return search._plan(self.options, self.seed)
        return None


def default_min_kept(n: int, rank: int) -> int:
    """What the kernel takes for `min_kept=None`."""
    return n // 2 + (rank + 1) // 2


def check_request(
    strategy: object,
    options: Mapping[str, Any],
    alpha: object,
    min_kept: object,
    random_state: object,
    time_limit: object,
) -> Request:
    named = resolve(strategy)
    named.check_options(options)
    literal = true_or_false("literal", options.get("literal", named.options.get("literal", False)))
    kept = checked_min_kept(min_kept)
    if literal and kept:
        raise ValueError("literal=True is the paper's definition, in which min_kept is 0")
    return Request(
        strategy=named,
        options=options,
        alpha=checked_alpha(alpha),
        min_kept=0 if literal else kept,
        literal=literal,
        seed=seed_from(random_state),
        time_limit=checked_time_limit(time_limit),
    )


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def search(
    data: Data, request: Request, threads: int, on_progress: OnProgress = None
) -> _core.Outcome:
    check_workspace(data.n, data.p, threads)
    plan = request.plan()
    reports: dict[str, Any] = {}
    try:
        job = _core.Job(data.for_kernel(), request.settings(threads), on_main_thread(), on_progress)
        with contextlib.closing(job):
            if plan is None:
                _propose_all(job, request, reports)
            outcome = job.finish(plan)
    except _core.NonFiniteInput:
        raise data.non_finite_error() from None
    except _core.NoCandidate as error:
        raise StrategyError(f"strategy {request.strategy.name!r} {error}") from None
    outcome["reports"].update(reports)
    return outcome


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

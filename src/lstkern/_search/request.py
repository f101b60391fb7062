"""The checked arguments of a search."""

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from lstkern import _core
from lstkern._base.arguments import (
    checked_alpha,
    checked_min_kept,
    checked_time_limit,
    seed_from,
    true_or_false,
)
from lstkern._base.breakdown import as_count
from lstkern._search.registry import Named, resolve
from lstkern.plugin import CompiledStrategy


class Request(NamedTuple):
    strategy: Named
    options: Mapping[str, Any]
    alpha: float | None  # None to choose it from the data
    min_kept: int | float | None  # a float is a share of the rows
    literal: bool
    seed: int
    time_limit: float = math.inf
    screening: _core.Screening = _core.Screening.FULL
    finds_weights: bool = False  # weights="auto"
    is_smooth: bool = False  # trimming="smooth"

    def weighting(self, weights: object, trimming: object) -> "Request":
        if isinstance(weights, str) and weights != "auto":
            raise ValueError(f"weights must be 'auto' or a number for each row, not {weights!r}")
        if not isinstance(trimming or "", str) or trimming not in (None, "hard", "smooth"):
            raise ValueError(f"trimming must be 'hard' or 'smooth', not {trimming!r}")
        finds_weights, is_smooth = isinstance(weights, str), trimming == "smooth"
        if self.literal and (finds_weights or is_smooth):
            raise ValueError(
                "literal=True is the paper's definition, which has no weights from the data"
            )
        return self._replace(finds_weights=finds_weights, is_smooth=is_smooth)

    def counted(self, n: int) -> "Request":
        """With a share as a count of these n rows."""
        return self._replace(min_kept=as_count(self.min_kept, n))

    def scaled(self, n: int, whole: int) -> "Request":
        """For n rows that stand for the `whole`."""
        count = as_count(self.min_kept, whole)
        return self._replace(min_kept=count and count * n // whole)

    def until(self, deadline: float) -> "Request":
        return self._replace(time_limit=max(deadline - time.monotonic(), 1e-9))

    def settings(self, threads: int) -> _core.Settings:
        min_kept = -1 if self.min_kept is None else int(self.min_kept)
        return _core.Settings(
            self.alpha, min_kept, self.literal, threads, self.time_limit, self.screening
        )

    def plan(self) -> _core.Plan | None:
        """None for a strategy in Python."""
        search = self.strategy.search
        if isinstance(search, CompiledStrategy):
            return search._plan(self.options, self.seed)
        return None


def _alpha_of(alpha: object, needs_number: bool) -> float | None:
    """The paper's procedures, and a proof of the lowest Q, are about one given alpha."""
    if not isinstance(alpha, str):
        return checked_alpha(alpha)
    if alpha != "auto":
        raise TypeError(f"alpha must be a number or 'auto', not {alpha!r}")
    return _core.USUAL_ALPHA if needs_number else None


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
        alpha=_alpha_of(alpha, literal or named.is_exact),
        min_kept=0 if literal else kept,
        literal=literal,
        seed=seed_from(random_state),
        time_limit=checked_time_limit(time_limit),
    )

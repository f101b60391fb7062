"""The depth of distributed residuals, from what a pass has counted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.breakdown import as_count, default_min_kept
from lstkern._base.types import Floats
from lstkern._search.outcome import Outcome
from lstkern._search.request import Request
from lstkern.distributed._counting import Bounds, mean_of

# The two values of a 0/1 response are never this many times farther off than a sample shows.
_ROOM_FOR_FEW_VALUES = 1.5


class DepthRule(NamedTuple):
    n: int
    alpha: float
    min_kept: int
    least_cutoff: float = 0.0

    @property
    def distance_ranks(self) -> list[int]:
        """Of the MAD's two values, and of the majority that an exact fit or `min_kept` needs."""
        return [(self.n - 1) // 2, self.n // 2, max(self.min_kept - 1, self.n // 2)]


def rule_of(outcome: Outcome, n: int, request: Request) -> DepthRule:
    """The rule for all n rows, from the fit of a sample.

    Under a spread, or where most responses tie, the MAD is too unsteady to set the cut-off, and the
    sample's own is held. A response of few values has no outliers, so there it gets some room.
    """
    usual = default_min_kept(n, len(outcome.params) - len(outcome.redundant))
    min_kept = usual if (given := as_count(request.min_kept, n)) is None else min(given, n)
    if "few_values" in outcome.doubts:
        return DepthRule(n, 1.0, min_kept, _ROOM_FOR_FEW_VALUES * outcome.cutoff)
    if outcome.spread_model is not None or "pile" in outcome.doubts:
        return DepthRule(n, 1.0, min_kept, outcome.cutoff)
    return DepthRule(n, outcome.alpha, min_kept)


class DepthBounds(NamedTuple):
    """Bounds on the centre, and on the distances from it that `DepthRule.distance_ranks` lists."""

    rule: DepthRule
    middles: list[Bounds]
    distances: list[Bounds]
    rounding: float  # the tolerance of an exact fit

    @classmethod
    def at(cls, rule: DepthRule, middles: Floats, ranked: Floats, rounding: float) -> DepthBounds:
        return cls(rule, [*map(Bounds.at, middles)], [*map(Bounds.at, ranked)], rounding)

    @property
    def center(self) -> Bounds:
        return mean_of(*self.middles)

    @property
    def center_span(self) -> Bounds:
        """Holds both middle residuals."""
        return Bounds(self.middles[0].low, self.middles[1].high)

    @property
    def spans(self) -> tuple[Bounds, Bounds]:
        """They hold both values of the MAD, and the majority's distance."""
        return Bounds(self.distances[0].low, self.distances[1].high), self.distances[2]

    @property
    def exact(self) -> bool:
        return self.distances[2].high <= self.rounding and not self.rule.least_cutoff

    @property
    def mad(self) -> Bounds:
        return Bounds(0.0, 0.0) if self.exact else mean_of(*self.distances[:2])

    @property
    def cutoff(self) -> Bounds:
        tolerance = _core.EXACT_MARGIN * self.rounding
        if self.exact:
            return Bounds(tolerance, tolerance)
        least = self.distances[2] if self.rule.min_kept > self.rule.n // 2 else Bounds.at(0.0)
        alpha, fixed = self.rule.alpha, self.rule.least_cutoff
        low, high = (max(alpha * m, d, fixed) for m, d in zip(self.mad, least, strict=True))
        if self.distances[2].low <= self.rounding and not fixed:  # it may yet prove exact
            return Bounds(min(low, tolerance), max(high, tolerance))
        return Bounds(low, high)

    @property
    def reach(self) -> Bounds:
        """The distance up to which rows are kept."""
        slack = 1 if self.exact else 1 + _core.TIE_SLACK
        return Bounds(self.cutoff.low * slack, self.cutoff.high * slack)

    def covers(self, other: DepthBounds) -> bool:
        own, others = ((d.center_span, *d.spans, d.reach) for d in (self, other))
        return all(map(Bounds.covers, own, others))

    def widened(self, center: float, mad: float, majority: float) -> DepthBounds:
        margins = zip(self.distances, (mad, mad, majority), strict=True)
        distances = [Bounds(max(low - margin, 0), high + margin) for (low, high), margin in margins]
        middles = [Bounds(low - center, high + center) for low, high in self.middles]
        return self._replace(middles=middles, distances=distances)

    def brackets(self) -> list[Bounds]:
        """Where the residuals lie that decide the depth."""
        center, found = self.center, list(self.middles)
        for near, far in self.distances:
            found.append(Bounds(center.low - far, center.high - near))
            found.append(Bounds(center.low + near, center.high + far))
        size = max((abs(end) for end in center if np.isfinite(end)), default=0.0)
        return [safe(bracket, size) for bracket in found]


def safe(bracket: Bounds, size: float) -> Bounds:
    """Widened by the rounding in its ends, and unbounded where they are undefined."""
    low, high = bracket
    low = low - 1e-15 * (abs(low) + size) if np.isfinite(low) else -np.inf
    high = high + 1e-15 * (abs(high) + size) if np.isfinite(high) else np.inf
    return Bounds(low, high)

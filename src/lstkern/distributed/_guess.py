"""Where the settled fit of all rows must lie, given the fit of a random part of them.

A guess that proves too narrow or too wide costs passes, never accuracy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.overflow import check_finite, quietly
from lstkern._base.triangle import column_lengths, merge_triangles
from lstkern._base.types import Floats
from lstkern._inference.row_spread import in_spreads, spread_of
from lstkern._search.outcome import Outcome
from lstkern.distributed._classify import BandLimits, Kept, Query
from lstkern.distributed._counting import Bounds
from lstkern.distributed._depth import DepthBounds, DepthRule
from lstkern.distributed._sample import Sample

# The rows that a pass lists take at most 64 MB.
MOST_LISTED_CELLS = 1 << 23
# The parts of that room that a sample of a band may fill. The first seldom needs more to make the
# next band complete, and a later one leaves some for error in the band's expected size.
FIRST_PART, LATER_PART = 0.25, 0.9
# A guess reaches this many standard errors to each side.
_ERRORS = 3.5
# This many rows may change sides unseen, even if none of the listed rows did.
_UNSEEN_ROWS = 4
# Densities come from this share of the rows to each side of a rank, or of a cut-off's size.
_RANK_WINDOW, _CUTOFF_WINDOW = 0.02, 0.15
# Rows that cross the cut-off magnify errors by 1 / (1 - rate). An estimate near 1 is noise.
_HIGHEST_RATE = 0.9
# Gives a length to the directions that the kept rows leave open.
_RIDGE = 1e-7


class Approximation(NamedTuple):
    """A fit for which each of some random rows stood for `weight` rows."""

    params: Floats
    depth: DepthBounds
    weight: float
    # The variance that these rows give to the count at the centre, at the MAD and at the cut-off.
    variances: tuple[float, float, float]


class Guess(NamedTuple):
    params: Floats
    metric: Floats  # |metric @ change| is the root mean square change of the kept rows' residuals
    radius: float
    depth: DepthBounds

    @property
    def limits(self) -> BandLimits:
        borders = [self.depth.reach, *self.depth.spans, Bounds.at(0.0)]
        return BandLimits(self.params, self.metric, self.radius, self.depth.center_span, borders)

    def distance_to(self, params: Floats) -> float:
        return float(np.linalg.norm(self.metric @ (params - self.params)))

    def covers(self, params: Floats, depth: DepthBounds) -> bool:
        return self.distance_to(params) <= self.radius and self.depth.covers(depth)

    def doubled(self, params: Floats, depth: DepthBounds) -> Guess:
        """Twice as wide, around a fit."""
        margins = [2 * span.radius for span in (self.depth.center_span, *self.depth.spans)]
        radius = max(2 * self.radius, self.distance_to(params))
        return Guess(params, self.metric, radius, depth.widened(*margins))


def _spacing(ascending: Floats, share: float) -> float:
    """The slope of the quantile function at `share`."""
    last = len(ascending) - 1
    window = max(_RANK_WINDOW, 1 / math.sqrt(len(ascending)))
    low, high = max(share - window, 0), min(share + window, 1)
    return float(ascending[math.ceil(high * last)] - ascending[int(low * last)]) / (high - low)


class SampleFit:
    """The sample in working coordinates, and how sensitive it shows its fit to be."""

    @quietly
    def __init__(self, sample: Sample, outcome: Outcome, rule: DepthRule) -> None:
        """`outcome` is the sample's fit, and the least cut-off of `rule` is in its units."""
        self.sample, self.spread_model = sample, outcome.spread_model
        spread = spread_of(sample.data, self.spread_model)
        self.spreads = None if spread is None else spread[sample.uniform]
        self.coordinates = _core.measure(sample.data.for_kernel())
        self.kernel = _core.Partition(sample.data.for_kernel(), self.coordinates, spread)
        rule = rule._replace(least_cutoff=rule.least_cutoff / self.kernel.residual_unit())
        self.rule = rule
        params = np.array(self.kernel.to_working(outcome.params))
        self._room = MOST_LISTED_CELLS // (len(params) + 2)
        residuals = self.residuals(params)
        ascending = np.sort(residuals)
        size, n = len(residuals), rule.n
        ranks = [min(int((rank + 0.5) * size / n), size - 1) for rank in rule.distance_ranks]
        deviations = in_spreads(residuals - Bounds(*ascending[ranks[:2]]).middle, self.spreads)
        distances, rounding = np.sort(np.abs(deviations)), self.kernel.rounding(params)
        depth = DepthBounds.at(rule, ascending[ranks[:2]], distances[ranks], rounding)

        kept = BandLimits.at(params, depth.center, depth.reach).classify(self.kernel).sure
        factor = kept.triangle[:-1, :-1] / math.sqrt(max(kept.size, 1))
        ridge = _RIDGE * np.diag(np.maximum(column_lengths(factor), 1))
        self._metric = merge_triangles([factor, ridge])

        reach = depth.reach.low
        inside = residuals[np.abs(deviations) <= reach]
        pull = float(np.abs(inside).max(initial=0))  # of a row that crosses the cut-off
        self._move_per_row = pull / (max(len(inside), 1) * n / size)
        near = deviations[np.abs(np.abs(deviations) - reach) < _CUTOFF_WINDOW * reach]
        per_row = 1 / (2 * _CUTOFF_WINDOW * max(len(inside), 1))
        self._rate = min(len(near) * per_row, _HIGHEST_RATE)
        of_distances = (_spacing(distances, rank / n) for rank in rule.distance_ranks[1:])
        self._spacings = np.array([_spacing(ascending, 0.5), *of_distances]) / n
        pulls = float(np.sum((inside / (pull or 1)) ** 2))
        self.start = Approximation(params, depth, n / size, (size / 4, size / 4, pulls))

    def residuals(self, params: Floats) -> Floats:
        """Of the uniform sample."""
        return self.kernel.residuals(params)[self.sample.uniform]

    def least_squares(self, params: Floats, kept: Kept) -> Floats:
        """What the kept rows leave open stays as it is."""
        check_finite(kept.triangle)
        return self.kernel.step(kept.triangle, kept.size, params)[0]

    def query(self, limits: BandLimits, part: float) -> Query:
        """Lists all the rows in doubt if they seem to fit, and else fills `part` of the room."""
        expected = self.share_in_doubt(limits) * self.rule.n
        share = 1.0 if expected <= self._room else part * self._room / expected
        return Query(self.coordinates, self.spread_model, limits, share, self._room)

    def share_in_doubt(self, limits: BandLimits) -> float:
        return limits.classify(self.kernel).doubtful / self.sample.data.n

    def guess(self, near: Approximation) -> Guess:
        weight, p = near.weight, len(near.params)
        at_center, at_mad, at_cutoff = (
            math.sqrt(weight * ((weight - 1) * variance + weight * _UNSEEN_ROWS))
            for variance in near.variances
        )
        center, mad, majority = (self._spacings * [at_center, at_mad, at_mad]).tolist()
        # Noise at the cut-off moves the fit in every direction. The error of the centre moves it
        # in one, and the centre follows it there.
        gain = 1 / (1 - self._rate)
        scattered = gain * at_cutoff * self._move_per_row
        directed = math.hypot(scattered, gain * self._rate * center)
        center = math.hypot(center, directed)
        errors = center, math.hypot(mad, center / 2), math.hypot(majority, center / 2)
        depth = near.depth.widened(*(_ERRORS * error + near.depth.rounding for error in errors))
        radius = math.sqrt(p - 1) * scattered + _ERRORS * directed
        return Guess(near.params, self._metric, radius, depth)

    def converted(self, near: Approximation, origin: SampleFit) -> Approximation:
        """From the coordinates of another sample."""
        params = np.array(self.kernel.to_working(np.array(origin.kernel.to_caller(near.params))))
        ratio = origin.kernel.residual_unit() / self.kernel.residual_unit()
        middles, distances = (ratio * np.array(each)[:, 0] for each in near.depth[1:3])
        depth = DepthBounds.at(self.rule, middles, distances, self.kernel.rounding(params))
        return near._replace(params=params, depth=depth)

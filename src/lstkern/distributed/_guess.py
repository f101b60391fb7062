"""Where the settled fit of all rows must lie, given the fit of a random part of them.

A guess that proves too narrow or too wide costs passes, never accuracy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.overflow import quietly
from lstkern._base.triangle import column_lengths, merge_triangles
from lstkern._base.types import Floats
from lstkern._inference.row_spread import in_spreads, spread_of
from lstkern.distributed._counting import Bounds
from lstkern.distributed._depth import Depth, Rule
from lstkern.distributed._sample import Sample
from lstkern.distributed._sifting import Kept, Question, Sieve
from lstkern.distributed._visits import check_finite

# The rows that a pass lists take at most 64 MB.
MOST_LISTED_CELLS = 1 << 23
# The parts of that room that a sample of a band may fill. The first seldom needs more to make the
# next band complete, and a later one leaves some for error in the band's expected size.
FIRST_PART, LATER_PART = 0.25, 0.9
# A band of less than this share of the rows costs so little that its guess may as well be wider.
_CHEAP_BAND = 0.01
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
    depth: Depth
    weight: float
    # The variance that these rows give to the count at the centre, at the MAD and at the cut-off.
    variances: tuple[float, float, float]


class Guess(NamedTuple):
    params: Floats
    metric: Floats  # |metric @ change| is the root mean square change of the kept rows' residuals
    radius: float
    depth: Depth

    @property
    def sieve(self) -> Sieve:
        borders = [self.depth.reach, *self.depth.spans, Bounds.at(0.0)]
        return Sieve(self.params, self.metric, self.radius, self.depth.center_span, borders)

    def distance_to(self, params: Floats) -> float:
        return float(np.linalg.norm(self.metric @ (params - self.params)))

    def covers(self, params: Floats, depth: Depth) -> bool:
        return self.distance_to(params) <= self.radius and self.depth.covers(depth)

    def doubled(self, params: Floats, depth: Depth) -> Guess:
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


class Gauge:
    """The sample in working coordinates, and how sensitive it shows its fit to be."""

    @quietly
    def __init__(self, sample: Sample, outcome: _core.Outcome, rule: Rule) -> None:
        """`outcome` is the sample's fit, and the least cut-off of `rule` is in its units."""
        self._sample, self.spread_model = sample, outcome["spread_model"]
        spread = spread_of(sample.data, self.spread_model)
        self.spreads = None if spread is None else spread[sample.uniform]
        self.coordinates = _core.measure(sample.data.for_kernel())
        self.kernel = _core.Partition(sample.data.for_kernel(), self.coordinates, spread)
        rule = rule._replace(least_cutoff=rule.least_cutoff / self.kernel.residual_unit())
        self.rule = rule
        params = np.array(self.kernel.to_working(outcome["params"]))
        self._room = MOST_LISTED_CELLS // (len(params) + 2)
        residuals = self.residuals(params)
        ascending = np.sort(residuals)
        size, n = len(residuals), rule.n
        ranks = [min(int((rank + 0.5) * size / n), size - 1) for rank in rule.distance_ranks]
        middles = [Bounds.at(value) for value in ascending[ranks[:2]].tolist()]
        center = Bounds(middles[0].low, middles[1].low).middle
        deviations = in_spreads(residuals - center, self.spreads)
        distances = np.sort(np.abs(deviations))
        ranked = [Bounds.at(value) for value in distances[ranks].tolist()]
        depth = Depth(rule, middles, ranked, self.kernel.rounding(params))

        kept = Sieve.at(params, depth.center, depth.reach).sift(self.kernel).sure
        factor = kept.triangle[:-1, :-1] / math.sqrt(max(kept.size, 1))
        ridge = _RIDGE * np.diag(np.maximum(column_lengths(factor), 1))
        self._metric = merge_triangles([factor, ridge])

        reach = depth.reach.low
        inside = residuals[np.abs(deviations) <= reach]
        self._n_kept = max(len(inside), 1) * n / size
        self._pull = float(np.abs(inside).max(initial=0))  # of a row that crosses the cut-off
        near = deviations[np.abs(np.abs(deviations) - reach) < _CUTOFF_WINDOW * reach]
        per_row = 1 / (2 * _CUTOFF_WINDOW * max(len(inside), 1))
        self._rate = min(len(near) * per_row, _HIGHEST_RATE)
        self._lean = min(abs(float(np.sign(near).sum())) * per_row, _HIGHEST_RATE)
        self._spacings = [
            _spacing(ascending, 0.5) / n,
            *(_spacing(distances, rank / n) / n for rank in rule.distance_ranks[1:]),
        ]
        pulls = float(np.sum((inside / (self._pull or 1)) ** 2))
        self.start = Approximation(params, depth, n / size, (size / 4, size / 4, pulls))

    def residuals(self, params: Floats) -> Floats:
        """Of the uniform sample."""
        return self.kernel.residuals(params)[self._sample.uniform]

    def least_squares(self, params: Floats, kept: Kept) -> Floats:
        """What the kept rows leave open stays as it is."""
        check_finite(kept.triangle)
        return np.array(self.kernel.step(kept.triangle, kept.size, params)[0])

    def question(self, sieve: Sieve, part: float) -> Question:
        """Lists all the rows in doubt if they seem to fit, and else fills `part` of the room."""
        expected = self.share_in_doubt(sieve) * self.rule.n
        share = 1.0 if expected <= self._room else part * self._room / expected
        return Question(self.coordinates, self.spread_model, sieve, share, self._room)

    def share_in_doubt(self, sieve: Sieve) -> float:
        return sieve.sift(self.kernel).doubtful / self._sample.data.n

    def resolution(self, weight: float) -> float:
        """How far the fit moves if a row of this weight crosses the cut-off."""
        return weight * self._pull / self._n_kept

    def guess(self, near: Approximation) -> Guess:
        weight, p = near.weight, len(near.params)
        at_center, at_mad, at_cutoff = (
            math.sqrt(weight * ((weight - 1) * variance + weight * _UNSEEN_ROWS))
            for variance in near.variances
        )
        center, mad, majority = np.multiply(self._spacings, [at_center, at_mad, at_mad]).tolist()
        # Noise at the cut-off moves the fit in every direction. The errors of the centre and of
        # the cut-off move it in one, and the centre follows it there.
        gain = 1 / (1 - self._rate)
        scattered = gain * self.resolution(at_cutoff)
        reach = min(self.rule.alpha * mad, self._pull)
        directed = math.hypot(scattered, gain * self._rate * center, gain * self._lean * reach)
        center = math.hypot(center, directed)
        errors = center, math.hypot(mad, center / 2), math.hypot(majority, center / 2)
        depth = near.depth.widened(*(_ERRORS * error + near.depth.rounding for error in errors))
        radius = math.sqrt(p - 1) * scattered + _ERRORS * directed
        guess = Guess(near.params, self._metric, radius, depth)
        cheap = min(_CHEAP_BAND, FIRST_PART * self._room / self.rule.n)
        if self.share_in_doubt(guess.sieve) < cheap:
            return guess.doubled(near.params, near.depth)
        return guess

    def converted(self, near: Approximation, origin: Gauge) -> Approximation:
        """From the coordinates of another gauge."""
        params = np.array(self.kernel.to_working(np.array(origin.kernel.to_caller(near.params))))
        ratio = origin.kernel.residual_unit() / self.kernel.residual_unit()
        middles, distances = (
            [Bounds.at(value.low * ratio) for value in values]
            for values in (near.depth.middles, near.depth.distances)
        )
        depth = Depth(self.rule, middles, distances, self.kernel.rounding(params))
        return near._replace(params=params, depth=depth)

"""Steps on the client, from the band of rows that a guess left in doubt.

While the guess covers the parameters and their depth, no other row changes its place. So a
complete band gives the very steps of all rows, and a random part of a band gives a close fit.
"""

import time
from collections.abc import Sequence

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats
from lstkern.distributed._counting import Bounds
from lstkern.distributed._depth import Depth, Rule
from lstkern.distributed._guess import Approximation, Gauge, Guess
from lstkern.distributed._sifting import Kept, Listed, Sifted
from lstkern.distributed._visits import MOST_STEPS, Settled, Visit, cycle_of

# A direction in which the kept rows are this much thinner than the sample's is left as it is.
_NO_RANK = 1e-6
# This many radii from the guess, a band says nothing of the rows any more.
_FARTHEST = 10


def _ranked(values: Floats, ranks: Sequence[int], span: Bounds) -> list[Bounds]:
    """The values of these ranks. One that lies outside `span` comes out just outside it."""
    low, high = np.nextafter(span, [-np.inf, np.inf])
    below, inside = _core.band(values, *span)
    ordered = np.r_[low, np.sort(inside), high]
    return [Bounds.at(float(ordered[np.clip(k - below + 1, 0, len(inside) + 1)])) for k in ranks]


class Band:
    def __init__(self, gauge: Gauge, guess: Guess, sifted: Sifted, rule: Rule) -> None:
        self._gauge, self._guess, self._sifted = gauge, guess, sifted
        self._listed, self._rule = Listed(sifted), rule
        self._weight = max(sifted.doubtful, 1) / max(len(sifted.keys), 1)
        self.steps = 0
        self._places = self._places_at(guess.params, guess.depth)
        # The ranks among the listed rows that those among all rows come to.
        below, _, within_mad, within_majority = (
            int(side.sum()) - count / self._weight
            for side, count in zip(self._places, sifted.counts[:4].tolist(), strict=True)
        )
        first, second, third = (rank / self._weight for rank in rule.distance_ranks)
        self._ranks = [
            [round(below + first), round(below + second)],
            [round(within_mad + first), round(within_mad + second)],
            [round(within_majority + third)],
        ]

    def _places_at(self, params: Floats, depth: Depth) -> list[Bools]:
        """As `Sifted.counts` counts them."""
        residuals, center = self._listed.residuals(params), depth.center_span.middle
        distances = self._listed.distances(residuals, center)
        borders = depth.reach, *depth.spans
        return [residuals < center, *(distances <= border.middle for border in borders)]

    def _visit(self, params: Floats) -> Visit:
        """With the sums of the listed rows alone."""
        self.steps += 1
        residuals, bounds = self._listed.residuals(params), self._guess.depth
        middles = _ranked(residuals, self._ranks[0], bounds.center_span)
        center = Bounds(middles[0].low, middles[1].low).middle
        distances = self._listed.distances(residuals, center)
        ranked = [
            value
            for ranks, span in zip(self._ranks[1:], bounds.spans, strict=True)
            for value in _ranked(distances, ranks, span)
        ]
        depth = Depth(self._rule, middles, ranked, self._gauge.kernel.rounding(params))
        return Visit(params, depth, self._listed.kept(params, center, depth.reach.low))

    def settle(self, deadline: float) -> Settled:
        """Of a complete band. Its cycle is 0 unless the result is that of all rows."""
        params, visits = self._guess.params, []
        while True:
            visit = self._visit(params)
            visits.append(visit._replace(kept=Kept.merge([self._sifted.sure, visit.kept])))
            cycle = cycle_of(visits)
            if cycle and all(self._guess.covers(each.params, each.depth) for each in cycle):
                return Settled.on(cycle, self.steps)
            if cycle or len(visits) == MOST_STEPS or time.monotonic() > deadline:
                return Settled(visits[-1], 0, self.steps)
            params = self._gauge.least_squares(params, visits[-1].kept)

    def approximate(self, deadline: float) -> Approximation:
        """The sums at the guess, corrected by the listed rows that change sides."""
        guess, weight = self._guess, self._weight
        whole = Kept.merge([self._sifted.sure, self._sifted.unsure])
        before = self._listed.kept(
            guess.params, guess.depth.center_span.middle, guess.depth.reach.middle
        )
        whitening = np.linalg.inv(guess.metric)
        factor = whole.triangle[:-1, :-1] @ whitening
        factor[~np.isfinite(factor)] = 0  # sums that have overflowed give no step
        inverse = whitening @ np.linalg.pinv(factor, _NO_RANK)
        visits = [self._visit(guess.params)]
        while not cycle_of(visits) and len(visits) < MOST_STEPS and time.monotonic() < deadline:
            params, _, now = visits[-1]
            score = whole.score(params) + weight * (now.score(params) - before.score(params))
            change = inverse @ (score @ inverse)
            if not guess.distance_to(params + change) <= _FARTHEST * guess.radius:
                break
            visits.append(self._visit(params + change))
            if np.linalg.norm(guess.metric @ change) < self._gauge.resolution(weight):
                break
        params, depth, _ = visits[-1]
        center, cutoff, mad, majority = (
            int(np.count_nonzero(old != new))
            for old, new in zip(self._places, self._places_at(params, depth), strict=True)
        )
        return Approximation(params, depth, weight, (center, max(mad, majority), cutoff))

"""Steps on the client, from the band of rows that a guess left in doubt.

While the guess covers the parameters and their depth, no other row changes its place. So a
complete band gives the very steps of all rows, and a random part of a band gives a close fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.types import Bools, Floats
from lstkern._search.settling import Settled, settle
from lstkern.distributed._classify import BandRows, Kept, Listed
from lstkern.distributed._counting import Bounds
from lstkern.distributed._depth import DepthBounds, DepthRule
from lstkern.distributed._guess import Approximation, Guess, SampleFit

# A direction in which the kept rows are this much thinner than the sample's is left as it is.
_NO_RANK = 1e-6


class BandStep(NamedTuple):
    """Parameters with their depth and the sums of their mask, in working coordinates."""

    params: Floats
    depth: DepthBounds
    kept: Kept

    @property
    def key(self) -> int:
        return self.kept.hash

    @property
    @quietly
    def objective(self) -> float:
        return float(np.sum(self.kept.residuals(self.params) ** 2))


def _ranked(values: Floats, ranks: Sequence[int], span: Bounds) -> Floats:
    """The values of these ranks. One that lies outside `span` comes out just outside it."""
    low, high = np.nextafter(span, [-np.inf, np.inf])
    below = np.count_nonzero(is_below := values < span.low)
    ordered = np.hstack([low, np.sort(values[~is_below & (values <= span.high)]), high])
    return ordered.take([rank - below + 1 for rank in ranks], mode="clip")


class Band:
    def __init__(
        self, sample_fit: SampleFit, guess: Guess, band_rows: BandRows, rule: DepthRule
    ) -> None:
        self._sample_fit, self._guess, self._band_rows = sample_fit, guess, band_rows
        self._listed, self._rule = Listed(band_rows), rule
        self._weight = max(band_rows.doubtful, 1) / max(len(band_rows.keys), 1)
        self.steps = 0
        self._places = self._places_at(guess.params, guess.depth)
        # The ranks among the listed rows that those among all rows come to.
        below, _, within_mad, within_majority = (
            int(side.sum()) - count / self._weight
            for side, count in zip(self._places, band_rows.counts[:4].tolist(), strict=True)
        )
        first, second, third = (rank / self._weight for rank in rule.distance_ranks)
        self._ranks = [
            [round(below + first), round(below + second)],
            [round(within_mad + first), round(within_mad + second)],
            [round(within_majority + third)],
        ]

    def _places_at(self, params: Floats, depth: DepthBounds) -> list[Bools]:
        """As `BandRows.counts` counts them."""
        residuals, center = self._listed.residuals(params), depth.center_span.middle
        distances = self._listed.distances(residuals, center)
        borders = depth.reach, *depth.spans
        return [residuals < center, *(distances <= border.middle for border in borders)]

    def _step(self, params: Floats) -> BandStep:
        """With the sums of the listed rows alone."""
        self.steps += 1
        residuals, bounds = self._listed.residuals(params), self._guess.depth
        middles = _ranked(residuals, self._ranks[0], bounds.center_span)
        center = Bounds(*middles).middle
        distances = self._listed.distances(residuals, center)
        pairs = zip(self._ranks[1:], bounds.spans, strict=True)
        ranked = np.hstack([_ranked(distances, ranks, span) for ranks, span in pairs])
        rounding = self._sample_fit.kernel.rounding(params)
        depth = DepthBounds.at(self._rule, middles, ranked, rounding)
        return BandStep(params, depth, self._listed.kept(params, center, depth.reach.low))

    def settle(self, deadline: float) -> Settled[BandStep]:
        """Of a complete band. Its cycle is 0 unless the result is that of all rows."""
        covered = []

        def at(params: Floats) -> BandStep:
            step = self._step(params)
            covered.append(self._guess.covers(params, step.depth))
            return step._replace(kept=Kept.merge([self._band_rows.sure, step.kept]))

        first, fitted = at(self._guess.params), self._sample_fit.least_squares
        found = settle(first, lambda last: at(fitted(last.params, last.kept)), deadline)
        return found if all(covered[-found.cycle_length :]) else Settled(found.step, 0, found.steps)

    def approximate(self, deadline: float) -> Approximation:
        """The sums at the guess, corrected by the listed rows that change sides."""
        guess, weight = self._guess, self._weight
        whole = Kept.merge([self._band_rows.sure, self._band_rows.unsure])
        center, reach = guess.depth.center_span.middle, guess.depth.reach.middle
        before = self._listed.kept(guess.params, center, reach)
        whitening = np.linalg.inv(guess.metric)
        factor = whole.triangle[:-1, :-1] @ whitening
        factor[~np.isfinite(factor)] = 0  # sums that have overflowed give no step
        inverse = whitening @ np.linalg.pinv(factor, _NO_RANK)

        def advance(last: BandStep) -> BandStep:
            params, _, now = last
            score = whole.score(params) + weight * (now.score(params) - before.score(params))
            change = inverse @ (score @ inverse)
            return self._step(params + change) if np.isfinite(change).all() else last

        params, depth, _ = settle(self._step(guess.params), advance, deadline).step
        moved = np.not_equal(self._places, self._places_at(params, depth))
        at_center, at_cutoff, *at_spans = moved.sum(axis=1).tolist()
        return Approximation(params, depth, weight, (at_center, max(at_spans), at_cutoff))

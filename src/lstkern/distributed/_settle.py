"""Settling on all partitions. A step usually takes one pass."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.progress import OnProgress
from lstkern._base.types import Floats
from lstkern.distributed._counting import Bounds, Cells
from lstkern.distributed._depth import Depth, Rule
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._sample import Sample
from lstkern.distributed._summaries import Answer, Kept, Question, answer, merge_answers

_MOST_STEPS = 1000
_MOST_PASSES_A_STEP = 40


class Visit(NamedTuple):
    """Parameters with their exact depth and mask, in working coordinates."""

    params: Floats
    depth: Depth
    kept: Kept


class Settled(NamedTuple):
    visit: Visit
    cycle_length: int  # 0 if it has not settled
    steps: int
    timed_out: bool


class Settler:
    def __init__(self, partitions: Partitions, sample: Sample, rule: Rule) -> None:
        self._partitions, self._sample, self._rule = partitions, sample, rule
        self.coordinates = _core.measure(sample.data.for_kernel())
        self.kernel = _core.Partition(sample.data.for_kernel(), self.coordinates)

    def sample_residuals(self, params: Floats) -> Floats:
        return self.kernel.residuals(params)[self._sample.uniform]

    def undetermined(self, visit: Visit) -> list[int]:
        """The parameters that the kept rows leave open."""
        return self.kernel.step(visit.kept.triangle, visit.kept.size, visit.params)[1]

    def settle(self, start: Floats, deadline: float, on_progress: OnProgress) -> Settled:
        params, guess = self._first_step(np.array(self.kernel.to_working(start)))
        visits: list[Visit] = []
        while True:
            visit = self._visit(params, guess)
            hashes = [earlier.kept.hash for earlier in visits]
            visits.append(visit)
            if visit.kept.hash in hashes:
                cycle = visits[hashes.index(visit.kept.hash) + 1 :]
                best = min(cycle, key=lambda member: member.kept.squares)
                return Settled(best, len(cycle), len(visits), False)
            timed_out = time.monotonic() > deadline
            if timed_out or len(visits) == _MOST_STEPS:
                return Settled(visit, 0, len(visits), timed_out)
            if on_progress:
                on_progress(1 - 0.5 ** (len(visits) + 1))
            params = self._least_squares(visit.params, visit.kept)
            guess = self._carried(visit.depth, visit.params, params)

    def _least_squares(self, params: Floats, kept: Kept) -> Floats:
        """What the kept rows leave open stays as it is."""
        return np.array(self.kernel.step(kept.triangle, kept.size, params)[0])

    def _ask(self, question: Question) -> tuple[Answer, Depth]:
        reply = self._partitions.reduce(answer, merge_answers, question)
        cells = Cells.of(reply.bands, self._rule.n)
        return reply, Depth.of(cells, self._rule, self.kernel.rounding(question.params))

    def _sample_depth(self, params: Floats, errors: float) -> Depth:
        """Bounds that lie this many standard errors around the sample's order statistics."""
        residuals = np.sort(self.sample_residuals(params))
        size, n = len(residuals), self._rule.n
        margin = errors * math.sqrt(size * (1 - size / n)) / 2

        def around(values: Floats, rank: int) -> Bounds:
            ends = np.clip((rank + 0.5) * size / n + np.array([-margin, margin]), 0, size - 1)
            return Bounds(*values[ends.astype(int)].tolist())

        ranks = self._rule.distance_ranks
        distances = np.sort(np.abs(residuals - np.median(residuals)))
        return Depth(
            self._rule,
            [around(residuals, rank) for rank in ranks[:2]],
            [around(distances, rank) for rank in ranks],
            self.kernel.rounding(params),
        )

    def _first_step(self, params: Floats) -> tuple[Floats, Depth]:
        """The sample's own cut-off serves for the first step, and histograms prepare the next."""
        estimate, wide = self._sample_depth(params, 0), self._sample_depth(params, 5)
        center, reach = (Bounds(b.middle, b.middle) for b in (estimate.center, estimate.reach))
        question = Question(self.coordinates, params, wide.brackets(), False, center, reach)
        reply, depth = self._ask(question)
        stepped = self._least_squares(params, reply.kept)
        return stepped, self._carried(depth, params, stepped)

    def _carried(self, depth: Depth, old: Floats, new: Floats) -> Depth:
        """Guess the depth at new parameters. A wrong guess costs passes, never accuracy."""
        before, after = self.sample_residuals(old), self.sample_residuals(new)
        near = np.abs(before - depth.center.middle) <= depth.cutoff.high
        moves = after[near] - before[near]
        shift, spread = (float(moves.mean()), float(moves.std())) if len(moves) else (0.0, 0.0)
        mad, n = depth.mad.middle, self._rule.n
        # An order statistic moves with the rows that cross it: far less than a typical row.
        drift = spread * min(1.0, 0.03 + 2 * spread / mad) if mad else spread
        margin = drift + min(6 * math.sqrt(spread * mad / n), 6 * spread) + 1e-3 * abs(shift)
        moved = depth.moved(shift, margin + 1e-13 * mad)
        return moved._replace(rounding=self.kernel.rounding(new))

    def _visit(self, params: Floats, guess: Depth) -> Visit:
        for _ in range(_MOST_PASSES_A_STEP):
            center, reach = guess.center, guess.reach
            reply, guess = self._ask(
                Question(self.coordinates, params, guess.brackets(), True, center, reach)
            )
            foreseen = (
                center.low <= guess.center.low <= center.high
                and reach.low <= guess.reach.low <= reach.high
            )
            if guess.known and foreseen and reply.doubtful is not None:
                late = reply.doubtful.kept(guess.center.low, guess.reach.low)
                return Visit(params, guess, Kept.merge([reply.kept, late]))
        raise ValueError(
            "the residuals' median would not hold still: the data must be the same every time "
            "that Dask computes them (persist a random or changing source first)"
        )

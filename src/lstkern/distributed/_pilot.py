"""A head start: the fit of a few partitions lets the pass that draws the sample also sift.

It saves a pass where those partitions are like the rest. It only ever narrows a guess around the
sample's own fit, so partitions that mislead it cannot mislead the result.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from lstkern._base.breakdown import default_min_kept
from lstkern._base.errors import StrategyError
from lstkern._inputs.data import Data
from lstkern._search.registry import resolve
from lstkern._search.request import Request
from lstkern._search.run import search
from lstkern.distributed._band import Band
from lstkern.distributed._depth import rule_of
from lstkern.distributed._guess import FIRST_PART, Approximation, Gauge, Guess
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._sample import (
    Sample,
    Survey,
    completed,
    draw_sample,
    merge_surveys,
    share_of,
    survey_of,
)
from lstkern.distributed._sifting import Question, Sifted

# The pilot reads one partition from the first of these counts, and two from the second.
_PARTITIONS_FOR_PILOT = (4, 16)
# Another pass follows in any case, so listing more of the pilot's band would only add traffic.
_MOST_OF_BAND = 0.1


class HeadStart(NamedTuple):
    """All rows, sifted by the pilot's guess."""

    gauge: Gauge
    guess: Guess
    sifted: Sifted

    def approximate(self, gauge: Gauge, deadline: float) -> Approximation | None:
        """In the coordinates of the sample's `gauge`. None if the pilot was off the mark."""
        if gauge.rule.least_cutoff:
            return None
        near = Band(self.gauge, self.guess, self.sifted, gauge.rule).approximate(deadline)
        if not self.guess.covers(near.params, near.depth):
            return None
        near = gauge.converted(near, self.gauge)
        return near if gauge.guess(gauge.start).covers(near.params, near.depth) else None


def _pilot(partitions: Partitions, size: int, request: Request, threads: int) -> Gauge | None:
    if not (count := sum(len(partitions) >= least for least in _PARTITIONS_FOR_PILOT)):
        return None
    try:
        sample = draw_sample(partitions.some(count), size, request.seed)
        n = sample.n * len(partitions) // count
        if n <= size:
            return None
        # The caller's strategy runs once, on the sample.
        kept = request.min_kept and min(request.min_kept, n) * sample.data.n // n
        plain = request._replace(strategy=resolve("auto"), options={}, min_kept=kept)
        outcome = search(sample.data, plain, threads)
    except (ValueError, StrategyError):  # if the fault is not theirs alone, the full pass names it
        return None
    kept = default_min_kept(n, sample.data.p) if request.min_kept is None else request.min_kept
    rule = rule_of(outcome, n, min(kept, n))
    return None if rule.least_cutoff else Gauge(sample, outcome, rule)


def _both(index: int, data: Data, question: Question, *surveying: int) -> tuple[Survey, Sifted]:
    return survey_of(index, data, *surveying), question.answer(index, data)


def _merge_both(
    question: Question, parts: Sequence[tuple[Survey, Sifted]]
) -> tuple[Survey, Sifted]:
    surveys, sifted = zip(*parts, strict=True)
    return merge_surveys(surveys), question.merge(sifted)


def sample_with_head_start(
    partitions: Partitions, size: int, request: Request, threads: int
) -> tuple[Sample, HeadStart | None]:
    """The sample is the same with or without a head start."""
    gauge = _pilot(partitions, size, request, threads)
    if gauge is None or gauge.start.depth.exact:
        return draw_sample(partitions, size, request.seed), None
    guess = gauge.guess(gauge.start)
    question = gauge.question(guess.sieve, FIRST_PART)
    question = question._replace(share=min(question.share, _MOST_OF_BAND))
    merge, share = functools.partial(_merge_both, question), share_of(partitions, size)
    survey, sifted = partitions.reduce(_both, merge, question, request.seed, share, size)
    return completed(survey, partitions, request.seed), HeadStart(gauge, guess, sifted)

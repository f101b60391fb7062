"""A pilot: the fit of a few partitions lets the pass that draws the sample also list a band.

It saves a pass where those partitions are like the rest. It only ever narrows a guess around the
sample's own fit, so partitions that mislead it cannot mislead the result.
"""

from typing import NamedTuple

from lstkern._base.errors import StrategyError
from lstkern._search.registry import resolve
from lstkern._search.request import Request
from lstkern._search.run import search
from lstkern.distributed._band import Band
from lstkern.distributed._classify import BandRows
from lstkern.distributed._depth import rule_of
from lstkern.distributed._guess import FIRST_PART, Approximation, Guess, SampleFit
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._sample import Sample, draw_sample

# The pilot reads one partition from the first of these counts, and two from the second.
_PARTITIONS_FOR_PILOT = (4, 16)
# Another pass follows in any case, so listing more of the pilot's band would only add traffic.
_MOST_OF_BAND = 0.1


class PilotPass(NamedTuple):
    """All rows, classified by the pilot's guess."""

    sample_fit: SampleFit
    guess: Guess
    band_rows: BandRows

    def approximate(self, sample_fit: SampleFit, deadline: float) -> Approximation | None:
        """In the coordinates of `sample_fit`. None if the pilot was off the mark."""
        if sample_fit.rule.least_cutoff:
            return None
        band = Band(self.sample_fit, self.guess, self.band_rows, sample_fit.rule)
        near = band.approximate(deadline)
        if not self.guess.covers(near.params, near.depth):
            return None
        near = sample_fit.converted(near, self.sample_fit)
        return near if sample_fit.guess(sample_fit.start).covers(near.params, near.depth) else None


def _pilot(partitions: Partitions, size: int, request: Request, threads: int) -> SampleFit | None:
    if not (count := sum(len(partitions) >= least for least in _PARTITIONS_FOR_PILOT)):
        return None
    try:
        sample, _ = draw_sample(partitions.some(count), size, request.seed)
        n = sample.n * len(partitions) // count
        if n <= size:
            return None
        # The caller's strategy runs once, on the sample.
        plain = request.scaled(sample.data.n, n)._replace(strategy=resolve("auto"), options={})
        outcome = search(sample.data, plain, threads)
    except (ValueError, StrategyError):  # if the fault is not theirs alone, the full pass names it
        return None
    rule = rule_of(outcome, n, request)
    return None if rule.least_cutoff else SampleFit(sample, outcome, rule)


def sample_with_pilot(
    partitions: Partitions, size: int, request: Request, threads: int
) -> tuple[Sample, PilotPass | None]:
    """The sample is the same with or without a pilot."""
    sample_fit = _pilot(partitions, size, request, threads)
    if sample_fit is None or sample_fit.start.depth.exact:
        return draw_sample(partitions, size, request.seed)[0], None
    guess = sample_fit.guess(sample_fit.start)
    query = sample_fit.query(guess.limits, FIRST_PART)
    query = query._replace(share=min(query.share, _MOST_OF_BAND))
    sample, (band_rows,) = draw_sample(partitions, size, request.seed, query)
    return sample, PilotPass(sample_fit, guess, band_rows)

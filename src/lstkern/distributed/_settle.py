"""Settling on all partitions: each pass narrows the band of rows in doubt, until it is complete."""

import dataclasses
import math
import time

from lstkern._base.overflow import quietly
from lstkern._base.progress import OnProgress
from lstkern._search.settling import Settled, settle
from lstkern.distributed._band import Band, BandStep
from lstkern.distributed._guess import FIRST_PART, LATER_PART, SampleFit
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._pilot import PilotPass
from lstkern.distributed._stepwise import step_by_counting

# A pass usually cuts the band to a tenth or less, so this many serve any number of rows.
_MOST_BANDS = 10
# A band that a pass does not cut to this share consists of ties, or has its median in a gap.
_LEAST_NARROWING = 0.8


@quietly
def settle_partitions(
    partitions: Partitions,
    sample_fit: SampleFit,
    pilot: PilotPass | None,
    deadline: float,
    on_progress: OnProgress,
) -> Settled[BandStep]:
    def report() -> None:
        if on_progress:
            on_progress(1 - 0.5 ** len(partitions.bytes_by_pass))

    near = (pilot and pilot.approximate(sample_fit, deadline)) or sample_fit.start
    guess, depth, steps = sample_fit.guess(near), near.depth, 0
    last_doubt = math.inf if near is sample_fit.start else 1.0
    for _ in range(_MOST_BANDS):
        query = sample_fit.query(
            guess.limits, FIRST_PART if near is sample_fit.start else LATER_PART
        )
        doubt = sample_fit.share_in_doubt(guess.limits)
        tied = depth.exact or (query.share < 1 and doubt > _LEAST_NARROWING * last_doubt)
        if tied or time.monotonic() > deadline:
            break
        report()
        (band_rows,) = partitions.ask(query)
        band = Band(sample_fit, guess, band_rows, sample_fit.rule)
        if band_rows.complete:
            settled = band.settle(deadline)
            if settled.cycle_length:
                return dataclasses.replace(settled, steps=steps + band.steps)
            params, depth, _ = settled.step
        else:
            near = band.approximate(deadline)
            params, depth = near.params, near.depth
        if not band_rows.complete and guess.covers(params, depth):
            guess, last_doubt = sample_fit.guess(near), doubt
        else:
            guess, last_doubt = guess.doubled(params, depth), 1.0
        steps += band.steps

    def advance(last: BandStep) -> BandStep:
        report()
        params = sample_fit.least_squares(last.params, last.kept)
        return step_by_counting(partitions, sample_fit, params, last.depth)

    report()
    first = step_by_counting(partitions, sample_fit, guess.params, guess.depth)
    settled = settle(first, advance, deadline)
    return dataclasses.replace(settled, steps=steps + settled.steps)

"""Settling on all partitions: each pass narrows the band of rows in doubt, until it is complete."""

import math
import time

from lstkern._base.overflow import quietly
from lstkern._base.progress import OnProgress
from lstkern.distributed._band import Band
from lstkern.distributed._guess import FIRST_PART, LATER_PART, Gauge
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._pilot import HeadStart
from lstkern.distributed._stepwise import settle_stepwise
from lstkern.distributed._visits import Settled

# A pass usually cuts the band to a tenth or less, so this many serve any number of rows.
_MOST_BANDS = 10
# A band that a pass does not cut to this share consists of ties, or has its median in a gap.
_LEAST_NARROWING = 0.8


@quietly
def settle(
    partitions: Partitions,
    gauge: Gauge,
    head_start: HeadStart | None,
    deadline: float,
    on_progress: OnProgress,
) -> Settled:
    def report() -> None:
        if on_progress:
            on_progress(1 - 0.5 ** len(partitions.bytes_by_pass))

    near = (head_start and head_start.approximate(gauge, deadline)) or gauge.start
    guess, depth, steps = gauge.guess(near), near.depth, 0
    last_doubt = math.inf if near is gauge.start else 1.0
    for _ in range(_MOST_BANDS):
        question = gauge.question(guess.sieve, FIRST_PART if near is gauge.start else LATER_PART)
        doubt = gauge.share_in_doubt(guess.sieve)
        tied = depth.exact or (question.share < 1 and doubt > _LEAST_NARROWING * last_doubt)
        if tied or time.monotonic() > deadline:
            break
        report()
        sifted = partitions.reduce(question.answer, question.merge)
        band = Band(gauge, guess, sifted, gauge.rule)
        if sifted.complete:
            settled = band.settle(deadline)
            if settled.cycle_length:
                return settled._replace(steps=steps + band.steps)
            params, depth, _ = settled.visit
        else:
            near = band.approximate(deadline)
            params, depth = near.params, near.depth
        if not sifted.complete and guess.covers(params, depth):
            guess, last_doubt = gauge.guess(near), doubt
        else:
            guess, last_doubt = guess.doubled(params, depth), 1.0
        steps += band.steps
    settled = settle_stepwise(partitions, gauge, guess, deadline, report)
    return settled._replace(steps=steps + settled.steps)

"""Settling on all partitions: each pass narrows the band of rows in doubt, until it is complete."""

import dataclasses
import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.progress import OnProgress
from lstkern._base.types import Floats
from lstkern._inference.row_spread import in_spreads, spread_of
from lstkern._inputs.data import Data
from lstkern._search.settling import Settled, settle
from lstkern.distributed._band import Band, BandStep
from lstkern.distributed._classify import BandLimits, Kept, Listed, Query
from lstkern.distributed._counting import Bounds, Cells, Tally, merge_tallies, tally
from lstkern.distributed._depth import DepthBounds, safe
from lstkern.distributed._guess import FIRST_PART, LATER_PART, SampleFit
from lstkern.distributed._pilot import PilotPass
from lstkern.distributed._rows import working_residuals

# A pass usually cuts the band to a tenth or less, so this many serve any number of rows.
_MOST_BANDS = 10
# A band that a pass does not cut to this share consists of ties, or has its median in a gap.
_LEAST_NARROWING = 0.8
_MOST_PASSES_A_STEP = 40


class _Tallying(NamedTuple):
    """Of the residuals or, given a centre, of their distances from it in spreads."""

    query: Query
    brackets: list[Bounds]
    center: float | None = None

    def answer(self, _: int, data: Data) -> Tally:
        values = working_residuals(data, self.query.coordinates, self.query.limits.params)[0]
        if self.center is not None:
            spread = spread_of(data, self.query.spread_model)
            values = np.abs(in_spreads(values - self.center, spread))
        return tally(values, self.brackets)

    def merge(self, parts: Sequence[Tally]) -> Tally:
        return merge_tallies(parts)


def _step_by_counting(sample_fit: SampleFit, params: Floats, guess: DepthBounds) -> BandStep:
    """For residuals with so many ties that no band is narrow, such as those of an exact fit.

    At fixed parameters, ties can be counted in place of being listed. That takes one pass if
    `guess` holds the depth, and holds it narrowly, and two under a spread.
    """
    depth = guess._replace(rounding=sample_fit.kernel.rounding(params))
    ranks = depth.rule.distance_ranks
    for _ in range(_MOST_PASSES_A_STEP):
        center, reach = depth.center, depth.reach
        query = sample_fit.query(BandLimits.at(params, center, reach), 0.0)  # all of them, or none
        tallying = [_Tallying(query, depth.brackets())]
        if query.spread_model is not None:
            brackets = [safe(bounds, 0.0) for bounds in depth.distances]
            tallying.append(_Tallying(query, brackets, center.middle))
        band_rows, of_residuals, *of_distances = sample_fit.sample.partitions.ask(query, *tallying)
        cells = Cells.of(of_residuals)
        depth = depth._replace(middles=cells.ranked(ranks[:2]))
        if not of_distances:  # under one spread, the residuals' cells also bound their distances
            distances = cells.distances(depth.center).ranked(ranks)
        elif center.radius or depth.center != center:
            continue  # distances say nothing until the centre that they are from is the true one
        else:
            distances = Cells.of(*of_distances).ranked(ranks)
        depth = depth._replace(distances=[Bounds(max(low, 0.0), high) for low, high in distances])
        foreseen = center.covers(depth.center) and reach.covers(depth.reach)
        is_known = all(low == high for low, high in (depth.center, depth.mad, depth.cutoff))
        if is_known and foreseen and band_rows.complete:
            late = Listed(band_rows).kept(params, depth.center.low, depth.reach.low)
            return BandStep(params, depth, Kept.merge([band_rows.sure, late]))
    raise ValueError(
        "the residuals' median would not hold still: the data must be the same every time "
        "that Dask computes them (persist a random or changing source first)"
    )


@quietly
def settle_partitions(
    sample_fit: SampleFit, pilot: PilotPass | None, deadline: float, on_progress: OnProgress
) -> Settled[BandStep]:
    partitions = sample_fit.sample.partitions

    def report() -> None:
        if on_progress:
            on_progress(1 - 0.5 ** len(partitions.bytes_by_pass))

    near = (pilot and pilot.approximate(sample_fit, deadline)) or sample_fit.start
    guess, depth, steps = sample_fit.guess(near), near.depth, 0
    last_doubt = math.inf if near is sample_fit.start else 1.0
    for _ in range(_MOST_BANDS):
        part = FIRST_PART if near is sample_fit.start else LATER_PART
        query = sample_fit.query(guess.limits, part)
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
        return _step_by_counting(sample_fit, params, last.depth)

    report()
    first = _step_by_counting(sample_fit, guess.params, guess.depth)
    settled = settle(first, advance, deadline)
    return dataclasses.replace(settled, steps=steps + settled.steps)

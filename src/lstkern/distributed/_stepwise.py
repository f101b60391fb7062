"""Settling with a pass per step, for residuals with so many ties that no band is narrow.

An exact fit is such a case. At fixed parameters, ties can be counted in place of being listed.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from lstkern._base.types import Floats
from lstkern._inference.row_spread import in_spreads, spread_of
from lstkern._inputs.data import Data
from lstkern._search.settling import Settled, settle
from lstkern.distributed._band import BandStep
from lstkern.distributed._classify import BandLimits, BandRows, Kept, Listed, Query
from lstkern.distributed._counting import Bounds, Cells, Tally, disjoint, merge_tallies, tally
from lstkern.distributed._depth import DepthBounds, safe
from lstkern.distributed._guess import Guess, SampleFit
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._rows import working_residuals

_MOST_PASSES_A_STEP = 40

# The tallies are of the residuals and, under a spread, of their distances from the guessed centre.
_Answer = tuple[BandRows, list[Tally], list[Tally]]


def _answer(index: int, data: Data, query: Query, depth: DepthBounds) -> _Answer:
    residuals, _ = working_residuals(data, query.coordinates, query.limits.params)
    tallies, of_distances = [tally(residuals, bracket) for bracket in depth.brackets()], []
    if (spread := spread_of(data, query.spread_model)) is not None:
        distances = np.abs(in_spreads(residuals - depth.center.middle, spread))
        brackets = disjoint([safe(bounds, 0.0) for bounds in depth.distances])
        of_distances = [tally(distances, bracket) for bracket in brackets]
    return query.answer(index, data), tallies, of_distances


def _merge(query: Query, parts: Sequence[_Answer]) -> _Answer:
    band_rows, *tallies = zip(*parts, strict=True)
    first, second = ([merge_tallies(same) for same in zip(*each, strict=True)] for each in tallies)
    return query.merge(band_rows), first, second


def _step(
    partitions: Partitions, sample_fit: SampleFit, params: Floats, guess: DepthBounds
) -> BandStep:
    """One pass if `guess` holds the depth, and holds it narrowly. Two under a spread."""
    rounding, rule = sample_fit.kernel.rounding(params), sample_fit.rule
    depth = guess._replace(rounding=rounding)
    for _ in range(_MOST_PASSES_A_STEP):
        asked, center, reach = depth, depth.center, depth.reach
        query = sample_fit.query(BandLimits.at(params, center, reach), 0.0)  # all of them, or none
        merge = functools.partial(_merge, query)
        band_rows, tallies, of_distances = partitions.reduce(_answer, merge, query, asked)
        depth = DepthBounds.of(Cells.of(tallies, rule.n), rule, rounding)
        if of_distances:
            # They say nothing until the centre that they were measured from is the true one.
            if center.radius or depth.center != center:
                depth = depth._replace(distances=asked.distances)
                continue
            distances = Cells.of(of_distances, rule.n).ranked(rule.distance_ranks)
            depth = depth._replace(distances=[Bounds(max(a, 0.0), b) for a, b in distances])
        foreseen = center.covers(depth.center) and reach.covers(depth.reach)
        if depth.known and foreseen and band_rows.complete:
            late = Listed(band_rows).kept(params, depth.center.low, depth.reach.low)
            return BandStep(params, depth, Kept.merge([band_rows.sure, late]))
    raise ValueError(
        "the residuals' median would not hold still: the data must be the same every time "
        "that Dask computes them (persist a random or changing source first)"
    )


def settle_stepwise(
    partitions: Partitions,
    sample_fit: SampleFit,
    guess: Guess,
    deadline: float,
    report: Callable[[], None],
) -> Settled[BandStep]:
    def advance(last: BandStep) -> BandStep:
        report()
        params = sample_fit.least_squares(last.params, last.kept)
        return _step(partitions, sample_fit, params, last.depth)

    report()
    return settle(_step(partitions, sample_fit, guess.params, guess.depth), advance, deadline)

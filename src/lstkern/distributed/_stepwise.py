"""A step that takes a pass of its own, for residuals with so many ties that no band is narrow.

An exact fit is such a case. At fixed parameters, ties can be counted in place of being listed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats
from lstkern._inference.row_spread import in_spreads, spread_of
from lstkern._inputs.data import Data
from lstkern.distributed._band import BandStep
from lstkern.distributed._classify import BandLimits, Kept, Listed, Query
from lstkern.distributed._counting import Bounds, Cells, Tally, merge_tallies, tally
from lstkern.distributed._depth import DepthBounds, safe
from lstkern.distributed._guess import SampleFit
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._rows import working_residuals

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


def step_by_counting(
    partitions: Partitions, sample_fit: SampleFit, params: Floats, guess: DepthBounds
) -> BandStep:
    """One pass if `guess` holds the depth, and holds it narrowly. Two under a spread."""
    depth = guess._replace(rounding=sample_fit.kernel.rounding(params))
    ranks = depth.rule.distance_ranks
    for _ in range(_MOST_PASSES_A_STEP):
        center, reach = depth.center, depth.reach
        query = sample_fit.query(BandLimits.at(params, center, reach), 0.0)  # all of them, or none
        tallying = [_Tallying(query, depth.brackets())]
        if query.spread_model is not None:
            brackets = [safe(bounds, 0.0) for bounds in depth.distances]
            tallying.append(_Tallying(query, brackets, center.middle))
        band_rows, of_residuals, *of_distances = partitions.ask(query, *tallying)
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
        if depth.known and foreseen and band_rows.complete:
            late = Listed(band_rows).kept(params, depth.center.low, depth.reach.low)
            return BandStep(params, depth, Kept.merge([band_rows.sure, late]))
    raise ValueError(
        "the residuals' median would not hold still: the data must be the same every time "
        "that Dask computes them (persist a random or changing source first)"
    )

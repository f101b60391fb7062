"""Settling with a pass per step, for residuals with so many ties that no band is narrow.

An exact fit is such a case. At fixed parameters, ties can be counted in place of being listed.
"""

import functools
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from lstkern._base.types import Floats
from lstkern._inference.row_spread import in_spreads, spread_of
from lstkern._inputs.data import Data
from lstkern.distributed._counting import Bounds, Cells, Tally, disjoint, merge_tallies, tally
from lstkern.distributed._depth import Depth, safe
from lstkern.distributed._guess import Gauge, Guess
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._rows import working_residuals
from lstkern.distributed._sifting import Kept, Listed, Question, Sieve, Sifted
from lstkern.distributed._visits import MOST_STEPS, Settled, Visit, cycle_of

_MOST_PASSES_A_STEP = 40

# The tallies are of the residuals and, under a spread, of their distances from the sieve's centre.
_Answer = tuple[Sifted, list[Tally], list[Tally]]


def _answer(index: int, data: Data, question: Question, depth: Depth) -> _Answer:
    residuals, _ = working_residuals(data, question.coordinates, question.sieve.params)
    tallies, of_distances = [tally(residuals, bracket) for bracket in depth.brackets()], []
    if (spread := spread_of(data, question.spread_model)) is not None:
        distances = np.abs(in_spreads(residuals - depth.center.middle, spread))
        brackets = disjoint([safe(bounds, 0.0) for bounds in depth.distances])
        of_distances = [tally(distances, bracket) for bracket in brackets]
    return question.answer(index, data), tallies, of_distances


def _merge(question: Question, parts: Sequence[_Answer]) -> _Answer:
    sifted, *tallies = zip(*parts, strict=True)
    first, second = ([merge_tallies(same) for same in zip(*each, strict=True)] for each in tallies)
    return question.merge(sifted), first, second


def _visit(partitions: Partitions, gauge: Gauge, params: Floats, guess: Depth) -> Visit:
    """One pass if `guess` holds the depth, and holds it narrowly. Two under a spread."""
    rounding, rule = gauge.kernel.rounding(params), gauge.rule
    depth = guess._replace(rounding=rounding)
    for _ in range(_MOST_PASSES_A_STEP):
        asked, center, reach = depth, depth.center, depth.reach
        question = gauge.question(Sieve.at(params, center, reach), 0.0)  # all of them, or none
        merge = functools.partial(_merge, question)
        sifted, tallies, of_distances = partitions.reduce(_answer, merge, question, asked)
        depth = Depth.of(Cells.of(tallies, rule.n), rule, rounding)
        if of_distances:
            # They say nothing until the centre that they were measured from is the true one.
            if center.radius or depth.center != center:
                depth = depth._replace(distances=asked.distances)
                continue
            distances = Cells.of(of_distances, rule.n).ranked(rule.distance_ranks)
            depth = depth._replace(distances=[Bounds(max(a, 0.0), b) for a, b in distances])
        foreseen = center.covers(depth.center) and reach.covers(depth.reach)
        if depth.known and foreseen and sifted.complete:
            late = Listed(sifted).kept(params, depth.center.low, depth.reach.low)
            return Visit(params, depth, Kept.merge([sifted.sure, late]))
    raise ValueError(
        "the residuals' median would not hold still: the data must be the same every time "
        "that Dask computes them (persist a random or changing source first)"
    )


def _carried(gauge: Gauge, visit: Visit, params: Floats) -> Depth:
    """Guess the depth at new parameters. A wrong guess costs passes, never accuracy."""
    before, after, depth = gauge.residuals(visit.params), gauge.residuals(params), visit.depth
    near = np.abs(in_spreads(before - depth.center.middle, gauge.spreads)) <= depth.cutoff.high
    moves = after[near] - before[near]
    shift, spread = (float(moves.mean()), float(moves.std())) if len(moves) else (0.0, 0.0)
    mad, n = depth.mad.middle, gauge.rule.n
    # An order statistic moves with the rows that cross it: far less than a typical row.
    drift = spread * min(1.0, 0.03 + 2 * spread / mad) if mad else spread
    margin = drift + min(6 * math.sqrt(spread * mad / n), 6 * spread) + 1e-3 * abs(shift)
    return depth.shifted(shift).widened(*[margin + 1e-13 * mad] * 3)


def settle_stepwise(
    partitions: Partitions, gauge: Gauge, guess: Guess, deadline: float, report: Callable[[], None]
) -> Settled:
    params, depth, visits = guess.params, guess.depth, []
    while True:
        report()
        visits.append(visit := _visit(partitions, gauge, params, depth))
        if cycle := cycle_of(visits):
            return Settled.on(cycle, len(visits))
        timed_out = time.monotonic() > deadline
        if timed_out or len(visits) == MOST_STEPS:
            return Settled(visit, 0, len(visits), timed_out)
        params = gauge.least_squares(params, visit.kept)
        depth = _carried(gauge, visit, params)

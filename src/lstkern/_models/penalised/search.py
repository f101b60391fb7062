"""The search for the mask.

With more predictors than rows, a weak penalty fits any rows closely, outliers too. So a step
cross-validates the mask along the path, and trims the held-out residuals at the best penalty.
"""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np

from lstkern._base.progress import OnProgress
from lstkern._base.types import Bools, Ints
from lstkern._models.penalised.bulk import bulk_of
from lstkern._models.penalised.nets import Nets
from lstkern._models.penalised.starts import PEELINGS, central_rows, ordinary_responses, peeled
from lstkern._models.penalised.validation import Validation, validate
from lstkern._search.driver import SAME_MASK, Rule
from lstkern._search.settling import settle
from lstkern.plugin import Depth

# The loss is flat near its least, so a coarse path judges rows as well as a fine one.
_PER_DECADE = 5
# Later steps only move rows that lie at the cut-off.
_MOST_STEPS = 8
# Masks that differ in at most this share of the rows have about the same best penalty, unless those
# rows change the held-out squares by this factor.
_NEAR_MASK, _SAME_NOISE = 0.05, 1.5
# A search from fewer rows must bring the loss down to the first share. One that keeps more rows may
# raise the loss of the others by the second, which is within the noise of cross-validation.
_CLEARLY_BETTER, _NO_WORSE = 0.95, 1.2
# While more than this share of the variance is unexplained, outliers may be hiding in it.
_UNEXPLAINED = 0.3
# The last cut-off, in reaches of the bulk. Good rows at the edge of X are predicted worse than the
# rest, and trimming them would make that worse still.
_GENEROUS = 1.5
# The number of steps is not known beforehand. The bar is half full after this many.
_HALFWAY_STEPS = 4


class Judgement(NamedTuple):
    """A mask, and the held-out residuals that it is the depth mask of."""

    depth: Depth
    evidence: Validation
    barred: Bools  # rows that were trimmed for their predictors, whatever their residuals

    @property
    def key(self) -> bytes:
        return self.depth.mask.tobytes()

    @property
    def objective(self) -> float:
        return self.depth.objective


class _Rule(NamedTuple):
    allowed: Bools
    alpha: float | None = None  # None keeps the rows within `margin` reaches of the bulk
    margin: float = 1.0


class _Search:
    def __init__(self, nets: Nets, folds: Ints, least: int, on_progress: OnProgress) -> None:
        self._nets, self._folds, self._least, self._on_progress = nets, folds, least, on_progress
        self._seen: list[Validation] = []

    def judge(self, evidence: Validation, rule: _Rule) -> Judgement:
        residuals, alpha, least = evidence.held_out[rule.allowed], rule.alpha, self._least
        if alpha is None:
            bulk, plain = bulk_of(residuals, least), Rule(1.0, least).trim(residuals)[0]
            cutoff = abs(bulk.mean - plain.center) + rule.margin * bulk.reach
            alpha, least = max(1.0, cutoff / plain.mad) if plain.mad else 1.0, bulk.size
        depth, mask = Rule(alpha, least).trim(residuals)[0], rule.allowed.copy()
        mask[rule.allowed] = depth.mask
        return Judgement(depth._replace(mask=mask), evidence, ~rule.allowed)

    def _validated(self, mask: Bools) -> Validation:
        """Along the whole path only if no mask nearby has shown the penalty."""
        paths = [seen for seen in self._seen if len(seen.penalties) > 1]
        near = min(paths, key=lambda seen: np.mean(seen.mask != mask), default=None)
        arguments = self._nets, mask, self._folds, _PER_DECADE
        if near and np.mean(near.mask != mask) <= _NEAR_MASK:
            found = validate(*arguments, pilot=near.penalties[near.best])
            low, high = sorted([found.squares[0, 0], near.squares[near.best, 0]])
            if high <= _SAME_NOISE * low:
                return found
        return validate(*arguments)

    def _step(self, mask: Bools, rule: _Rule) -> Judgement:
        same = (seen for seen in self._seen if np.mean(seen.mask != mask) <= SAME_MASK)
        if (evidence := next(same, None)) is None:
            if self._on_progress:
                self._on_progress(1 - 0.5 ** ((len(self._seen) + 1) / _HALFWAY_STEPS))
            self._seen.append(evidence := self._validated(mask))
        return self.judge(evidence, rule)

    def settle(self, mask: Bools, rule: _Rule) -> Judgement:
        first, most = self._step(mask, rule), _MOST_STEPS - 1
        return settle(first, lambda last: self._step(last.depth.mask, rule), math.inf, most).step


def _loses_less(first: Judgement, second: Judgement, rows: Bools, share: float) -> bool:
    cap = min(first.evidence.cap, second.evidence.cap)
    return first.evidence.loss(rows, cap) <= share * second.evidence.loss(rows, cap)


def _spares(wide: Judgement, best: Judgement) -> bool:
    """A flexible fit can bend to a group of outliers. The other rows then show it."""
    return _loses_less(wide, best, best.depth.mask, _NO_WORSE)


def find_mask(
    nets: Nets, folds: Ints, least: int, alpha: float | None, seed: int, on_progress: OnProgress
) -> Judgement:
    search, columns = _Search(nets, folds, least, on_progress), nets.columns
    y, every, rng = columns.response, np.ones(columns.n, bool), np.random.default_rng([seed, 1])
    # A shrunken plane can pass through a far group that the true plane misses, so such rows are
    # left out at first.
    central = central_rows(columns, least)
    ordinary = ordinary_responses(y, central, least, grown=True)
    best = search.settle(ordinary, _Rule(central))
    peels = (peeled(nets, ordinary, central, least, peeling, rng) for peeling in PEELINGS)
    for start in chain([next(peels), ordinary_responses(y, central, least, grown=False)], peels):
        tight = search.settle(start, _Rule(central))
        if _loses_less(tight, best, central, _CLEARLY_BETTER):
            best = tight
        kept = best.depth.mask
        if np.mean(best.evidence.held_out[kept] ** 2) <= _UNEXPLAINED * columns.variance(kept):
            break
    # Extreme responses may be the effect of a predictor that is constant on the other rows.
    wide = search.settle(central, _Rule(central))
    if wide.depth.mask.sum() > best.depth.mask.sum() and _spares(wide, best):
        best = wide

    # The far rows and the near misses come back, if that spares the others.
    generous = search.judge(best.evidence, rule := _Rule(every, margin=_GENEROUS)).depth.mask
    if not _spares(found := search.settle(generous, rule), best):
        found = search.judge(best.evidence, rule := _Rule(central | ~generous))
    if alpha is None:
        return found
    return search.settle(found.evidence.mask, rule._replace(alpha=alpha))

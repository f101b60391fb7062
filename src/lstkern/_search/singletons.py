"""Rows that dummy columns fit exactly, whatever their response.

Their residuals say nothing about the errors. Counted as zeros, they would shrink the MAD until good
rows are trimmed. So the other rows are fitted alone, and the singletons are then kept.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.overflow import check_finite, quietly
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data, design_of
from lstkern._inputs.rows import Rows
from lstkern._search.outcome import Outcome

# One row in this many shrinks the MAD by about 6%. Fewer count like any other row.
_ROWS_PER_SINGLETON = 20
_FEWEST_SINGLETONS = 3
# A leverage nearer to 1 than this is 1, and a residual below this share of the cut-off may be 0.
_ROUNDING = 1e-7


def _are_many(count: int, n: int) -> bool:
    return count >= _FEWEST_SINGLETONS and count * _ROWS_PER_SINGLETON >= n


class Singletons(NamedTuple):
    whole: Data
    lone: Bools  # among the rows that take part
    size: int  # their number
    dummies: Bools  # by parameter, with the intercept
    others: Data  # without the singletons, and without the columns that are then all 0
    remaining: Bools  # by parameter: those of `others`

    def squares(self, params: Floats) -> float:
        rows, weights = self.whole.used_rows()[self.lone], self.whole.weights
        squares = np.square(self.whole.residuals(params, rows))
        return float(np.sum(squares if weights is None else squares * weights[rows]))

    def whole_params(self, of_others: Floats, redundant: Sequence[int]) -> Floats:
        """Moves the dummies' parameters so that they fit the singletons and no other row moves."""
        data, rows, free = self.whole, self.whole.used_rows(), self.dummies.copy()
        free[[column + data.intercept for column in redundant]] = False
        params, misses = np.zeros(data.p), np.zeros(data.n)
        params[self.remaining] = of_others
        misses[self.lone] = data.residuals(params, rows[self.lone])
        design = design_of(data.X[rows], data.intercept)[:, free]
        sizes = np.abs(design).max(axis=0)
        inverse = np.linalg.pinv(design / sizes)
        # Exact zeros, so that a wild singleton leaves no rounding in the other parameters.
        inverse[np.abs(inverse) < _ROUNDING * np.abs(inverse).max(axis=0)] = 0
        params[free] += inverse @ misses / sizes
        return params

    @quietly
    def whole_outcome(self, outcome: Outcome, first: Outcome) -> Outcome:
        """From the outcome of the other rows, and the `first` one of all rows."""
        others, model = Rows(np.flatnonzero(~self.lone), self.whole.n), outcome.spread_model
        columns = np.flatnonzero(self.remaining[self.whole.intercept :]).tolist()
        outcome = outcome.with_params(lambda params: self.whole_params(params, first.redundant))
        check_finite(outcome.params)
        is_own = {"few_values", "pile"} & {*outcome.doubts} or (model is not None and model[4])
        return outcome.with_columns(columns)._replace(
            residuals=others.aligned(outcome.residuals, 0),
            mask=others.aligned(outcome.mask, True),
            spread=None if model is None else others.aligned(outcome.spread, 1),
            kept=outcome.kept + self.size,
            min_kept=outcome.min_kept + self.size if is_own else first.min_kept,
            redundant=first.redundant,
        )


def may_have_singletons(outcome: Outcome) -> bool:
    """A test that costs a fit without them next to nothing."""
    residuals = outcome.residuals
    if not _are_many(len(outcome.params), len(residuals)):
        return False
    zero = outcome.cutoff * (1.0 if outcome.exact else _ROUNDING)
    return _are_many(int(np.count_nonzero(np.abs(residuals) <= zero)), len(residuals))


@quietly
def find_singletons(data: Data) -> Singletons | None:
    """The rows of leverage 1 among the dummy columns, if they are many and leave enough others."""
    if not _are_many(data.p, data.n) or data.n <= data.p:
        return None
    X = data.X[data.used.index]
    low, high = X.min(axis=0), X.max(axis=0)
    # Sum contrasts have a third value, halfway between the other two.
    is_dummy = ((low == X) | (high == X) | ((X == 0) & (low == -high))).all(axis=0)
    is_dummy &= (low < high) & np.isfinite(high - low)
    if not _are_many(int(is_dummy.sum()) + data.intercept, data.n):
        return None
    shifted = X[:, is_dummy] - low[is_dummy] * data.intercept
    design = design_of(shifted / np.abs(shifted).max(axis=0), data.intercept)
    values, axes = np.linalg.eigh(design.T @ design)
    spanned = values > _ROUNDING
    lone = np.square(design @ axes[:, spanned]) @ (1 / values[spanned]) > 1 - _ROUNDING
    rows, in_use = data.used_rows()[~lone], X[~lone].any(axis=0)
    p, size = in_use.sum() + data.intercept, int(lone.sum())
    if not _are_many(size, data.n) or not 0 < p < len(rows):
        return None
    weights = None if data.weights is None else data.weights[rows]
    others = Data(X[np.ix_(~lone, in_use)], data.y[rows], weights, data.intercept)
    data.check_finite()
    first = np.ones(int(data.intercept), dtype=bool)
    return Singletons(data, lone, size, np.r_[first, is_dummy], others, np.r_[first, in_use])

"""Slopes with absorbed effects, as a model of the driver."""

from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data
from lstkern._models.absorbed.spreads import level_spreads
from lstkern._models.absorbed.table import Table
from lstkern._search.driver import SAME_MASK, TAIL, Linearised, Model, Rule, Start, Step

# No fit with more rows may shrink a slope this many times while it widens the column as much. A
# wrong unit does that, and raises the squares only by what the slope explained.
_FLATTENING = 10.0
# Rows are far if a predictor is this many times its usual size in them, within the levels.
_FAR = 3.0
# Reweighting reaches a Huber fit of the effects in about this many rounds.
_HUBER_ROUNDS = 8
# Farther than this many cut-offs, a residual pulls a Huber fit no harder, and costs it digits.
_FARTHEST = 1e6


def _refit_by_huber(table: Table, residuals: Floats, reach: float) -> Floats:
    """With the effects moved on to Huber's fit, which is convex and so cannot stall."""
    values, swept = (np.zeros((table.n, _core.SWEPT_TOGETHER)) for _ in range(2))
    effects, rows = np.zeros((sum(table.counts), values.shape[1])), np.ones(table.n, dtype=bool)
    weights = 1.0 if table.weights is None else table.weights
    swept[:, 0] = values[:, 0] = np.clip(residuals, -_FARTHEST * reach, _FARTHEST * reach)
    for _ in range(_HUBER_ROUNDS):
        pulls = weights / np.maximum(np.abs(swept[:, 0]) * np.sqrt(weights) / reach, 1)
        table.kernel.sweep(values, rows, pulls, effects, swept)
    return residuals + (swept[:, 0] - values[:, 0])


class Swept(NamedTuple):
    """A step's own. Its sweep is as large as the table, and follows quickly from the effects."""

    effects: Floats
    converged: bool
    determined: list[int]  # the columns whose slopes the kept rows determine


class AbsorbedModel(Model):
    """Its parameters are slopes in the units of the table."""

    def __init__(self, table: Table) -> None:
        self.table, self.n, self.p = table, table.n, len(table.columns)

    def judge(self, start: Start, rule: Rule) -> Step:
        """The rows that lie near the medians of their levels.

        Where few rows link the levels, as with workers who change firms, medians stall and take all
        the links for outliers.
        """
        table, slopes = self.table, start.params

        def step_of(residuals: Floats) -> Step:
            corrected = table.corrected(residuals, None, table.weights).corrected
            corrected[table.wild] = np.inf
            depth, exact = table.trim(corrected, slopes, rule)
            return Step(slopes, depth.mask, depth, exact, corrected, None)

        step = step_of(residuals := table.polished_residuals(slopes))
        whole, among_kept = table.census, table.census_of(step.depth.mask)
        if among_kept.levels - among_kept.rank <= whole.levels - whole.rank:  # no link was cut
            return step
        return step_of(_refit_by_huber(table, residuals, step.depth.mad or step.depth.cutoff))

    def step(self, kept: Bools, near: Step, rule: Rule) -> Step:
        table = self.table
        sweep = table.sweep(kept, table.weights, near.own and near.own.effects)
        slopes, determined = table.fit(sweep, near.params)
        plain, corrected, _ = table.residuals(sweep, slopes)
        depth, exact = table.trim(corrected, slopes, rule)
        depth = depth._replace(objective=table.squares(plain, kept))
        return Step(slopes, kept, depth, exact, corrected, Swept(*sweep[3:], determined))

    def linearise(self, step: Step, rule: Rule) -> Linearised:
        """Rows that have lost their tail look narrow, so spreads are sought with it kept."""
        kept = step.kept
        wide = kept | (np.abs(step.residuals) < TAIL * step.depth.cutoff)
        if rule.spread is not None:
            wide &= rule.spread > 0
        is_wider = np.mean(wide != kept) > SAME_MASK
        if is_wider and (linear := self._linearised(wide, step)).spread is not None:
            return linear
        return self._linearised(kept, step)

    def _linearised(self, kept: Bools, step: Step) -> Linearised:
        """The corrected residuals, on the predictors swept and corrected alike."""
        table, slopes, X = self.table, step.params, np.empty((self.p, self.n)).T
        sweep = table.sweep(kept, table.weights, step.own.effects)
        plain, corrected, _ = table.residuals(sweep, slopes)
        for j, column in zip(table.columns, X.T, strict=True):
            column[:] = table.corrected(sweep.values[:, j].copy(), *sweep[:2]).corrected
        spread = level_spreads(table, X, corrected, TAIL * step.depth.cutoff)
        y = np.where(np.isfinite(corrected), corrected, plain)
        data = Data(X, y, None if spread is None else spread**-2, True)
        return Linearised(data, lambda change: self.moved(slopes, change), table.columns, spread)

    def moved(self, slopes: Floats, change: Floats) -> Floats:
        """The regression's intercept only takes up where the outliers push the response."""
        moved = slopes.copy()
        moved[self.table.columns] += change[1:]
        return moved

    def squares(self, step: Step, among: Step) -> float:
        """With the effects that those rows give."""
        sweep = self.table.sweep(among.kept, self.table.weights, among.own.effects)
        return self.table.squares(self.table.residuals(sweep, step.params).plain, sweep.kept)

    def has_far_rows(self, rows: Bools, others: Bools) -> bool:
        """Treated rows whose effects differ move a slope too, but a dummy is never far."""
        sizes = np.abs(self.table.polished_predictors())
        usual = np.sum(sizes[others], axis=0) / np.count_nonzero(sizes[others], axis=0)
        return not (sizes[rows] <= _FAR * usual).all()

    def has_lost_signal(self, tight: Step, wide: Step) -> bool:
        is_flat = (_FLATTENING * np.abs(wide.params) < np.abs(tight.params))[self.table.columns]
        if not is_flat.any():
            return False
        X = self._linearised(tight.kept, tight).data.X[:, is_flat]
        before, after = (np.linalg.norm(X[step.kept], axis=0) for step in (tight, wide))
        return bool(np.any(after > _FLATTENING * before))

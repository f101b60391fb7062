"""Slopes with absorbed effects, as a model of the driver."""

from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data
from lstkern._models.absorbed.far import gross_rows
from lstkern._models.absorbed.spreads import level_spreads
from lstkern._models.absorbed.start import first_step, in_near_pairs
from lstkern._models.absorbed.table import Table
from lstkern._search.driver import SAME_MASK, TAIL, Driver, Linearised, Model, Rule, Start, Step

# Slopes lead to the same fit if no predictor's typical value moves it by more than this many MADs.
_SMALL_MOVE = 0.25
# Medians fit their own rows exactly, which can pass for a tight plane through half of the rows.
_LEAST_ALPHA = 2.0
# No fit with more rows may shrink a slope this many times while it widens the column as much. A
# wrong unit does that, and raises the squares only by what the slope explained.
_FLATTENING = 10.0
# Rows are far if a predictor is this many times its usual size in them, within the levels.
_FAR = 3.0


class Swept(NamedTuple):
    """A step's own. Its sweep is as large as the table, and follows quickly from the effects."""

    effects: Floats
    converged: bool
    determined: list[int]  # the columns whose slopes the kept rows determine


class AbsorbedModel(Model):
    """Its parameters are slopes in the units of the table."""

    def __init__(self, table: Table) -> None:
        self.table, self.n, self.p = table, table.n, len(table.columns)

    def starts(self, driver: Driver) -> list[Start]:
        """From searches that fail in different ways.

        Rows less their levels' medians resist most outliers, but the medians' own errors can hide
        the true plane. Differences of rows have no such error, but more of them are bad.
        """
        table, alpha, zeros = self.table, driver.request.alpha, np.zeros(self.table.k)
        X, y = table.polished_predictors(), table.polished_residuals(zeros)
        polished = Data(X, y, table.weights, True)
        planes = [driver.search(polished, alpha, screening=_core.Screening.FULL)]
        # Only medians show them: a mean shares a gross value out among its level.
        gross = gross_rows(polished, planes[0])
        if table.columns and not driver.late:
            planes.append(driver.search(in_near_pairs(table, polished), alpha or _core.USUAL_ALPHA))
        starts = [
            Start(self._moved(zeros, p.params), max(p.alpha, _LEAST_ALPHA), _SMALL_MOVE * p.mad)
            for p in planes
        ]
        return [starts[0]._replace(spread=None if gross is None else 1.0 - gross), *starts[1:]]

    def judge(self, start: Start, rule: Rule) -> Step:
        return first_step(self.table, start.params, rule)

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
        return Linearised(data, lambda change: self._moved(slopes, change), table.columns, spread)

    def _moved(self, slopes: Floats, change: Floats) -> Floats:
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

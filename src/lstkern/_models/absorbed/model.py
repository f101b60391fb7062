"""Slopes with absorbed effects, as a model of the driver."""

from __future__ import annotations

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data
from lstkern._models.absorbed.far import gross_rows
from lstkern._models.absorbed.spreads import level_spreads
from lstkern._models.absorbed.start import first_depth, in_near_pairs
from lstkern._models.absorbed.table import Table
from lstkern._search.driver import Driver, Rule, Start, Step

# Slopes lead to the same fit if no predictor's typical value moves it by more than this many MADs.
_SMALL_MOVE = 0.25
# Medians fit their own rows exactly, which can pass for a tight plane through half of the rows.
_LEAST_ALPHA = 2.0


class AbsorbedModel:
    """Its parameters are slopes in the units of the table."""

    estimates_spreads = True

    def __init__(self, table: Table, sample: Table | None = None) -> None:
        self.table, self._sample, self.n, self.columns = table, sample, table.n, table.columns
        self.gross: Bools | None = None

    def starts(self, driver: Driver) -> list[Start]:
        """From searches that fail in different ways.

        Rows less their levels' medians resist most outliers, but the medians' own errors can hide
        the true plane. Differences of rows have no such error, but more of them are bad.
        """
        if self._sample is not None:
            found = driver.best_start(AbsorbedModel(self._sample))
            return [Start(found.settled.step.params, found.rule.alpha)]
        table, alpha, zeros = self.table, driver.request.alpha, np.zeros(self.table.k)
        polished = Data(
            table.polished_predictors(), table.polished_residuals(zeros), table.weights, True
        )
        planes = [driver.search(polished, alpha)]
        # Only medians show them: a mean shares a gross value out among its level.
        self.gross = gross_rows(polished, planes[0])
        if self.columns and not driver.late:
            planes.append(driver.search(in_near_pairs(table, polished), alpha or _core.USUAL_ALPHA))
        return [
            Start(
                self.move(zeros, each["params"]),
                max(each["alpha"], _LEAST_ALPHA),
                _SMALL_MOVE * each["mad"],
            )
            for each in planes
        ]

    def fit(self, kept: Bools, params: Floats) -> Floats:
        return self.table.fit(kept, params)

    def judge(self, params: Floats, kept: Bools | None, rule: Rule) -> Step:
        if kept is None:
            return Step(params, None, *first_depth(self.table, params, rule), self.table.corrected)
        self.table.find_residuals(params, kept)
        depth, exact = self.table.trim(params, rule)
        return Step(
            params,
            kept,
            depth._replace(objective=self.table.squares(kept)),
            exact,
            self.table.corrected,
        )

    def linearise(self, step: Step) -> Data:
        """The corrected residuals, on the predictors swept and corrected alike."""
        table, kept = self.table, step.kept
        assert kept is not None
        table.find_residuals(step.params, kept)
        finite = np.where(np.isfinite(table.corrected), table.corrected, table.residuals)
        X = table.corrected_predictors(kept)
        spreads = level_spreads(table, X)
        return Data(X, finite, None if spreads is None else spreads**-2, True)

    def move(self, params: Floats, change: Floats) -> Floats:
        """The regression's intercept only takes up where the outliers push the response."""
        slopes = params.copy()
        slopes[self.table.columns] += change[1:]
        return slopes

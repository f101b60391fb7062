"""A curve as a model of the driver."""

import functools
import math
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._models.curve.derivatives import differences, jacobian
from lstkern._models.curve.descent import FINE, Descent, descend, plain_fit
from lstkern._models.curve.function import Curve, sole_predictor
from lstkern._models.curve.linear import as_regression
from lstkern._search.driver import Linearised, Model, Rule, Start, Step

# Stands for a residual that is not finite. Its square still is.
HUGE = 1e140
# Residuals below this share of the responses are rounding.
_ROUNDING = 1e-12
# A sum of squares that is lower by less than this share is the same minimum.
_SAME_MINIMUM = 1e-10


class Progress(NamedTuple):
    """What a step carries besides its fit."""

    scales: Floats  # of the parameters, near its start
    starts_converged: bool = True  # any of them
    converged: bool = True


class CurveModel(Model):
    """If there is one predictor `x`, `order` lists the rows that take part from left to right."""

    def __init__(self, curve: Curve, data: Data) -> None:
        self.curve, self.data, self.n, self.p = curve, data, data.n, len(curve.start)
        self._rows, self._roots = data.used.index, data.roots
        self.y, self.x = data.y[self._rows], sole_predictor(curve.xdata, len(data.y))
        self.order = None if self.x is None else np.argsort(self.x[self._rows], kind="stable")
        self._weights = None if data.weights is None else data.weights[self._rows]
        self.rounding = _ROUNDING * float(np.median(np.abs(self.y * self._roots)))
        height = float(np.median(np.abs(self.y - np.median(self.y))))
        # The scales and the Jacobian of one fit are asked for in turn.
        self._differences = functools.lru_cache(maxsize=2)(
            lambda params: differences(curve, np.array(params), len(data.y), height)
        )

    def residuals(self, params: Floats) -> Floats:
        """Weighted."""
        values = self.curve.values(params)
        found = self.y - (values[self._rows] if len(values) > 1 else values)
        if self._weights is not None:
            found *= self._roots
        return found if math.isfinite(found @ found) else np.fmax(np.fmin(found, HUGE), -HUGE)

    def size(self, params: Floats) -> float:
        """The median residual, apart from those that a fit can pass through."""
        middle = (self.n + len(params)) // 2
        size = float(np.partition(np.abs(self.residuals(params)), middle)[middle])
        return max(size, self.rounding, 1e-300)

    def scales(self, params: Floats) -> Floats:
        return self._differences(tuple(params)).scales

    def jacobian(self, params: Floats) -> Floats:
        """Of all rows, unweighted."""
        if self.curve.jac is None:
            return self._differences(tuple(params)).jacobian
        return jacobian(self.curve, params, len(self.data.y))

    def heights(self, step: Step) -> Floats:
        return np.asarray(self.y - step.residuals / self._roots)

    def least_squares(
        self, start: Floats, scales: Floats, rows: Bools | Ints | slice, tolerance: float = FINE
    ) -> Descent:
        return descend(self.curve, lambda p: self.residuals(p)[rows], start, scales, tolerance)

    def plain_if_better(self, found: Floats, rows: Bools | Ints) -> Floats | None:
        """SciPy's fit of these rows from p0, if it is a lower minimum than the one `found`."""
        params = plain_fit(self.curve, lambda p: self.residuals(p)[rows])
        theirs, ours = (np.sum(np.square(self.residuals(p)[rows])) for p in (params, found))
        return params if theirs < (1 - _SAME_MINIMUM) * ours - self.n * self.rounding**2 else None

    def judge(self, start: Start, rule: Rule) -> Step:
        own = start.own or Progress(self.scales(start.params))
        return rule.step(start.params, None, self.residuals(start.params), self.rounding, own)

    def step(self, kept: Bools, near: Step, rule: Rule) -> Step:
        params, converged = self.least_squares(near.params, near.own.scales, kept)
        own = near.own._replace(converged=converged)
        return rule.step(params, kept, self.residuals(params), self.rounding, own)

    def linearise(self, step: Step, rule: Rule) -> Linearised:
        columns = self.jacobian(step.params)[self._rows]
        data, places, factors = as_regression(columns, step.residuals / self._roots, self._weights)

        def move(change: Floats) -> Floats:
            """A straight step can leave the curve, and the fit then starts from where it was."""
            moved = step.params + (change * factors)[np.argsort(places)]
            moved = np.clip(moved, self.curve.low, self.curve.high)
            return moved if self.size(moved) < 2 * self.size(step.params) else step.params

        return Linearised(data, move, places[data.intercept :])

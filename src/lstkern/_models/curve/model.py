"""A curve as a model of the driver, whose steps are SciPy's local least squares."""

import contextlib
import functools
import math
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._models.curve.function import EPSILON, Curve, as_floats, differences
from lstkern._models.curve.linear import as_regression
from lstkern._search.driver import Linearised, Model, Rule, Start, Step

# A start needs few digits, and the result nearly all that differences can give.
ROUGH, FINE = 1e-3, 1e-12
# The most evaluations per parameter. Hard problems crawl along a valley for hundreds of steps.
_EVALUATIONS = {ROUGH: 60, FINE: 2000}
# The longest first step, in scales. A longer one may leap to where the curve is flat, or undefined.
_FIRST_STEP = 0.3
_MINPACK_CONVERGED = (1, 2, 3, 4, 6, 7, 8)
# Stands for a residual that is not finite. Its square still is.
HUGE = 1e140
# Residuals below this share of the responses are rounding.
_ROUNDING = 1e-12
# A sum of squares that is lower by less than this share is the same minimum.
_SAME_MINIMUM = 1e-10
_Residuals = Callable[[Floats], Floats]


class Descent(NamedTuple):
    params: Floats
    converged: bool


class _OutOfBoundsError(Exception):
    pass


def descend(
    curve: Curve, residuals: _Residuals, start: Floats, scales: Floats, tolerance: float
) -> Descent:
    """Lowers the sum of squares of `residuals`, which are always finite.

    SciPy's steps and tolerances are shares of each parameter, so it sees them in units of their
    `scales`, all starting at 1. Bounds that are never met change nothing.
    """
    optimize, ones = import_module("scipy.optimize"), np.ones(len(start))
    start = np.clip(start, curve.low, curve.high)
    most = curve.maxfev or _EVALUATIONS[tolerance] * (len(start) + 1)
    is_bounded = curve.is_bounded
    # A parameter that is far from 0 has fewer digits left to step by.
    rounding = EPSILON * max(1, np.abs(start / scales).max())

    def within_bounds(place: Floats) -> Floats:
        return np.asarray(np.clip(start + (place - 1) * scales, curve.low, curve.high))

    def free(place: Floats) -> Floats:
        params = start + (place - 1) * scales
        if is_bounded and not curve.holds(params):
            raise _OutOfBoundsError
        return residuals(params)

    limits: dict[str, Any] = {"ftol": tolerance, "xtol": tolerance**1.5, "maxfev": most}
    limits |= {"epsfcn": rounding, "factor": _FIRST_STEP, "diag": ones}
    try:
        place, status = optimize.leastsq(free, ones, **limits)
        converged = status in _MINPACK_CONVERGED
    except _OutOfBoundsError:
        limits = {"ftol": tolerance, "xtol": max(tolerance**2, FINE), "gtol": None}
        limits |= {"x_scale": "jac", "diff_step": rounding**0.5}
        limits["max_nfev"] = curve.maxfev or most // (len(start) + 1)
        limits["bounds"] = [1 + (end - start) / scales for end in (curve.low, curve.high)]
        try:
            found = optimize.least_squares(lambda at: residuals(within_bounds(at)), ones, **limits)
        except (ValueError, np.linalg.LinAlgError):  # its steps have left the finite numbers
            return Descent(start, False)
        place, converged = found.x, found.status > 0
    params = within_bounds(place)
    return Descent(params, converged) if np.isfinite(params).all() else Descent(start, False)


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
        x = as_floats(curve.xdata)
        is_sole = isinstance(x, np.ndarray) and x.dtype.kind == "f" and x.size == len(data.y)
        self.y, self.x = data.y[self._rows], x.ravel() if is_sole else None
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
        return self._differences(tuple(params))[1]

    def jacobian(self, params: Floats) -> Floats:
        """Of all rows, unweighted."""
        if self.curve.jac is None:
            return self._differences(tuple(params))[0]
        return self.curve.jacobian(params, len(self.data.y))

    def heights(self, step: Step) -> Floats:
        return np.asarray(self.y - step.residuals / self._roots)

    def least_squares(
        self, start: Floats, scales: Floats, rows: Bools | Ints | slice, tolerance: float = FINE
    ) -> Descent:
        return descend(self.curve, lambda p: self.residuals(p)[rows], start, scales, tolerance)

    def plain_if_better(self, found: Floats, rows: Bools | Ints) -> Floats | None:
        """SciPy's `curve_fit` of these rows, if it ends at a lower minimum than the one `found`."""
        curve, optimize = self.curve, import_module("scipy.optimize")

        def residuals(params: Floats) -> Floats:
            return self.residuals(params)[rows]

        params: Floats = curve.start
        with contextlib.suppress(ValueError, np.linalg.LinAlgError):
            if curve.is_bounded:
                limits = {"bounds": (curve.low, curve.high), "max_nfev": curve.maxfev or None}
                params = optimize.least_squares(residuals, params, **limits).x
            else:
                most = curve.maxfev or _EVALUATIONS[FINE] * (self.p + 1)
                params = optimize.leastsq(residuals, params, maxfev=most)[0]
        theirs, ours = (np.sum(np.square(residuals(p))) for p in (params, found))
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

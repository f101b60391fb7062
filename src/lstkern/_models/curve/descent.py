"""Local least squares by SciPy."""

import contextlib
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats
from lstkern._models.curve.derivatives import EPSILON
from lstkern._models.curve.function import Curve

# A start needs few digits, and the result nearly all that differences can give.
ROUGH, FINE = 1e-3, 1e-12
# The most evaluations per parameter. Hard problems crawl along a valley for hundreds of steps.
_EVALUATIONS = {ROUGH: 60, FINE: 2000}
# The longest first step, in scales. A longer one may leap to where the curve is flat, or undefined.
_FIRST_STEP = 0.3
_MINPACK_CONVERGED = (1, 2, 3, 4, 6, 7, 8)


class Descent(NamedTuple):
    params: Floats
    converged: bool


class _OutOfBoundsError(Exception):
    pass


def descend(
    curve: Curve,
    residuals: Callable[[Floats], Floats],
    start: Floats,
    scales: Floats,
    tolerance: float,
) -> Descent:
    """Lowers the sum of squares of `residuals`, which are always finite.

    SciPy's steps and tolerances are shares of each parameter, so it sees them in units of their
    `scales`, all starting at 1. Bounds that are never met change nothing.
    """
    optimize, ones = import_module("scipy.optimize"), np.ones(len(start))
    start = np.clip(start, curve.low, curve.high)
    most = curve.maxfev or _EVALUATIONS[tolerance] * (len(start) + 1)
    low, high = (1 + (end - start) / scales for end in (curve.low, curve.high))
    is_bounded = curve.is_bounded
    # A parameter that is far from 0 has fewer digits left to step by.
    rounding = EPSILON * max(1, np.abs(start / scales).max())

    def params_at(place: Floats) -> Floats:
        return np.asarray(start + (place - 1) * scales)

    def within_bounds(place: Floats) -> Floats:
        return np.asarray(np.clip(params_at(place), curve.low, curve.high))

    def free(place: Floats) -> Floats:
        params = params_at(place)
        if is_bounded and not curve.holds(params):
            raise _OutOfBoundsError
        return residuals(params)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            limits = {"ftol": tolerance, "xtol": tolerance**1.5, "maxfev": most}
            place, status = optimize.leastsq(
                free, ones, epsfcn=rounding, factor=_FIRST_STEP, diag=ones, **limits
            )
        converged = status in _MINPACK_CONVERGED
    except _OutOfBoundsError:
        limits = {"ftol": tolerance, "xtol": max(tolerance**2, FINE), "diff_step": rounding**0.5}
        limits["max_nfev"] = curve.maxfev or most // (len(start) + 1)
        try:
            found = optimize.least_squares(
                lambda place: residuals(within_bounds(place)),
                ones,
                bounds=(low, high),
                x_scale="jac",
                gtol=None,
                **limits,
            )
        except (ValueError, np.linalg.LinAlgError):  # its steps have left the finite numbers
            return Descent(start, False)
        place, converged = found.x, found.status > 0
    if not np.isfinite(params := within_bounds(place)).all():
        return Descent(start, False)
    return Descent(params, converged)


def plain_fit(curve: Curve, residuals: Callable[[Floats], Floats]) -> Floats:
    """Where SciPy's `curve_fit` ends, in the caller's own units."""
    optimize = import_module("scipy.optimize")
    with warnings.catch_warnings(), contextlib.suppress(ValueError, np.linalg.LinAlgError):
        warnings.simplefilter("ignore", RuntimeWarning)
        if curve.is_bounded:
            limits = {"bounds": (curve.low, curve.high), "max_nfev": curve.maxfev or None}
            return np.asarray(optimize.least_squares(residuals, curve.start, **limits).x)
        most = curve.maxfev or _EVALUATIONS[FINE] * (len(curve.start) + 1)
        return np.asarray(optimize.leastsq(residuals, curve.start, maxfev=most)[0])
    return curve.start

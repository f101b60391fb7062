"""Derivatives by steps that suit the curve, since a parameter's size says nothing of its scale."""

from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats
from lstkern._models.curve.function import Curve

EPSILON = float(np.finfo(float).eps)
# This share of a parameter's scale balances the rounding and the error of a difference.
_STEP = EPSILON ** (1 / 3)
# A derivative serves at the first relative error. At the second it shows a jump, and no slope.
_GOOD, _USELESS = 1e-8, 0.1
# A step that shows nothing grows by this factor, up to that multiple of the parameter.
_GROWTH, _LONGEST, _MOST_TRIALS = 1e4, 1e6, 8


class Derivatives(NamedTuple):
    jacobian: Floats
    # The change in each parameter that bends the curve, or else that moves it by its whole height.
    scales: Floats


def _partial(
    curve: Curve, params: Floats, j: int, here: Floats, height: float
) -> tuple[Floats, float]:
    """From two steps to one side, whose difference shows their error."""
    scale, is_defined = abs(params[j]) or 1.0, np.isfinite(here)
    rounding = 2 * EPSILON * np.abs(here).max(where=is_defined, initial=0)
    step, longest = _STEP * scale, _LONGEST * max(scale, abs(curve.start[j]), 1)
    found, least = (np.zeros(1), scale), np.inf
    for _ in range(_MOST_TRIALS):
        for side in (step, -step):
            near = curve.moved(params, j, side)
            ends = [
                curve.values(np.clip(p, curve.low, curve.high)) for p in (near, 2 * near - params)
            ]
            first, second = np.where(is_defined, [ends[0] - here, ends[1] - here], 0)
            second -= 2 * first
            change, bend, taken = np.abs(first).max(), np.abs(second).max(), near[j] - params[j]
            if np.isfinite(change + bend):
                break
        if not change > rounding or not np.isfinite(change + bend):
            if least < np.inf or step == longest:
                break
            step = min(step * _GROWTH, longest) if change <= rounding else step / _GROWTH
            continue
        if (error := (bend / change) ** 2 + rounding / change) >= least and least < _USELESS:
            break
        scale = abs(taken) / max(change / height, (bend - 4 * rounding) / change)
        step, least = min(max(_STEP * scale, 4 * np.spacing(abs(params[j]))), longest), error
        if error < _USELESS:
            found = (first - second / 2) / taken, scale
        if error < _GOOD:
            break
    return found


def differences(curve: Curve, params: Floats, n: int, height: float = 0.0) -> Derivatives:
    """`height` is that of the data, which the curve may not have yet."""
    here = np.broadcast_to(curve.values(params), n)
    finite = here[np.isfinite(here)] if np.isfinite(here).any() else np.ones(1)
    height = max(height, np.ptp(finite), _STEP * np.abs(finite).max()) or 1.0
    columns, scales = zip(
        *(_partial(curve, params, j, here, height) for j in range(len(params))), strict=True
    )
    return Derivatives(np.array([np.broadcast_to(each, n) for each in columns]).T, np.array(scales))


def jacobian(curve: Curve, params: Floats, n: int) -> Floats:
    """By the caller's `jac`, if there is one."""
    if curve.jac is None:
        return differences(curve, params, n).jacobian
    return np.array(curve.jac(curve.xdata, *params), dtype=float).reshape(n, -1)

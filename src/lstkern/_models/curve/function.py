"""The caller's function, which may fail at any parameters but the first, and its derivatives."""

import contextlib
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Floats

EPSILON = float(np.finfo(float).eps)
# This share of a parameter's scale balances the rounding and the error of a difference.
_STEP = EPSILON ** (1 / 3)
# A derivative serves at the first relative error. At the second it shows a jump, and no slope.
_GOOD, _USELESS = 1e-8, 0.1
# A step that shows nothing grows by this factor, up to that multiple of the parameter.
_GROWTH, _LONGEST, _MOST_TRIALS = 1e4, 1e6, 8


class Curve(NamedTuple):
    f: Callable[..., Any]
    jac: Callable[..., Any] | None
    xdata: Any
    start: Floats
    low: Floats
    high: Floats
    maxfev: int | None

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.low).any() or np.isfinite(self.high).any())

    def values(self, params: Floats) -> Floats:
        """A new array. It is one NaN where the parameters are outside the function's domain."""
        try:
            found = np.array(self.f(self.xdata, *params))
        except Exception:  # whatever the function says so with, an assertion too
            return np.full(1, np.nan)
        if found.dtype.kind == "c":
            found = np.where(found.imag == 0, found.real, np.nan)
        return found.astype(float, copy=False).ravel()

    def jacobian(self, params: Floats, n: int) -> Floats:
        """By the caller's `jac`, if there is one."""
        if self.jac is None:
            return differences(self, params, n)[0]
        return np.array(self.jac(self.xdata, *params), dtype=float).reshape(n, -1)

    def holds(self, params: Floats) -> bool:
        """Whether they are within the bounds."""
        return bool(((self.low <= params) & (params <= self.high)).all())

    def moved(self, params: Floats, j: int, step: float) -> Floats:
        """Away from 0, which a rate or a width must not cross, unless a bound is nearer there."""
        sides = {1: self.high[j] - params[j], -1: params[j] - self.low[j]}
        side = 1 if params[j] >= 0 else -1
        side = side if sides[side] >= min(2 * abs(step), sides[-side]) else -side
        side = -side if step < 0 and sides[-side] > 0 else side  # the other way was asked for
        found = params.copy()
        found[j] += side * min(abs(step), sides[side] / 2)
        return found


def parameter_names(f: Callable[..., Any], count: int | None) -> tuple[str, ...]:
    """Those of the arguments of `f` after the first. `count` is the length of any p0."""
    try:
        arguments = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):
        arguments = []
    positional = (a for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD))
    names = [argument.name for argument in positional][1:]
    if count is None and not names:
        raise ValueError("the signature of f does not show how many parameters it has: give p0")
    rest = next((a.name for a in arguments if a.kind is a.VAR_POSITIONAL), "p")
    count = len(names) if count is None else count
    return (*names[:count], *(f"{rest}{k}" for k in range(count - len(names))))


def as_floats(xdata: Any) -> Any:
    """A new array, if `xdata` is a number, a sequence or a series of them."""
    if isinstance(xdata, (list, tuple, np.ndarray)) or np.isscalar(xdata) or is_series(xdata):
        with contextlib.suppress(TypeError, ValueError):
            return np.array(xdata, dtype=float, ndmin=1)
    return xdata


def is_series(xdata: Any) -> bool:
    return hasattr(xdata, "to_numpy") and not hasattr(xdata, "columns")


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


def differences(curve: Curve, params: Floats, n: int, height: float = 0.0) -> tuple[Floats, Floats]:
    """The Jacobian, by steps that suit the curve, since a parameter's size says nothing of its
    scale. Then those scales: the change in each parameter that bends the curve, or else that moves
    it by its whole height. `height` is that of the data, which the curve may not have yet."""
    here = np.broadcast_to(curve.values(params), n)
    finite = here[np.isfinite(here)] if np.isfinite(here).any() else np.ones(1)
    height = max(height, np.ptp(finite), _STEP * np.abs(finite).max()) or 1.0
    found = [_partial(curve, params, j, here, height) for j in range(len(params))]
    columns, scales = zip(*found, strict=True)
    return np.array([np.broadcast_to(each, n) for each in columns]).T, np.array(scales)

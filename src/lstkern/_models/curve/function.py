"""The caller's function, which may fail at any parameters but the first."""

import contextlib
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Floats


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


def sole_predictor(xdata: object, n: int) -> Floats | None:
    x = as_floats(xdata)
    return x.ravel() if isinstance(x, np.ndarray) and x.dtype.kind == "f" and x.size == n else None


def is_series(xdata: Any) -> bool:
    return hasattr(xdata, "to_numpy") and not hasattr(xdata, "columns")

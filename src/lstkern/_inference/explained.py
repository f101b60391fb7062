"""The share of the kept rows' variation that a fit explains."""

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data


def _length(values: Floats) -> float:
    """Safe from overflow and underflow."""
    size = float(np.abs(values).max(initial=0))
    return size * float(np.linalg.norm(values / size)) if size else 0.0


def _r_squared(residuals: Floats, variation: Floats) -> float:
    total = _length(variation)
    return float(1 - np.square(_length(residuals) / total)) if total else 1.0


def r_squared_of_rows(data: Data, residuals: Floats, mask: Bools) -> float:
    """Without an intercept, variation is measured from 0."""
    y, weights = data.y[mask], None if data.weights is None else data.weights[mask]
    if data.intercept:
        y = y - y[0]  # so that a constant response has no variation at all
        y -= np.average(y, weights=None if weights is None else weights / weights.max())
    roots = 1.0 if weights is None else np.sqrt(weights)
    return _r_squared(residuals[mask] * roots, y * roots)


def r_squared_of_triangle(triangle: Floats, intercept: bool) -> float:
    """From the triangle of the kept rows of [design, response], for the columns in use."""
    return _r_squared(triangle[-1:, -1], triangle[intercept:, -1])

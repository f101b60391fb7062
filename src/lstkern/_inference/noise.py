"""What the residuals say about the errors: their scale, and their density at the cut-off."""

import math
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats


class Residuals(NamedTuple):
    """The weighted residuals of a fit. `values` may be a uniform sample of the n."""

    values: Floats
    n: int
    kept: int
    rank: int
    center: float
    mad: float
    cutoff: float


def _within(z: float) -> float:
    return math.erf(z / math.sqrt(2))


def _gaussian_crossing(z: float) -> float:
    """2 z f(z) / P(|Z| <= z). One minus this is the variance of Z truncated at z."""
    return z * math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / _within(z) if z < 40 else 0.0


def _deviations(residuals: Residuals) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(np.abs(residuals.values - residuals.center))


def kept_deviation(residuals: Residuals) -> float:
    """The root of Q over the kept rows' degrees of freedom, safe from underflow."""
    size = residuals.cutoff + abs(residuals.center)
    if size == 0:
        return 0.0
    kept = residuals.values[_deviations(residuals) <= residuals.cutoff + 1e-9 * size] / size
    freedom = max(residuals.kept - residuals.rank, 1) / residuals.kept
    return size * math.sqrt(float(np.sum(kept**2)) / max(len(kept), 1) / freedom)


def error_scale(residuals: Residuals) -> float:
    """The standard deviation of the clean errors, if they are Gaussian.

    It is the fixed point of: take the rows within three scales of their mean, and correct their
    deviation for that truncation. Far outliers then count for nothing, however many they are,
    and neither does alpha. The reach is wider where a parameter has few rows, since a fit
    predicts the rows that it has trimmed worse than those that it has kept.
    """
    n, rank, kept_scale = residuals.n, residuals.rank, kept_deviation(residuals)
    if kept_scale == 0:
        return 0.0
    values = np.sort(residuals.values[np.abs(residuals.values) / 1e6 <= kept_scale]) / kept_scale
    sums, squares = (np.r_[0, np.cumsum(values**power)] for power in (1, 2))
    fitted, least = rank * len(residuals.values) / n, len(residuals.values) / 2
    reach = 3 * (1 + 2 * rank / n)
    correction = 1 - _gaussian_crossing(reach)
    mean, scale, ends = 0.0, 1.0, (0, 0)
    for _ in range(200):
        previous = ends
        low, high = ends = tuple(np.searchsorted(values, mean + reach * scale * np.array([-1, 1])))
        if ends == previous or high - low < least:
            break
        mean = (sums[high] - sums[low]) / (high - low)
        spread = max(squares[high] - squares[low] - (high - low) * mean**2, 0.0)
        scale = math.sqrt(spread / max(high - low - fitted, 1) / correction)
    return scale * kept_scale


def crossing_rate(residuals: Residuals, scale: float) -> float:
    """The cut-off c times the density of the kept rows at both cut-offs.

    Moving the fit makes rows cross the cut-off, and they pull it further: a slope's error is
    1 / (1 - rate) times what a fixed mask would give. The Gaussian rate is corrected by the
    surplus of rows in a window around the cut-off, as far as that count can be trusted.
    """
    if not residuals.cutoff > 1e-6 * scale > 0:
        return 0.0
    z = residuals.cutoff / scale
    gaussian = _gaussian_crossing(z)
    n, size = residuals.n, len(residuals.values)
    kept = residuals.kept * size / n
    width = min(1.5, 2 * math.sqrt(residuals.rank / n) + 0.5 * size**-0.2)
    deviations, cutoff = _deviations(residuals), residuals.cutoff
    low, high = math.exp(-width / 2), math.exp(width)
    observed = int(np.sum((deviations > low * cutoff) & (deviations <= high * cutoff)))
    expected = kept * (_within(z * high) - _within(z * low)) / _within(z)
    exposure = 1.5 * width * kept
    surplus = (observed - expected) / exposure
    tolerance = (0.3 * (1 - gaussian)) ** 2
    trust = tolerance / (tolerance + max(expected, 1) / exposure**2)
    return float(np.clip(gaussian + trust * surplus, 0, 1 - (1 - gaussian) / 3))


def small_sample_factor(n: int, rank: int) -> float:
    """Widens standard errors for the overfit that the lowest Q prefers. Set by simulation."""
    return 1 + 1.5 / n + 250 / n**3 + 5 * (rank / n) ** 2

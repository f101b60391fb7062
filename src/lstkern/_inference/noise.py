"""What the residuals say about the errors, leaving the predictors aside."""

import math
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Floats, Ints
from lstkern._inference.crossing import Window, gaussian_rate, unsmoothed

# A sample of this many residuals gives the crossing rate to about a tenth of a percent.
_SAMPLE_ROWS = 1 << 15
# Below this a sum of squares has lost digits to underflow.
_LEAST_SQUARES = 1e-280
# The standard error of a median, times the root of n, in MADs.
_MEDIAN_ERROR = 1.85
# How far a true crossing rate may lie from the Gaussian one, as a share of one minus that.
_RATE_DOUBT = 0.3
# A trimmed row may be a good one within this many standard deviations, as a quantile of t.
_PLAUSIBLE = 4.0
# The widening for each such row, in units of p / freedom**2. Set by simulation at alpha = 4.5.
_OVERFIT = 8.0


class Residuals(NamedTuple):
    """The weighted residuals of a fit. `values` may be a uniform sample of the n."""

    values: Floats
    n: int
    kept: int
    rank: int
    center: float
    mad: float
    cutoff: float
    objective: float


class Noise(NamedTuple):
    deviation: float  # of the kept rows
    rate: float  # of crossing the cut-off, pooled over all rows
    median_error: float  # the standard error of the centre, times the root of n
    widening: float  # of standard errors, for overfit


def some_of(count: int, most: int) -> Ints:
    """At most `most` of `count` positions, in order, and random since rows can be periodic."""
    if count <= most:
        return np.arange(count)
    edges = np.arange(most + 1, dtype=np.int64) * count // most
    return edges[:-1] + (np.random.default_rng(0).random(most) * np.diff(edges)).astype(np.int64)


def sample_of(residuals: Residuals) -> Floats:
    n = len(values := residuals.values)
    return values if n <= _SAMPLE_ROWS else values[some_of(n, _SAMPLE_ROWS)]


def _deviations(residuals: Residuals) -> Floats:
    return np.asarray(np.abs(residuals.values - residuals.center))


def kept_deviation(residuals: Residuals) -> float:
    """The root of Q over the kept rows' degrees of freedom, safe from underflow."""
    freedom = max(residuals.kept - residuals.rank, 1)
    if residuals.objective > _LEAST_SQUARES:
        return math.sqrt(residuals.objective / freedom)
    reach = residuals.cutoff + 1e-9 * (residuals.cutoff + abs(residuals.center))
    kept = residuals.values[_deviations(residuals) <= reach]
    length = float(np.hypot.reduce(kept, initial=0.0))
    return length * math.sqrt(residuals.kept / max(len(kept), 1) / freedom)


def kept_deviation_of(values: Floats, rank: int) -> float:
    return float(np.hypot.reduce(values, initial=0.0)) / math.sqrt(max(len(values) - rank, 1))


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
    sums, squares = np.zeros((2, len(values) + 1))
    values.cumsum(out=sums[1:])
    np.square(values).cumsum(out=squares[1:])
    fitted, least = rank * len(residuals.values) / n, len(residuals.values) / 2
    reach = 3 * (1 + 2 * rank / n)
    correction = 1 - gaussian_rate(reach)
    mean, scale, ends = 0.0, 1.0, (0, 0)
    for _ in range(200):
        previous = ends
        low, high = ends = tuple(
            values.searchsorted((mean - reach * scale, mean + reach * scale)).tolist()
        )
        if ends == previous or high - low < least:
            break
        mean = (sums[high] - sums[low]) / (high - low)
        spread = max(squares[high] - squares[low] - (high - low) * mean**2, 0.0)
        scale = math.sqrt(spread / max(high - low - fitted, 1) / correction)
    return scale * kept_scale


def _pooled_rate(residuals: Residuals, scale: float) -> float:
    """The Gaussian rate, moved toward the counted one as far as that count can be trusted."""
    if not residuals.cutoff > 1e-6 * scale > 0:
        return 0.0
    gaussian, size = gaussian_rate(residuals.cutoff / scale), len(residuals.values)
    window = Window.around(residuals.values, residuals.center, residuals.cutoff, size)
    width, kept = window.width, residuals.kept * size / residuals.n
    counted = float(
        unsmoothed(np.array(_core.count_at_cutoff(residuals.values, window) / kept), width)
    )
    tolerance = (_RATE_DOUBT * (1 - gaussian)) ** 2
    trust = tolerance / (tolerance + max(gaussian * kept, 1) / (2 * width * kept**2))
    # The count may treble the Gaussian standard error, but no more.
    return min(gaussian + trust * (counted - gaussian), 1 - (1 - gaussian) / 3)


def _overfit_widening(residuals: Residuals, scale: float) -> float:
    """A fit of few rows per parameter can lower Q by bending away from good rows.

    Its errors are then larger than the kept rows suggest, the more so the more rows it has
    trimmed that could be good. A fit that has trimmed no such row needs no widening.
    """
    freedom = max(residuals.kept - residuals.rank, 1)
    t_quantile = math.sqrt(freedom * math.expm1(_PLAUSIBLE**2 / freedom))  # approximately
    reach = t_quantile * scale * math.sqrt(1 + residuals.rank / freedom)
    trimmed = residuals.values[_deviations(residuals) > residuals.cutoff * (1 + 1e-9)]
    doubtful = np.count_nonzero(np.abs(trimmed) < reach) * residuals.n / len(residuals.values)
    return 1 + _OVERFIT * float(doubtful) * residuals.rank / freedom**2


def measure_noise(residuals: Residuals) -> Noise:
    """A fit that trims nothing is least squares, and is treated as such."""
    deviation, median_error = kept_deviation(residuals), _MEDIAN_ERROR * residuals.mad
    if residuals.kept == residuals.n:
        return Noise(deviation, 0.0, median_error, 1.0)
    sample = residuals._replace(values=sample_of(residuals))
    scale = error_scale(sample)
    rate, widening = _pooled_rate(sample, scale), _overfit_widening(sample, scale)
    return Noise(deviation, rate, median_error, widening)

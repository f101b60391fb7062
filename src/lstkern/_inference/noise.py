"""What the residuals say about the errors, leaving the predictors aside."""

import functools
import math
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Floats, Ints

# A sample of this many residuals gives the crossing rate to about a tenth of a percent.
_SAMPLE_ROWS = 1 << 15
# Below this a sum of squares has lost digits to underflow.
_LEAST_SQUARES = 1e-280
# The standard error of a median, times the root of n, in MADs.
_MEDIAN_ERROR = 1.85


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


_sampled_rows = functools.lru_cache(maxsize=1)(some_of)  # a covariance asks twice


def sample_of(residuals: Residuals) -> Floats:
    n = len(values := residuals.values)
    return values if n <= _SAMPLE_ROWS else values[_sampled_rows(n, _SAMPLE_ROWS)]


def kept_deviation(residuals: Residuals) -> float:
    """The root of Q over the kept rows' degrees of freedom, safe from underflow."""
    freedom = max(residuals.kept - residuals.rank, 1)
    if residuals.objective > _LEAST_SQUARES:
        return math.sqrt(residuals.objective / freedom)
    reach = residuals.cutoff + 1e-9 * (residuals.cutoff + abs(residuals.center))
    kept = residuals.values[np.abs(residuals.values - residuals.center) <= reach]
    length = float(np.hypot.reduce(kept, initial=0.0))
    return length * math.sqrt(residuals.kept / max(len(kept), 1) / freedom)


def kept_deviation_of(values: Floats, rank: int) -> float:
    return float(np.hypot.reduce(values, initial=0.0)) / math.sqrt(max(len(values) - rank, 1))


def _measured(residuals: Residuals, values: Floats) -> tuple[float, float, float]:
    _, n, kept, rank, center, _, cutoff, _ = residuals
    return _core.measure_noise(values, n, kept, rank, center, cutoff, kept_deviation(residuals))


def error_scale(residuals: Residuals) -> float:
    """The standard deviation of the clean errors, if they are Gaussian."""
    return _measured(residuals, residuals.values)[0]


def measure_noise(residuals: Residuals) -> Noise:
    """A fit that trims nothing is least squares, and is treated as such."""
    deviation, median_error = kept_deviation(residuals), _MEDIAN_ERROR * residuals.mad
    if residuals.kept == residuals.n:
        return Noise(deviation, 0.0, median_error, 1.0)
    _, rate, widening = _measured(residuals, sample_of(residuals))
    return Noise(deviation, rate, median_error, widening)

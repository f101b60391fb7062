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


def kept_deviation_of(values: Floats, rank: int) -> float:
    return float(np.hypot.reduce(values, initial=0.0)) / math.sqrt(max(len(values) - rank, 1))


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

    def sample(self) -> Floats:
        return self.values[_sampled_rows(len(self.values), _SAMPLE_ROWS)]

    def kept_deviation(self) -> float:
        """The root of Q over the kept rows' degrees of freedom, safe from underflow."""
        freedom = max(self.kept - self.rank, 1)
        if self.objective > _LEAST_SQUARES:
            return math.sqrt(self.objective / freedom)
        reach = self.cutoff + 1e-9 * (self.cutoff + abs(self.center))
        kept = self.values[np.abs(self.values - self.center) <= reach]
        length = float(np.hypot.reduce(kept, initial=0.0))
        return length * math.sqrt(self.kept / max(len(kept), 1) / freedom)

    def measured(self, values: Floats) -> tuple[float, float, float]:
        """The deviation of the clean errors if they are Gaussian, the rate, and the widening."""
        counts = self.n, self.kept, self.rank
        return _core.measure_noise(values, *counts, self.center, self.cutoff, self.kept_deviation())

    def noise(self, objective: float) -> Noise:
        """Its deviation is from `objective`. A fit that trims nothing is least squares."""
        rate, widening = (0.0, 1.0) if self.kept == self.n else self.measured(self.sample())[1:]
        deviation = self._replace(objective=objective).kept_deviation()
        return Noise(deviation, rate, _MEDIAN_ERROR * self.mad, widening)

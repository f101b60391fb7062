"""The law of the kept rows' errors, by which `trimming="smooth"` weights them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Floats

# The nats that tails, and then skew, must each gain. Akaike's price of 1 lets in too much chance.
_PRICE = 2.0
# One over the fewest degrees of freedom.
_MOST_TAILS = 0.5
# The plane can pass through p rows, and a steep side would shrink onto them. So the skew is held to
# this times the log of the rows per parameter.
_SKEW_PER_LOG = 0.3
# With fewer rows per parameter, the residuals show little of the errors' law.
ROWS_PER_PARAMETER = 5


class Law(NamedTuple):
    """A t law with a scale for each side of its mode, for errors of about unit size."""

    values: list[float]  # the kernel's: the mode comes first
    most_skew: float

    def refitted(self, errors: Floats, shift: float) -> Law:
        """To errors that have all moved by about `shift`."""
        start = [self.values[0] + shift, *self.values[1:]]
        return self._replace(values=_core.fit_law(errors, self.most_skew, _MOST_TAILS, start)[1])

    def weigh(self, errors: Floats) -> tuple[Floats, Floats, float]:
        """Their weights, their distances from the mode, and the mean slope of the products."""
        weights, slope = _core.weigh(self.values, errors)
        return weights, errors - self.values[0], slope


def choose_law(errors: Floats, rank: int) -> Law | None:
    """None if a Gaussian law serves."""
    n = len(errors)
    if n < ROWS_PER_PARAMETER * (rank + 1) or not (deviation := float(errors.std())) > 0:
        return None
    start = [float(errors.mean()), math.log(deviation), 0.0, 0.0]
    most, best, skew = -n * (start[1] + 0.5), None, _SKEW_PER_LOG * math.log(n / max(rank, 1))
    for count, most_skew in enumerate((0.0, skew), 1):
        found, start = _core.fit_law(errors, most_skew, _MOST_TAILS, start)
        if found - count * _PRICE > most:
            most, best = found - count * _PRICE, Law(start, most_skew)
    return best


def gain_of(law: Law, errors: Floats) -> float:
    """The standard error of a slope under the law's weights, over that of least squares."""
    weights, distances, slope = law.weigh(errors)
    return float(np.std(weights * distances) / slope / errors.std()) if slope > 0 else 1.0

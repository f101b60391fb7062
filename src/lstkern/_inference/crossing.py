"""The rate at which rows cross the cut-off as the plane moves.

The rate is the cut-off times the density of the rows at both cut-offs, per kept row. Rows that
cross pull the plane further, so a slope's error is 1 / (1 - rate) times that of a fixed mask.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats

# The window reaches half a cut-off to each side at 200 rows, and narrows as a kernel's does. A
# narrower one would fall into the gap that a settled fit tends to leave around its cut-off.
_WIDTH_AT_200_ROWS = 0.5
_WIDEST = 0.6
# Cut-offs in standard deviations, from where the rate is 0 to where it is 1.
_GAUSSIAN_CUTOFFS = (40.0, *np.linspace(8, 0.05, 160).tolist())


def _within(z: float) -> float:
    return math.erf(z / math.sqrt(2))


def gaussian_rate(z: float) -> float:
    """2 z f(z) / P(|Z| <= z). One minus this is the variance of Z truncated at z."""
    return z * math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / _within(z) if z < 40 else 0.0


class Window(NamedTuple):
    """The kernel that counts the rows at the cut-off."""

    center: float
    cutoff: float
    width: float  # to each side, as a share of the cut-off
    outer_weight: float = 1.0  # of the rows beyond the cut-off

    @staticmethod
    def around(residuals: Floats, center: float, cutoff: float, n: int) -> "Window":
        """For a count over n rows, of which `residuals` may be a sample.

        Clean errors thin out away from the centre. So where the outer half holds more rows than
        the inner, the surplus is a group of outliers, which is too far off to cross.
        """
        width = min(_WIDEST, _WIDTH_AT_200_ROWS * (n / 200) ** -0.2)
        beyond = np.abs(residuals - center) - cutoff
        near = beyond[np.abs(beyond) < width * cutoff]
        outer = int(np.count_nonzero(near > 0))
        return Window(center, cutoff, width, min((len(near) - outer + 1) / (outer + 1), 1.0))


@functools.lru_cache(maxsize=16)
def _gaussian_curve(width: float) -> tuple[Floats, Floats]:
    counted = [
        (_within(z * (1 + width)) - _within(z * (1 - width))) / (2 * width * _within(z))
        for z in _GAUSSIAN_CUTOFFS
    ]
    return np.array(counted), np.array([gaussian_rate(z) for z in _GAUSSIAN_CUTOFFS])


def unsmoothed(counted: Floats, width: float) -> Floats:
    """Rates free of the window's bias: those of Gaussian errors that would give these counts.

    A wide window would double the rate at three standard deviations, where the density is convex.
    """
    return np.asarray(np.interp(counted, *_gaussian_curve(width)))

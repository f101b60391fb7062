"""The rate at which rows cross the cut-off as the plane moves.

The rate is the cut-off times the density of the rows at both cut-offs, per kept row. Rows that
cross pull the plane further, so a slope's error is 1 / (1 - rate) times that of a fixed mask.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats, Ints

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
        window = Window(center, cutoff, min(_WIDEST, _WIDTH_AT_200_ROWS * (n / 200) ** -0.2))
        near = residuals[window.rows(residuals)[0]]
        outer = int(np.count_nonzero(np.abs(near - center) > cutoff))
        return window._replace(outer_weight=min((len(near) - outer + 1) / (outer + 1), 1.0))

    def rows(self, residuals: Floats) -> tuple[Ints, Floats]:
        """The positions of the rows within it, and what each adds to the count."""
        center, cutoff, width, outer_weight = self
        inner, outer = (1 - width) * cutoff, (1 + width) * cutoff
        above = (residuals > center + inner) & (residuals < center + outer)
        near = np.flatnonzero(above | ((residuals < center - inner) & (residuals > center - outer)))
        deviations = residuals[near] - center
        # A row pulls with its residual, which at the cut-off is center + or - cutoff.
        pulls = np.maximum(1 + np.sign(deviations) * (center / cutoff), 0)
        return near, pulls * np.where(np.abs(deviations) > cutoff, outer_weight, 1) / (2 * width)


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

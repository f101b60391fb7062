"""What rows say of their neighbours along the one predictor. Arrays here are in that order."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lstkern._base.types import Bools, Floats

# No residual has more say in the agreement of neighbours than this many median residuals.
_MOST_SAY = 6.0
# A step is a jump if it is over this many usual ones.
_JUMP = 6.0
# Of the sizes of Gaussian steps. Spikes move the lower tercile far less than the median.
_MEDIAN_PER_TERCILE = 1.57
# The rows to each side that show a row's level, and the steps that show how rough it is there.
_LEVEL_ROWS, _ROUGHNESS_STEPS = 2, 3


def agreement(residuals: Floats) -> float:
    """The correlation of neighbours, in standard errors. It is high where a curve misfits."""
    size = _MOST_SAY * np.median(np.abs(residuals))
    said = np.clip(residuals / size, -1, 1)
    return float(said[1:] @ said[:-1] * np.sqrt(len(said)) / (said @ said))


def has_run(residuals: Floats) -> bool:
    """Whether two neighbours are both far off, on one side."""
    sides = np.sign(residuals) * (np.abs(residuals) > _MOST_SAY * np.median(np.abs(residuals)))
    return bool((sides[1:] * sides[:-1] > 0).any())


def _running(values: Floats, side: int, rank: int) -> Floats:
    """The value of that rank among each one and its neighbours."""
    windows = sliding_window_view(np.pad(values, side, mode="reflect"), 2 * side + 1)
    return np.asarray(np.sort(windows, axis=1)[:, rank])


def _least_jumps(steps: Floats) -> Floats:
    """A spike makes two large steps, so the local roughness is taken from below the middle."""
    local = _running(steps, _ROUGHNESS_STEPS, _ROUGHNESS_STEPS - 1)
    return np.asarray(_JUMP * np.maximum(local, _MEDIAN_PER_TERCILE * np.quantile(steps, 1 / 3)))


def spikes(residuals: Floats) -> Bools:
    """The rows that jump from their neighbours. They do so under any smooth curve."""
    least = _least_jumps(np.abs(np.diff(residuals)))
    away = np.abs(residuals - _running(residuals, _LEVEL_ROWS, _LEVEL_ROWS))
    return np.asarray(away > np.append(least, least[-1]))


def has_edge(residuals: Floats, suspects: Bools) -> bool:
    """Whether a suspect begins or ends a run of outliers."""
    steps = np.abs(np.diff(residuals))
    return bool(np.any((steps > _least_jumps(steps)) & (suspects[1:] | suspects[:-1])))

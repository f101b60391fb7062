"""What rows say of their neighbours along the one predictor. Arrays here are in that order."""

import numpy as np

from lstkern._base.types import Bools, Floats

# No residual has more say in the agreement of neighbours than this many median residuals.
_MOST_SAY = 6.0
# Neighbours' residuals that agree by this many standard errors are misfit.
_MISFIT = 1.5
# Rows come back only if that correlation is also over this, which leaves little room for spikes.
_SMOOTH = 0.35
# A step is a jump if it is over this many usual ones.
_JUMP = 6.0
# Of the sizes of Gaussian steps. Spikes move the lower tercile far less than the median.
_MEDIAN_PER_TERCILE = 1.57
# The rows to each side that show a row's level, and the steps that show how rough it is there.
_LEVEL_ROWS, _ROUGHNESS_STEPS = 2, 3


def _agreement(residuals: Floats) -> float:
    """The correlation of neighbours, in standard errors. It is high where a curve misfits."""
    size = _MOST_SAY * np.median(np.abs(residuals))
    said = np.clip(residuals / size, -1, 1)
    return float(said[1:] @ said[:-1] * np.sqrt(len(said)) / (said @ said))


def misfits(residuals: Floats) -> bool:
    """Whether neighbours agree, or two are both far off on one side."""
    sides = np.sign(residuals) * (np.abs(residuals) > _MOST_SAY * np.median(np.abs(residuals)))
    return _agreement(residuals) > _MISFIT or bool((sides[1:] * sides[:-1] > 0).any())


def _running(values: Floats, side: int, rank: int) -> Floats:
    """The value of that rank among each one and its neighbours."""
    last = len(values) - 1
    places = np.abs(np.arange(-side, last + 1 - side)[:, None] + np.arange(2 * side + 1))
    windows = values.take(last - np.abs(last - places), mode="clip")  # mirrored at both ends
    return np.asarray(np.sort(windows, axis=1)[:, rank])


def _least_jumps(steps: Floats) -> Floats:
    """A spike makes two large steps, so the local roughness is taken from below the middle."""
    local = _running(steps, _ROUGHNESS_STEPS, _ROUGHNESS_STEPS - 1)
    usual = _MEDIAN_PER_TERCILE * np.sort(steps)[(len(steps) - 1) // 3]
    return np.asarray(_JUMP * np.maximum(local, usual))


def spikes(residuals: Floats) -> Bools:
    """The rows that jump from their neighbours. They do so under any smooth curve."""
    least = _least_jumps(np.abs(np.diff(residuals)))
    away = np.abs(residuals - _running(residuals, _LEVEL_ROWS, _LEVEL_ROWS))
    return np.asarray(away > np.append(least, least[-1]))


def is_smooth(residuals: Floats, suspects: Bools) -> bool:
    """Whether neighbours agree closely, and no suspect begins or ends a run of outliers."""
    steps = np.abs(np.diff(residuals))
    has_edge = np.any((steps > _least_jumps(steps)) & (suspects[1:] | suspects[:-1]))
    return _agreement(residuals) > max(_MISFIT, _SMOOTH * np.sqrt(len(residuals))) and not has_edge

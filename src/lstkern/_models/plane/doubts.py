"""What a caller must be told about a plane."""

from collections.abc import Sequence

import numpy as np

from lstkern._base.types import Floats
from lstkern._inference.noise import some_of
from lstkern._models.plane.cloud import Cloud, principal_axes

# A direction is thin if the next has this many times its variance, and more than chance would give
# a round cloud of n points: the exponential of the second number over the root of n.
_THIN, _CHANCE = 2.0, 5.0
# Less than this share of the points' widest extent is the rounding of their squares.
_ROUNDING_OF_EXTENT = 1e-7
# Columns of one unit seldom differ more in range.
_MOST_RANGE_RATIO = 10.0
# A column takes part in the plane if it moves the distances by this share of what any does.
_TAKES_PART = 0.3
_SAMPLE_ROWS = 2000


def shape_warnings(gram: Floats, errors: Floats, rounding: float) -> list[str]:
    """From the Gram matrix of the kept points, and the variances of their errors."""
    count, d = gram[0, 0], len(errors)
    scatter = (gram[1:, 1:] - np.outer(gram[0, 1:], gram[0, 1:]) / count) / count
    extents = np.sqrt(np.abs(np.linalg.eigvalsh(scatter)))
    if not np.sort(extents)[1] > max(rounding, _ROUNDING_OF_EXTENT * extents.max()):
        shape = "at one place" if d <= 3 else f"in fewer than {d - 1} dimensions"
        shape = "on a line" if extents.max() > rounding and d == 3 else shape
        raise ValueError(f"most of the points lie {shape}, so many planes pass through them")
    variances = principal_axes(scatter, errors).variances
    least = max(_THIN, np.exp(_CHANCE / np.sqrt(count))) * variances[0]
    if len(variances) < 2 or variances[1] > least:
        return []
    if variances[-1] <= _THIN * least and len(variances) == d:
        return ["the points have no thin direction, so the plane's normal is arbitrary"]
    shape = "along a line" if d == 3 else "thinly in two directions"
    return [
        f"the points lie {shape}, so the plane can turn about them, and its normal is arbitrary"
    ]


def unit_warnings(cloud: Cloud, normal: Floats, units: Floats, names: Sequence[str]) -> list[str]:
    sample = cloud.columns[1:, some_of(cloud.n, _SAMPLE_ROWS)]
    ranges = np.ptp(np.quantile(sample, [0.1, 0.9], axis=1), axis=0)
    parts, ranges = np.abs(normal) * ranges, ranges * units
    involved = np.flatnonzero(parts >= _TAKES_PART * parts.max())
    narrow, wide = involved[ranges[involved].argmin()], involved[ranges[involved].argmax()]
    if not ranges[wide] > _MOST_RANGE_RATIO * ranges[narrow] > 0:
        return []
    return [
        f"{names[int(wide)]} ranges {ranges[wide] / ranges[narrow]:.3g} times as widely as "
        f"{names[int(narrow)]}, but without errors= all columns must share one unit: give each "
        "column's error, or errors=1"
    ]

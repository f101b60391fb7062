"""The result of `Fit.outlier_map`."""

from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Floats


class OutlierMap(NamedTuple):
    """Aligned with the input; a row that took no part has distance NaN and kind ""."""

    distance: Floats
    distance_cutoff: float
    kind: np.ndarray[Any, Any]


OutlierMap.__module__ = "lstkern"

"""Intervals and p-values from Student's t distribution."""

from typing import Any

import numpy as np

from lstkern._base.arguments import checked_level
from lstkern._base.extras import require
from lstkern._base.overflow import quietly
from lstkern._base.types import Floats


def _special() -> Any:
    return require("scipy.special", "inference", "inference")


@quietly
def t_interval(middle: Floats, spread: Floats, freedom: float, level: float) -> Floats:
    """Rows of (low, high)."""
    quantile = _special().stdtrit(freedom, (1 + checked_level(level)) / 2)
    return np.column_stack([middle - quantile * spread, middle + quantile * spread])


def t_pvalues(ratios: Floats, freedom: float) -> Floats:
    """Two-sided."""
    return np.asarray(2 * _special().stdtr(freedom, -np.abs(ratios)))

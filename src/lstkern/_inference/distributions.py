"""Intervals and p-values from the t and F distributions."""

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


def f_pvalue(statistic: float, count: int, freedom: int, precision: float) -> float:
    """For a Wald statistic divided by its `count` of constraints.

    A sandwich is noisy in each direction apart, as a Wishart matrix of `precision` degrees of
    freedom is, and its inverse is then too large. Hotelling's correction undoes that. It changes
    nothing for one constraint, or for the classical covariance, whose precision is infinite.
    """
    if count - 1 >= precision:
        return np.nan
    if precision < np.inf:
        statistic, freedom = statistic * (1 - (count - 1) / precision), freedom - (count - 1)
    return float(_special().fdtrc(count, freedom, statistic))

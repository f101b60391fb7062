"""Noticing that the caller has changed data that a fit refers to."""

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data


def check_unchanged(
    data: Data, params: Floats, residuals: Floats, mask: Bools, slack: float
) -> None:
    """A spot check that the kept rows still have their residuals, to rounding plus `slack`."""
    if data.is_small:
        return
    kept = np.flatnonzero(mask)
    rows = kept[:: 1 + len(kept) // 1000]
    intercept = params[0] if data.intercept else 0.0
    with np.errstate(all="ignore"):
        size = np.abs(data.X[rows]) @ np.abs(params[data.intercept :]) + np.abs(data.y[rows])
        drift = np.abs(data.residuals(params, rows) - residuals[rows])
        rounding = 1e-9 * (size + np.median(size) + abs(intercept)) + 1e-300
    if not (drift <= rounding + slack).all():
        raise ValueError(
            "X or y has changed since the fit, which refers to large arrays without copying "
            "them: fit again"
        )

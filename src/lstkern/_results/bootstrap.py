"""The result of `Fit.bootstrap`."""

from __future__ import annotations

import dataclasses

import numpy as np

from lstkern._base.arguments import checked_level
from lstkern._base.types import Floats
from lstkern._results.storage import Stored


@dataclasses.dataclass(frozen=True, eq=False)
class Bootstrap(Stored):
    """`params` has one row per resample, with NaN where it did not determine a parameter."""

    __module__ = "lstkern"

    params: Floats

    def cov_params(self) -> Floats:
        covariance = np.ma.cov(np.ma.masked_invalid(self.params), rowvar=False)
        return np.atleast_2d(np.ma.filled(covariance, np.nan))

    @property
    def stderr(self) -> Floats:
        return np.sqrt(np.diag(self.cov_params()))

    def conf_int(self, level: float = 0.95) -> Floats:
        """Percentile intervals, as rows of (low, high)."""
        tail = (1 - checked_level(level)) / 2
        known = (column[~np.isnan(column)] for column in self.params.T)
        return np.array(
            [
                np.quantile(draws, [tail, 1 - tail]) if len(draws) else [np.nan] * 2
                for draws in known
            ]
        )

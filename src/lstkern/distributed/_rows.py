"""What a settled fit makes of the rows of one partition."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.overflow import quietly
from lstkern._base.types import Floats
from lstkern._inference.row_spread import SpreadModel, in_spreads, spread_of
from lstkern._inputs.data import Data


def working_residuals(
    data: Data, coordinates: _core.Coordinates, params: Floats
) -> tuple[Floats, float]:
    """Those of the rows that take part, and their unit."""
    if not data.n:
        return np.empty(0), 1.0
    kernel = _core.Partition(data.for_kernel(), coordinates, None)
    return kernel.residuals(params), kernel.residual_unit()


class RowRule(NamedTuple):
    """What a partition needs to judge its rows. All but `params` is in working coordinates."""

    coordinates: _core.Coordinates
    spread_model: SpreadModel
    params: Floats
    working_params: Floats
    center: float
    mad: float
    reach: float
    exact: bool

    @quietly
    def judged(self, data: Data) -> tuple[Floats, Floats, Floats | None]:
        """The weighted residuals, deviations and spreads of the rows that take part."""
        working, unit = working_residuals(data, self.coordinates, self.working_params)
        spreads = spread_of(data, self.spread_model)
        return working * unit, np.abs(in_spreads(working - self.center, spreads)), spreads

    def deviations(self, _: int, data: Data) -> Floats:
        return np.asarray(data.used.aligned(self.judged(data)[1], np.nan))

    def spread(self, _: int, data: Data) -> Floats:
        spreads = spread_of(data, self.spread_model)
        return np.ones(len(data.y)) if spreads is None else data.used.aligned(spreads, 1)

    @quietly
    def fitted_values(self, _: int, data: Data) -> Floats:
        intercept = self.params[0] if data.intercept else 0.0
        fitted = data.X @ self.params[data.intercept :] + intercept
        return np.asarray(fitted if data.offset is None else fitted + data.offset)

    def residuals(self, _: int, data: Data) -> Floats:
        return data.residuals(self.params, np.arange(len(data.y)))

    @quietly
    def outlyingness(self, index: int, data: Data) -> Floats:
        deviations = self.deviations(index, data)
        return np.where(deviations <= self.reach * self.exact, 0.0, deviations / self.mad)

"""The one copy of the data that a penalised fit makes."""

from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.overflow import quietly
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data

_BLOCK_CELLS = 1 << 14
# In a column's own units. Sums of products of such values cannot overflow.
_FARTHEST = 1e60


class Columns(NamedTuple):
    """Each predictor and then the response, as (value - center) / unit, padded for the kernel.

    Outliers cannot steer these centers and units. They only keep the arithmetic accurate: every
    fit standardises again by its own rows.
    """

    values: Floats  # one row per column
    centers: Floats
    units: Floats
    n: int
    weights: Floats | None  # over their median, which is `weight_unit`
    weight_unit: float

    @property
    def k(self) -> int:
        return len(self.values) - 1

    @property
    def response(self) -> Floats:
        return self.values[-1, : self.n]

    @property
    def roots(self) -> Floats | float:
        return 1.0 if self.weights is None else np.sqrt(self.weights)

    def variance(self, rows: Bools) -> float:
        """The mean square of these rows' weighted residuals from a constant."""
        y = self.response[rows]
        weights = np.ones(len(y)) if self.weights is None else self.weights[rows]
        return float(np.mean(weights * (y - y[0] - np.average(y - y[0], weights=weights)) ** 2))


def _standardise(block: Floats) -> tuple[Floats, Floats]:
    """In place, by each row's median and its median nonzero deviation, which a dummy has too."""
    n = block.shape[1]
    centers = np.sort(block, axis=1)[:, n // 2].copy()
    block -= centers[:, None]
    sizes = np.abs(block)
    sizes.sort(axis=1)
    middles = n - 1 - np.count_nonzero(sizes, axis=1) // 2
    units = sizes[np.arange(len(block)), middles]
    units[units == 0] = 1
    block /= units[:, None]
    np.clip(block, -_FARTHEST, _FARTHEST, out=block)
    return centers, units


@quietly
def columns_of(data: Data) -> Columns:
    n, k, rows = data.n, data.X.shape[1], data.used.index
    values = np.zeros((k + 1, n + -n % _core.LANES))
    centers, units = np.empty((2, k + 1))
    size = max(1, _BLOCK_CELLS // n)
    for part in [*(slice(j, min(k, j + size)) for j in range(0, k, size)), slice(k, k + 1)]:
        block = values[part, :n]
        block[:] = data.X[rows, part].T if part.start < k else data.y[rows]
        if not np.isfinite(block).all():
            raise data.non_finite_error()
        centers[part], units[part] = _standardise(block)
    if not np.isfinite(units).all():
        raise ValueError("the data span more than double precision can hold: rescale them")
    if data.weights is None:
        return Columns(values, centers, units, n, None, 1.0)
    unit = float(np.median(data.weights[rows]))
    weights = data.weights[rows] / unit
    if not 1 / _FARTHEST < weights.min() <= weights.max() < _FARTHEST:
        raise ValueError("the weights span more than double precision can hold")
    return Columns(values, centers, units, n, weights, unit)

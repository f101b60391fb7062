"""The sums over the kept rows that the covariance is made from."""

from typing import NamedTuple

import numpy as np

from lstkern._base.triangle import merge_triangles
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data, design_of, row_blocks


class KeptRows(NamedTuple):
    """Sums over the kept rows of the weighted design and response, each less its shift."""

    triangle: Floats  # of [design, response]
    total: Floats  # of the design's rows
    shifts: Floats  # by column of the design; all 0 without an intercept


def sum_kept_rows(data: Data, mask: Bools) -> KeptRows:
    kept = np.flatnonzero(mask)
    shifts = np.zeros(data.p + 1)
    if data.intercept:
        some = kept[:: 1 + len(kept) // 1000]
        shifts[1:] = np.median(np.column_stack([data.X[some], data.y[some]]), axis=0)
    triangle: Floats = np.empty((0, data.p + 1))
    total = np.zeros(data.p + 1)
    for block in row_blocks(len(kept), data.p):
        rows = kept[block]
        table = np.column_stack([design_of(data.X[rows], data.intercept), data.y[rows]]) - shifts
        if data.weights is not None:
            table *= np.sqrt(data.weights[rows])[:, None]
        triangle = merge_triangles([triangle, table])
        total += table.sum(axis=0)
    return KeptRows(triangle, total[:-1], shifts[:-1])

"""Coordinates in which the kept rows' weighted design is orthonormal.

All inference is done in them, so that neither units nor collinear columns cost precision.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.triangle import column_lengths, independent_columns, merge_triangles
from lstkern._base.types import Floats, Ints
from lstkern._inputs.data import Data, design_of, row_blocks

# A column at a smaller angle to the others is determined by rounding alone.
_LEAST_SINE = 1e-13
# A shift need only be a typical value, so the median of this many rows will do.
_SHIFT_ROWS = 1000


class Basis(NamedTuple):
    shifts: Floats  # by column of the design; all 0 without an intercept
    used: list[int]  # the columns that the kept rows determine
    triangle: Floats  # of the shifted columns in use, with a positive diagonal
    matrix: Floats  # takes a shifted row of the design to its coordinates

    @staticmethod
    def of(triangle: Floats, shifts: Floats, redundant: Sequence[int]) -> "Basis":
        """From any triangle of the shifted design. `redundant` counts the intercept too."""
        tolerances = np.full(len(shifts), _LEAST_SINE)
        tolerances[list(redundant)] = np.inf
        used = independent_columns(triangle, tolerances)
        square = merge_triangles([triangle[:, used]])
        square *= np.sign(np.diag(square))[:, None]
        lengths = column_lengths(square)
        matrix = np.zeros((len(used), len(shifts)))
        matrix[:, used] = np.linalg.inv(square / lengths).T / lengths
        return Basis(shifts, used, square, matrix)

    def whiten(self, design: Floats) -> Floats:
        """The coordinates of unweighted rows, or of contrasts: one column for each."""
        shifted = design - design[:, :1] * self.shifts
        if len(self.used) == len(self.shifts):
            return np.asarray(self.matrix @ shifted.T)
        return np.asarray(self.matrix[:, self.used] @ shifted[:, self.used].T)

    def whiten_rows(self, data: Data, rows: Ints) -> Floats:
        """The coordinates of weighted rows of the data: one column for each."""
        shifted, first = np.empty((data.p, len(rows))), int(data.intercept)
        shifted[:first] = 1
        # `take` is the faster, but would first copy all of an array that is not laid out by rows.
        values = data.X.take(rows, 0, mode="clip") if data.X.flags.c_contiguous else data.X[rows]
        np.subtract(values.T, self.shifts[first:, None], out=shifted[first:])
        if data.weights is not None:
            shifted *= np.sqrt(data.weights[rows])
        return np.asarray(self.matrix @ shifted)


def basis_by_qr(data: Data, rows: Ints, redundant: Sequence[int]) -> Basis:
    shifts = np.zeros(data.p)
    if data.intercept and len(some := rows[:: 1 + len(rows) // _SHIFT_ROWS]):
        shifts[1:] = np.partition(data.X[some], len(some) // 2, axis=0)[len(some) // 2]
    triangle: Floats = np.empty((0, data.p))
    for block in row_blocks(len(rows), data.p):
        design = design_of(data.X[rows[block]], data.intercept) - shifts
        if data.weights is not None:
            design *= np.sqrt(data.weights[rows[block]])[:, None]
        triangle = merge_triangles([triangle, design])
    return Basis.of(triangle, shifts, redundant)

"""Least squares from the upper triangle R of a set of rows."""

from collections.abc import Sequence

import numpy as np

from lstkern._base.types import Floats


def merge_triangles(blocks: Sequence[Floats]) -> Floats:
    """The square triangle of blocks of rows, or of their triangles, stacked."""
    size = blocks[0].shape[1]
    return np.asarray(np.linalg.qr(np.vstack([np.zeros((size, size)), *blocks]), mode="r"))


def column_lengths(matrix: Floats) -> Floats:
    """Safe from overflow and underflow."""
    return np.asarray(np.hypot.reduce(matrix, axis=0, initial=0.0))


def independent_columns(triangle: Floats, tolerances: Floats) -> list[int]:
    """The columns whose angle to the span of those chosen before them passes their tolerance."""
    lengths = column_lengths(triangle)
    basis = np.empty((len(triangle), 0))
    chosen = []
    for j, tolerance in enumerate(tolerances):
        rest = triangle[:, j] / (lengths[j] or 1.0)
        for _ in range(2):  # the second round removes the rounding of the first
            rest = rest - basis @ (basis.T @ rest)
        if (sine := np.linalg.norm(rest)) > tolerance:
            chosen.append(j)
            basis = np.column_stack([basis, rest / sine])
    return chosen

"""What a partition reports about the residuals of some parameters, and how reports merge."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.triangle import merge_triangles
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern.distributed._counting import Band, Bounds, count_band, merge_bands

MOST_DOUBTFUL_CELLS = 1 << 20


class Question(NamedTuple):
    coordinates: _core.Coordinates
    params: Floats
    brackets: list[Bounds]
    collect: bool  # whether to list the values in the brackets
    # Rows are sorted into kept, trimmed and doubtful for any centre and reach within these.
    center: Bounds
    reach: Bounds


class Kept(NamedTuple):
    """Sums over some rows, in working coordinates."""

    size: int
    hash: int
    squares: float  # of the residuals
    triangle: Floats
    total: Floats

    @staticmethod
    def merge(parts: Sequence[Kept]) -> Kept:
        return Kept(
            sum(part.size for part in parts),
            sum(part.hash for part in parts) % 2**64,
            sum(part.squares for part in parts),
            merge_triangles([part.triangle for part in parts]),
            np.sum([part.total for part in parts], axis=0),
        )


class Doubtful(NamedTuple):
    """Rows so near the cut-off that only the exact depth can place them."""

    table: Floats  # working rows [W y]
    residuals: Floats
    hashes: Ints

    def kept(self, center: float, reach: float) -> Kept:
        mask = np.abs(self.residuals - center) <= reach
        rows, residuals = self.table[mask], self.residuals[mask]
        return Kept(
            len(rows),
            int(self.hashes[mask].sum()),
            float(np.sum(residuals**2)),
            merge_triangles([rows]),
            rows[:, :-1].sum(axis=0),
        )


class Answer(NamedTuple):
    bands: list[Band]
    kept: Kept
    doubtful: Doubtful | None  # None if there are too many


def working_rows(data: Data, rows: Ints, coordinates: _core.Coordinates) -> Floats:
    centers, _, units = np.array(coordinates[0]).T
    with np.errstate(over="ignore", invalid="ignore"):
        table = (np.column_stack([data.X[rows], data.y[rows]]) - centers) / units
        table = np.column_stack([np.ones((len(rows), int(data.intercept))), table])
        if data.weights is not None:
            table *= np.sqrt(data.weights[rows])[:, None] / coordinates[1]
    return table


def _row_hashes(index: int, positions: Ints) -> Ints:
    mixed = positions.astype(np.uint64) + np.uint64(index << 32)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed *= np.uint64(multiplier)
        mixed ^= mixed >> np.uint64(29)
    return mixed


def _column_totals(data: Data, mask: Bools, triangle: Floats, question: Question) -> Floats:
    if data.intercept and data.weights is None:
        return np.asarray(triangle[0, 0] * triangle[0, :-1])
    rows = data.used_rows()[mask]
    return np.asarray(working_rows(data, rows, question.coordinates)[:, :-1].sum(axis=0))


def answer(index: int, data: Data, question: Question) -> Answer:
    residuals: Floats = np.empty(0)
    triangle: Floats = np.zeros((data.p + 1, data.p + 1))
    if data.n:
        kernel = _core.Partition(data.for_kernel(), question.coordinates)
        residuals = kernel.residuals(question.params)
    # Distances are formed as the final mask forms them, so rounding cannot set the two apart.
    with np.errstate(invalid="ignore", over="ignore"):
        above, below = residuals - question.center.low, question.center.high - residuals
        sure = np.maximum(above, below) <= question.reach.low
        beyond = np.maximum(residuals - question.center.high, question.center.low - residuals)
    unsure = np.flatnonzero(~sure & ~(beyond > question.reach.high))
    if data.n:
        triangle = kernel.triangle(sure)
    kept = Kept(
        int(sure.sum()),
        int(_row_hashes(index, np.flatnonzero(sure)).sum()),
        float(np.sum(residuals[sure] ** 2)),
        triangle,
        _column_totals(data, sure, triangle, question),
    )
    doubtful = None
    if len(unsure) * (data.p + 3) <= MOST_DOUBTFUL_CELLS:
        table = working_rows(data, data.used_rows()[unsure], question.coordinates)
        doubtful = Doubtful(table, residuals[unsure], _row_hashes(index, unsure))
    bands = [count_band(residuals, bracket, question.collect) for bracket in question.brackets]
    return Answer(bands, kept, doubtful)


def merge_answers(parts: Sequence[Answer]) -> Answer:
    listed = [part.doubtful for part in parts if part.doubtful is not None]
    cells = sum(rows.table.size + 2 * len(rows.table) for rows in listed)
    doubtful = None
    if len(listed) == len(parts) and cells <= MOST_DOUBTFUL_CELLS:
        doubtful = Doubtful(*(np.concatenate(field) for field in zip(*listed, strict=True)))
    bands = [merge_bands(same) for same in zip(*(part.bands for part in parts), strict=True)]
    return Answer(bands, Kept.merge([part.kept for part in parts]), doubtful)

"""The passes over a fit's rows that the covariance is made from.

Write u for the coordinates of a weighted row, h = u'u for its leverage, and r for its residual in
the unit of `FittedRows`. A row's score is u r if it is kept and 0 if not, followed by the side of
the centre that it lies on, with which every row pulls on the median.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.memory import check_memory
from lstkern._base.threads import default_threads, on_main_thread
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.basis import Basis, basis_by_qr
from lstkern._inference.crossing import Window
from lstkern._inference.noise import some_of
from lstkern._inference.row_spread import judged
from lstkern._inputs.data import Data

# A block of this many cells stays in the processor's cache through all the products made of it.
_BLOCK_CELLS = 40_000
# From this many kept rows a sample of them gives the first basis, and saves a pass of QR.
_MANY_ROWS = 1 << 17
_PILOT_ROWS, _PILOT_ROWS_PER_COLUMN = 1 << 13, 200
# The sample's basis serves if it has every leverage right to within this share.
_PILOT_ERROR = 0.25


class Cut(NamedTuple):
    """How a fit judges weighted residuals."""

    center: float
    mad: float
    unit: float  # the kept rows' deviation
    window: Window | None  # None if no row can cross
    guarded: bool  # whether rows of high leverage borrow variance from the others


@dataclasses.dataclass(frozen=True, eq=False)
class FittedRows:
    """The per-row arrays cover the rows that took part."""

    data: Data
    residuals: Floats  # weighted
    kept: Bools
    cut: Cut
    spread: Floats | None = None
    uncorrected: Floats | None = None  # the weighted residuals, where `residuals` are corrected

    @functools.cached_property
    def kept_positions(self) -> Ints:
        return np.flatnonzero(self.kept)

    def in_data(self, positions: Ints) -> Ints:
        return positions if self.data.rows is None else self.data.rows[positions]

    def whitened(self, basis: Basis, positions: Ints) -> Iterator[tuple[slice, Floats]]:
        """Blocks of `positions`, each with the coordinates of its rows."""
        size = max(_BLOCK_CELLS // max(self.data.p, 1), 4 * self.data.p)
        for start in range(0, len(positions), size):
            block = slice(start, start + size)
            yield block, basis.whiten_rows(self.data, self.in_data(positions[block]))


class Sums(NamedTuple):
    """Every field adds up over rows."""

    # Over the kept rows:
    gram: Floats  # u u'
    total: Floats  # u
    # Over the kept rows within one MAD of the centre:
    central_total: Floats  # u
    central_count: float
    # Over the rows near the cut-off, with their kernel weights w:
    crossing_gram: Floats  # w u u'
    crossing_total: Floats  # w u
    crossing_noise: Floats  # w**2 h u u', which bounds the variance of crossing_gram
    # Over all rows:
    meat: Floats  # the outer products of the scores, with r over 1 - h

    @staticmethod
    def merge(parts: Sequence["Sums"]) -> "Sums":
        return Sums(*(np.sum(field, axis=0) for field in zip(*parts, strict=True)))

    def mapped(self, matrix: Floats) -> "Sums":
        """In the coordinates `matrix @ u`."""
        padded = np.eye(len(self.meat))
        padded[:-1, :-1] = matrix
        return Sums(
            matrix @ self.gram @ matrix.T,
            matrix @ self.total,
            matrix @ self.central_total,
            self.central_count,
            matrix @ self.crossing_gram @ matrix.T,
            matrix @ self.crossing_total,
            matrix @ self.crossing_noise @ matrix.T,
            padded @ self.meat @ padded.T,
        )

    def gram_error(self) -> float:
        """How far the coordinates are from orthonormal."""
        if not np.isfinite(self.gram).all():
            return np.inf
        return float(np.abs(np.linalg.eigvalsh(self.gram) - 1).max(initial=0))


def leverages(coordinates: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", coordinates, coordinates))


def _crossing_sums(rows: FittedRows, basis: Basis) -> tuple[Floats, Floats, Floats]:
    rank, cut = len(basis.used), rows.cut
    gram, total, noise = np.zeros((rank, rank)), np.zeros(rank), np.zeros((rank, rank))
    if cut.window is None:
        return gram, total, noise
    near, weights = cut.window.rows(judged(rows.residuals, cut.center, rows.spread))
    for block, u in rows.whitened(basis, near):
        # A trimmed row would add to the Gram matrix as it came in, which bounds its pull.
        u /= np.where(rows.kept[near[block]], 1, np.sqrt(1 + leverages(u)))
        u[~np.isfinite(u)] = 0
        weighted = u * weights[block]
        gram += weighted @ u.T
        total += weighted.sum(axis=1)
        noise += (weighted * leverages(u)) @ weighted.T
    return gram, total, noise


def sum_rows(rows: FittedRows, basis: Basis) -> Sums:
    rank, cut = len(basis.used), rows.cut
    upper = _core.sum_scores(
        rows.data.for_kernel(),
        basis.shifts,
        basis.matrix,
        rows.kept,
        rows.residuals,
        cut.center,
        cut.mad,
        cut.unit,
        cut.guarded,
        default_threads(),
        on_main_thread(),
    )
    # Beside the Gram matrix of u stand a column for all kept rows, and one for the central ones.
    plain, scores = np.triu(upper) + np.triu(upper, 1).swapaxes(1, 2)
    meat = scores[: rank + 1, : rank + 1]
    meat[-1, -1] = len(rows.residuals)
    totals = plain[:rank, rank], plain[:rank, rank + 1], plain[rank, rank + 1]
    return Sums(plain[:rank, :rank], *totals, *_crossing_sums(rows, basis), meat)


def basis_and_sums(rows: FittedRows, redundant: Sequence[int]) -> tuple[Basis, Sums]:
    """One pass where a sample of the rows shows their shape, and QR before it elsewhere."""
    data, kept = rows.data, rows.in_data(rows.kept_positions)
    size = max(_PILOT_ROWS, _PILOT_ROWS_PER_COLUMN * data.p)
    if len(kept) >= max(_MANY_ROWS, 4 * size):
        pilot = basis_by_qr(data, kept[some_of(len(kept), size)], redundant, len(kept) / size)
        if len(pilot.used) == data.p - len(redundant):
            sums = sum_rows(rows, pilot)
            if sums.gram_error() < _PILOT_ERROR:
                factor = np.linalg.cholesky(sums.gram)
                return pilot.refined(factor), sums.mapped(np.asarray(np.linalg.inv(factor)))
    basis = basis_by_qr(data, kept, redundant)
    return basis, sum_rows(rows, basis)


def row_scores(rows: FittedRows, basis: Basis) -> Floats:
    """One column per row that took part, in the data's order."""
    shape, kept = (len(basis.used) + 1, len(rows.residuals)), rows.kept_positions
    check_memory(8 * shape[0] * shape[1], "the covariance")
    scores = np.zeros(shape)
    for block, u in rows.whitened(basis, kept):
        scores[:-1, kept[block]] = u * (rows.residuals[kept[block]] / rows.cut.unit)
    scores[-1] = np.sign(rows.residuals - rows.cut.center)
    return scores

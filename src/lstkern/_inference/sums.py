"""The passes over a fit's rows that the covariance is made from.

Write u for the coordinates of a weighted row, h = u'u for its leverage, and r for its residual in
the unit of `FittedRows`. A row's score is u r if it is kept and 0 if not, followed by the side of
the centre that it lies on, with which every row pulls on the median.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.threads import default_threads, on_main_thread
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.basis import Basis, basis_by_qr
from lstkern._inputs.data import Data

# A block of this many cells stays in the processor's cache through all the products made of it.
_BLOCK_CELLS = 40_000


class Cut(NamedTuple):
    """How a fit judges weighted residuals."""

    center: float
    mad: float
    unit: float  # the kept rows' deviation
    window: Sequence[float] | None  # the kernel's; None if no row can cross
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

    @property
    def threads(self) -> int:
        return 1 if self.data.is_small else default_threads()

    def whitened(self, basis: Basis, positions: Ints) -> Iterator[tuple[slice, Floats]]:
        """Blocks of `positions`, each with the coordinates of its rows."""
        size = max(_BLOCK_CELLS // max(self.data.p, 1), 4 * self.data.p)
        for start in range(0, len(positions), size):
            block = slice(start, start + size)
            yield block, basis.whiten_rows(self.data, self.data.used.at(positions[block]))


class Sums(NamedTuple):
    """Every field adds up over rows. `cpp/inference/sandwich.hpp` defines them."""

    rows: Floats
    meat: Floats  # the outer products of the scores
    crossing: Floats
    crossing_noise: Floats

    @staticmethod
    def merge(parts: Sequence[Sums]) -> Sums:
        return Sums(*(np.sum(field, axis=0) for field in zip(*parts, strict=True)))

    def gram_error(self) -> float:
        """How far the coordinates are from orthonormal."""
        if not np.isfinite(gram := self.rows[:-2, :-2]).all():
            return np.inf
        return float(np.abs(np.linalg.eigvalsh(gram) - 1).max(initial=0))


def sum_rows(rows: FittedRows, basis: Basis) -> Sums:
    design, cut = (rows.data.for_kernel(), basis.shifts, basis.matrix), rows.cut
    rule = cut.window or (cut.center, 0, 0, 1), cut.mad, cut.unit, cut.guarded
    arguments = *design, rows.kept, rows.residuals, rows.spread, *rule
    plain, scores, *near = _core.sum_scores(*arguments, rows.threads, on_main_thread())
    scores[-2, -2] = len(rows.residuals)  # trimmed rows have a side too
    return Sums(plain, scores[:-1, :-1], *near)


def basis_of(rows: FittedRows, redundant: Sequence[int]) -> Basis:
    """By a pass of the kernel, or by QR where the design is ill-conditioned."""
    data, used = rows.data, [j for j in range(rows.data.p) if j not in redundant]
    found = _core.basis_by_gram(data.for_kernel(), rows.kept, used, rows.threads, on_main_thread())
    if found:
        return Basis(*found)
    return basis_by_qr(data, data.used.at(rows.kept_positions), redundant)

"""A pass that sums the rows whose place a guess makes sure of, and lists those in doubt.

A row's place is its side of the centre, of the MAD and of the cut-off. All is in working
coordinates.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.triangle import merge_triangles
from lstkern._base.types import Floats, Ints
from lstkern._inference.row_spread import SpreadModel, in_spreads, spread_of
from lstkern._inputs.data import Data
from lstkern.distributed._counting import LARGEST, Bounds

_LAST_KEY = 2**64 - 1
# Covers the rounding in a distance from the centre, relative to the terms that form it.
_ROUNDING = 1e-15


class Kept(NamedTuple):
    """Sums over some rows."""

    size: int
    hash: int  # the sum of their keys
    triangle: Floats  # of [W y]
    total: Floats  # of W

    @classmethod
    def nothing(cls, p: int) -> Kept:
        return cls(0, 0, np.zeros((p + 1, p + 1)), np.zeros(p))

    @staticmethod
    def merge(parts: Sequence[Kept]) -> Kept:
        return Kept(
            sum(part.size for part in parts),
            sum(part.hash for part in parts) & _LAST_KEY,
            merge_triangles([part.triangle for part in parts]),
            np.sum([part.total for part in parts], axis=0),
        )

    def residuals(self, params: Floats) -> Floats:
        return np.asarray(self.triangle[:, -1] - self.triangle[:, :-1] @ params)

    def score(self, params: Floats) -> Floats:
        """W'r, which is 0 at least squares."""
        return np.asarray(self.residuals(params) @ self.triangle[:, :-1])


class BandLimits(NamedTuple):
    """A row is in doubt if its place differs anywhere within these bounds."""

    params: Floats
    metric: Floats  # upper triangular
    radius: float  # bounds the length of metric @ (other parameters - params)
    center: Bounds
    borders: list[Bounds]  # distances from the centre, of which the first decides what is kept

    @classmethod
    def at(cls, params: Floats, center: Bounds, reach: Bounds) -> BandLimits:
        """For these very parameters, and only the cut-off."""
        return cls(params, np.eye(len(params)), 0.0, center, [reach])

    def _margin(self, border: Bounds) -> float:
        margin = border.radius + self.center.radius
        return margin and margin + _ROUNDING * (margin + abs(self.center.middle) + border.middle)

    def classify(self, kernel: _core.Partition, index: int = 0, share: float = 0.0) -> BandRows:
        """Lists about this `share` of the rows in doubt."""
        borders = [(border.middle, self._margin(border)) for border in self.borders]
        limits = self.params, self.metric, self.radius, self.center.middle, self.center.radius
        last_key = min(math.floor(share * 2.0**64), _LAST_KEY)
        sure, unsure, counts, doubtful, table, keys, spreads = kernel.classify(
            *limits, borders, index << 32, last_key
        )
        np.clip(table, -LARGEST, LARGEST, out=table)  # standardising may have overflowed
        return BandRows(Kept(*sure), Kept(*unsure), counts, doubtful, table, keys, spreads)


class BandRows(NamedTuple):
    """`unsure` and `counts` take each row to be where the middle of the limits puts it."""

    sure: Kept  # the kept rows that are not in doubt
    unsure: Kept  # the other kept rows
    counts: Ints  # of all rows: those below the centre, then those within each border
    doubtful: int
    table: Floats  # the listed rows [W y]: those in doubt that have the lowest keys
    keys: Ints
    spreads: Floats  # of the listed rows; empty under one spread

    @property
    def complete(self) -> bool:
        return len(self.keys) == self.doubtful

    def thinned(self, most: int) -> BandRows:
        if len(self.keys) <= most:
            return self
        chosen = self.keys < np.partition(self.keys, most)[most]
        spreads = self.spreads[chosen] if len(self.spreads) else self.spreads
        return self._replace(table=self.table[chosen], keys=self.keys[chosen], spreads=spreads)


class Query(NamedTuple):
    """Asks for the `BandRows` of these limits."""

    coordinates: _core.Coordinates
    spread_model: SpreadModel
    limits: BandLimits
    share: float  # of the rows in doubt, to be listed
    most: int  # listed rows, in case the share proves too large

    def answer(self, index: int, data: Data) -> BandRows:
        if not data.n:
            nothing, counts = Kept.nothing(data.p), np.zeros(len(self.limits.borders) + 1, np.int64)
            table, keys = np.empty((0, data.p + 1)), np.empty(0, np.uint64)
            return BandRows(nothing, nothing, counts, 0, table, keys, np.empty(0))
        spread = spread_of(data, self.spread_model)
        kernel = _core.Partition(data.for_kernel(), self.coordinates, spread)
        return self.limits.classify(kernel, index, self.share).thinned(self.most)

    def merge(self, parts: Sequence[BandRows]) -> BandRows:
        return BandRows(
            Kept.merge([part.sure for part in parts]),
            Kept.merge([part.unsure for part in parts]),
            np.sum([part.counts for part in parts], axis=0),
            sum(part.doubtful for part in parts),
            np.concatenate([part.table for part in parts]),
            np.concatenate([part.keys for part in parts]),
            np.concatenate([part.spreads for part in parts]),
        ).thinned(self.most)


class Listed:
    """The listed rows on the client. Their residuals have the bits that the workers would find."""

    def __init__(self, band_rows: BandRows) -> None:
        self._keys, self._p = band_rows.keys, len(band_rows.sure.total)
        self._spreads = band_rows.spreads if len(band_rows.spreads) else None
        self._kernel = None
        if len(self._keys):
            data = Data(band_rows.table[:, :-1], band_rows.table[:, -1], None, intercept=False)
            unchanged = [[0.0, 1.0, 1.0]] * (self._p + 1), 1.0
            self._kernel = _core.Partition(data.for_kernel(), unchanged, self._spreads)

    def residuals(self, params: Floats) -> Floats:
        return np.empty(0) if self._kernel is None else self._kernel.residuals(params)

    def distances(self, residuals: Floats, center: float) -> Floats:
        return np.abs(in_spreads(residuals - center, self._spreads))

    def kept(self, params: Floats, center: float, reach: float) -> Kept:
        if self._kernel is None:
            return Kept.nothing(self._p)
        limits = BandLimits.at(params, Bounds.at(center), Bounds.at(reach))
        mask = self.distances(self.residuals(params), center) <= reach
        return limits.classify(self._kernel).sure._replace(hash=int(self._keys[mask].sum()))

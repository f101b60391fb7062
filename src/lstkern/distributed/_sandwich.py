"""A sandwich covariance, over all partitions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.extras import require
from lstkern._base.overflow import quietly
from lstkern._base.types import Floats
from lstkern._inference import dependence
from lstkern._inference.basis import Basis
from lstkern._inference.covariance import Covariance, sandwich
from lstkern._inference.kinds import check_cluster_count
from lstkern._inference.noise import Noise
from lstkern._inference.sums import Cut, FittedRows, Sums, sum_rows
from lstkern._inputs.data import Data
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._rows import RowRule

# A sample of this many rows gives standard errors to about 1%, if it has the shape of the whole
# to within the last figure. A pass is only worth saving where the rows are many.
_SAMPLE_ROWS, _MANY_ROWS, _SHAPE_ERROR = 50_000, 2_000_000, 0.05


class _Part(NamedTuple):
    sums: Sums
    # For clusters: the labels of each cell, by column, and the totals of `ClusterTotals`.
    labels: Sequence[np.ndarray[Any, Any]] = ()
    totals: Floats = np.empty(0)


def _codes(labels: Sequence[np.ndarray[Any, Any]]) -> list[Any]:
    return [require("pandas", "dask", "lstkern.distributed").factorize(each)[0] for each in labels]


def _joined(columns: Sequence[np.ndarray[Any, Any]]) -> np.ndarray[Any, Any]:
    """NumPy would round large integers to fit them in one array with floats."""
    mixed = len({column.dtype.kind for column in columns}) > 1
    return np.concatenate(columns, dtype=object if mixed else None)


class Sandwich(NamedTuple):
    rule: RowRule
    cut: Cut
    basis: Basis
    n: int
    noise: Noise
    clustered: bool

    @quietly
    def answer(self, _: int, data: Data) -> _Part:
        residuals, deviations, spreads = self.rule.judged(data)
        rows = FittedRows(data, residuals, deviations <= self.rule.reach, self.cut, spreads)
        if not self.clustered or not data.n:
            return _Part(sum_rows(rows, self.basis))
        codes, totals = dependence.cluster_totals(rows, self.basis, data.clusters)
        labels = [each.values[at] for each, at in zip(data.clusters, codes, strict=True)]
        return _Part(sum_rows(rows, self.basis), labels, totals)

    def merge(self, parts: Sequence[_Part]) -> _Part:
        sums = Sums.merge([part.sums for part in parts])
        if not (found := [part for part in parts if part.labels]):
            return _Part(sums)
        labels = [_joined(each) for each in zip(*(part.labels for part in found), strict=True)]
        cells = dependence.cells_of(_codes(labels))[0]
        totals = dependence.sum_by(cells, np.hstack([part.totals for part in found]))
        members = np.unique(cells, return_index=True)[1]
        return _Part(sums, [column[members] for column in labels], totals)

    @quietly
    def of_all(self, partitions: Partitions) -> Covariance:
        """One pass."""
        sums, labels, totals = partitions.within(self.rule.spread_model).ask(self)[0]
        meat = dependence.Meat(sums.meat)
        if self.clustered:
            meat = dependence.cluster_meat(dependence.ClusterTotals(_codes(labels), totals))
        if meat.n_clusters is not None:
            check_cluster_count(meat.n_clusters)
        return sandwich(self.basis, sums, meat, self.cut, self.n, self.noise)

    @quietly
    def of_sample(self, sample: Data) -> Covariance | None:
        """That of all n rows, if a uniform sample of them can stand in."""
        size, n = sample.n, self.n
        if size < n and (size < _SAMPLE_ROWS or n < _MANY_ROWS):
            return None
        sums = Sums(*(field * (n / size) for field in self.answer(0, sample).sums))
        if size < n and not sums.gram_error() < _SHAPE_ERROR:
            return None
        return sandwich(self.basis, sums, dependence.Meat(sums.meat), self.cut, n, self.noise)

"""The sums of a sandwich covariance, over all partitions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.extras import require
from lstkern._base.overflow import quietly
from lstkern._base.types import Floats, Ints
from lstkern._inference.basis import Basis
from lstkern._inference.dependence import Meat, cluster_meat, crossed, sum_by
from lstkern._inference.kinds import check_cluster_count
from lstkern._inference.sums import Cut, FittedRows, Sums, row_scores, sum_rows
from lstkern._inputs.data import Data
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._rows import RowRule, fitted_rows

# A sample of this many rows gives standard errors to about 1%, if it has the shape of the whole
# to within the last figure. A pass is only worth saving where the rows are many.
_SAMPLE_ROWS, _MANY_ROWS, _SHAPE_ERROR = 50_000, 2_000_000, 0.05


class _Cells(NamedTuple):
    """One entry per combination of cluster labels."""

    labels: list[np.ndarray[Any, Any]]  # by column of the clusters
    totals: Floats  # one row per entry of a score, and a last one that counts kept rows

    def codes(self) -> list[Ints]:
        pandas = require("pandas", "dask", "lstkern.distributed")
        return [pandas.factorize(labels)[0] for labels in self.labels]


def _grouped(codes: Sequence[Ints], values: Floats) -> tuple[Ints, Floats]:
    """A member of each combination of `codes`, and the total of its columns of `values`."""
    cells = crossed(codes)
    return np.unique(cells, return_index=True)[1], sum_by(cells, values)


class _Part(NamedTuple):
    sums: Sums
    cells: _Cells | None


@quietly
def _part(_: int, data: Data, rule: RowRule, cut: Cut, basis: Basis, clustered: bool) -> _Part:
    rows = fitted_rows(data, rule, cut)
    if not clustered or not data.n:
        return _Part(sum_rows(rows, basis), None)
    codes = [labels.codes[data.used_rows()] for labels in data.clusters]
    members, totals = _grouped(codes, np.vstack([row_scores(rows, basis), rows.kept]))
    labels = [each.values[at[members]] for each, at in zip(data.clusters, codes, strict=True)]
    return _Part(sum_rows(rows, basis), _Cells(labels, totals))


def _joined(columns: Sequence[np.ndarray[Any, Any]]) -> np.ndarray[Any, Any]:
    """NumPy would round large integers to fit them in one array with floats."""
    mixed = len({column.dtype.kind for column in columns}) > 1
    return np.concatenate(columns, dtype=object if mixed else None)


def _merge(parts: Sequence[_Part]) -> _Part:
    sums = Sums.merge([part.sums for part in parts])
    if not (found := [part.cells for part in parts if part.cells is not None]):
        return _Part(sums, None)
    labels = [_joined(columns) for columns in zip(*(cells.labels for cells in found), strict=True)]
    cells = _Cells(labels, np.hstack([cells.totals for cells in found]))
    members, totals = _grouped(cells.codes(), cells.totals)
    return _Part(sums, _Cells([column[members] for column in labels], totals))


def sums_of_all(
    partitions: Partitions, rule: RowRule, cut: Cut, basis: Basis, clustered: bool
) -> tuple[Sums, Meat]:
    """One pass."""
    sums, cells = partitions.reduce(_part, _merge, rule, cut, basis, clustered)
    if cells is None:
        return sums, Meat(sums.meat)
    codes = cells.codes()
    check_cluster_count(min(int(each.max()) + 1 for each in codes))
    return sums, cluster_meat(cells.totals[:-1], cells.totals[-1], codes)


def sums_of_sample(rows: FittedRows, basis: Basis, n: int) -> Sums | None:
    """Those of all n rows, if a uniform sample of them can stand in."""
    size = rows.data.n
    if size < n and (size < _SAMPLE_ROWS or n < _MANY_ROWS):
        return None
    sums = Sums(*(field * (n / size) for field in sum_rows(rows, basis)))  # type: ignore[arg-type]
    return sums if size == n or sums.gram_error() < _SHAPE_ERROR else None

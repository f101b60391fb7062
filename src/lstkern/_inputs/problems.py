"""Many problems in one set of data: one per response, or one per group of rows."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Ints
from lstkern._inputs.data import Data
from lstkern._inputs.labels import read_labels


class Problems(NamedTuple):
    data: Data  # for groups, its rows are sorted by group
    labels: np.ndarray[Any, Any]
    starts: Ints | None  # of the groups among those rows
    drop_missing: bool

    def rows(self, k: int) -> Ints | slice:
        if self.starts is None or self.data.rows is None:
            return slice(None)
        return self.data.rows[self.starts[k] : self.starts[k + 1]]

    def one(self, k: int) -> Data:
        """As `solve` would get it. A gap is named by its row in the whole input."""
        if isinstance(rows := self.rows(k), slice):
            names = self.data.response_names and self.data.response_names[k : k + 1]
            data = dataclasses.replace(self.data, y=self.data.y[:, k], response_names=names)
            return data.narrowed(self.drop_missing)
        dataclasses.replace(self.data, rows=rows).narrowed(self.drop_missing).check_finite()
        return self.data.take(rows).narrowed(self.drop_missing)


def by_group(data: Data, groups: Any, drop_missing: bool) -> Problems:
    labels = read_labels(groups, "groups", len(data.y), data.row_labels)
    if not drop_missing:
        dataclasses.replace(data, weights=None).check_labelled(labels.codes, "groups")
    rows = np.argsort(labels.codes, kind="stable")[np.count_nonzero(labels.codes < 0) :]
    starts = np.searchsorted(labels.codes[rows], np.arange(len(labels.values) + 1))
    data = dataclasses.replace(data, rows=rows.astype(np.int32))
    return Problems(data, labels.values, starts, drop_missing)


def by_response(data: Data, drop_missing: bool) -> Problems:
    labels = np.array(data.response_names or range(data.y.shape[1]))
    return Problems(data, labels, None, drop_missing)

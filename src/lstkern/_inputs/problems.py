"""Many problems in one set of data: one per response, or one per group of rows."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.memory import check_memory
from lstkern._base.types import Ints
from lstkern._inputs.data import Data
from lstkern._inputs.labels import read_labels


class Problems(NamedTuple):
    data: Data  # for groups, its rows are sorted by group
    labels: np.ndarray[Any, Any]
    starts: Ints | None  # of the groups among those rows
    drop_missing: bool

    def one(self, k: int) -> Data:
        data = self.data
        if self.starts is None or data.rows is None:
            data = dataclasses.replace(data, y=data.y[:, k])
        else:
            data = dataclasses.replace(data, rows=data.rows[self.starts[k] : self.starts[k + 1]])
        return data.narrowed(self.drop_missing)


def by_group(data: Data, groups: Any, drop_missing: bool) -> Problems:
    labels = read_labels(groups, "groups", len(data.y), data.row_labels)
    if not drop_missing:
        dataclasses.replace(data, weights=None).check_labelled(labels, "groups")
    rows = np.argsort(labels.codes, kind="stable")[np.count_nonzero(labels.codes < 0) :]
    starts = np.searchsorted(labels.codes[rows], np.arange(len(labels.values) + 1))
    data = dataclasses.replace(data, rows=rows.astype(np.int32))
    return Problems(data, labels.values, starts, drop_missing)


def by_response(data: Data, drop_missing: bool) -> Problems:
    labels = np.array(data.response_names or range(data.y.shape[1]))
    check_memory(data.y.size + 8 * len(labels) * data.p, "the results")
    return Problems(data, labels, None, drop_missing)

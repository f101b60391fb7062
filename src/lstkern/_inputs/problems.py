"""Many problems in one set of data: one per response, or one per group of rows."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.memory import check_memory
from lstkern._base.types import Ints
from lstkern._inputs.arrays import Labelled, library_of
from lstkern._inputs.data import Data, common_row_labels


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
    index = groups.index if library_of(groups) == "pandas" and hasattr(groups, "iloc") else None
    # NumPy would turn a gap among a list's strings into the text "nan".
    has_gap = isinstance(groups, list) and any(key is None or key != key for key in groups)
    keys = np.asarray(groups, dtype=object if has_gap else None)
    if keys.ndim != 1:
        raise ValueError(f"groups must hold one label a row, but its shape is {keys.shape}")
    common_row_labels(
        {"y": Labelled(data.y, None, data.row_labels), "groups": Labelled(keys, None, index)}
    )
    gaps = groups.isna().to_numpy() if index is not None else keys != keys
    if keys.dtype == object and index is None:
        gaps |= np.array([key is None for key in keys], dtype=bool)
    if gaps.any() and not drop_missing:
        raise ValueError(
            f"groups has a missing label in {data.describe_row(int(gaps.argmax()))}, counting from "
            '0; missing="drop" leaves such rows out'
        )
    rows = np.flatnonzero(~gaps)
    try:
        rows = rows[np.argsort(keys[rows], kind="stable")]
    except TypeError as error:
        raise TypeError(f"the labels in groups cannot be sorted: {error}") from None
    keys = keys[rows]
    firsts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]][: len(keys)])
    data = dataclasses.replace(data, rows=rows.astype(np.int32))
    return Problems(data, keys[firsts], np.r_[firsts, len(rows)], drop_missing)


def by_response(data: Data, drop_missing: bool) -> Problems:
    labels = np.array(data.response_names or range(data.y.shape[1]))
    check_memory(data.y.size + 8 * len(labels) * data.p, "the results")
    return Problems(data, labels, None, drop_missing)

"""A label per row, for groups and clusters."""

from datetime import datetime, timezone
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Ints
from lstkern._inputs.arrays import check_same_rows
from lstkern._inputs.frames import Cells, Frame, as_frame, cells_of, index_of

_MOST_CLUSTER_COLUMNS = 2
# Factors that are not nested nearly always show it within this many rows.
_FIRST_ROWS = 1000


class Labels(NamedTuple):
    codes: Ints  # per row, a position in `values`, or -1 for a gap
    values: np.ndarray[Any, Any]  # the distinct labels, sorted
    name: str | None = None
    # Of an absorbed factor: where a frame of new rows has its labels. Several are crossed.
    columns: tuple[str, ...] = ()
    time_zone: str | None = None  # as in Cells

    def take(self, rows: Ints) -> "Labels":
        return self._replace(codes=self.codes[rows])


def count_levels(codes: Ints) -> int:
    """Those that have rows."""
    present = np.zeros(codes.max(initial=0) + 1, dtype=bool)
    present[codes] = True
    return int(np.count_nonzero(present))


def is_nested(inner: Ints, outer: Ints) -> bool:
    """Whether the rows of each level of `inner` lie in one level of `outer`."""
    if len(inner) > _FIRST_ROWS and not is_nested(inner[:_FIRST_ROWS], outer[:_FIRST_ROWS]):
        return False
    around = np.empty(inner.max(initial=0) + 1, dtype=outer.dtype)
    around[inner] = outer
    return bool((around[inner] == outer).all())


def _cells(labels: Any, what: str) -> Cells:
    if (cells := cells_of(labels)) is not None:
        return cells.without_nan()
    # As objects: NumPy would turn a list's gaps into text, and its large integers into floats.
    is_list = isinstance(labels, (list, tuple))
    array = np.asarray(labels, dtype=object if is_list else None)
    if array.ndim != 1:
        raise ValueError(f"{what} must hold one label per row, but its shape is {array.shape}")
    return Cells(array).without_nan()


def with_fixed_offset(moment: Any) -> datetime:
    """Within one zone, Python takes the two passes of a repeated hour for equal."""
    return datetime.combine(moment.date(), moment.time(), timezone(moment.utcoffset()))


def _distinct_objects(present: np.ndarray[Any, Any]) -> tuple[np.ndarray[Any, Any], Ints]:
    """As `numpy.unique`, which would sort every cell, and objects sort slowly."""
    if len(present) and type(present[0]) is datetime and present[0].tzinfo:
        present = np.array(
            [with_fixed_offset(each) if getattr(each, "fold", 0) else each for each in present]
        )
    values = sorted(set(present))
    positions = {value: position for position, value in enumerate(values)}
    codes = np.fromiter(map(positions.__getitem__, present), np.intp, len(present))
    return np.fromiter(values, object, len(values)), codes


def _as_text(present: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """A list that mixes numbers with text is all text, unless two labels would then be one."""
    distinct = set(present)
    is_mixed = {isinstance(label, str) for label in distinct} == {True, False}
    if is_mixed and len({*map(str, distinct)}) == len(distinct):
        return present.astype(str).astype(object)
    return present


def _distinct(present: np.ndarray[Any, Any]) -> tuple[np.ndarray[Any, Any], Ints]:
    """As `numpy.unique`. Integers from a short range need no sorting."""
    if present.dtype.kind == "i" and len(present):
        low = int(present.min())
        if (span := int(present.max()) - low + 1) <= 4 * len(present):
            offsets, occurs = present.astype(np.intp, copy=False) - low, np.zeros(span, dtype=bool)
            occurs[offsets] = True
            values = (np.flatnonzero(occurs) + low).astype(present.dtype)
            return values, offsets if len(values) == span else (np.cumsum(occurs) - 1)[offsets]
    return np.unique(present, return_inverse=True)


def _narrowest(values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """A list's labels in a NumPy type, if one holds them exactly."""
    typed = np.array(values.tolist())
    return typed if typed.tolist() == values.tolist() or typed.dtype.kind in "Mm" else values


def read_labels(labels: Any, what: str, n_rows: int, row_labels: Any) -> Labels:
    """`n_rows` and `row_labels` are those of the data that the labels must match."""
    if isinstance(labels, Labels):
        return labels
    as_frame(labels, what)  # refuses what is lazy
    cells = _cells(labels, what)
    assert cells.gaps is not None
    check_same_rows("y", n_rows, row_labels, what, len(cells.gaps), index_of(labels))
    is_list = isinstance(labels, (list, tuple))
    if cells.present.dtype == object:
        try:
            values, found = _distinct_objects(_as_text(cells.present) if is_list else cells.present)
        except TypeError as error:
            raise TypeError(f"the labels in {what} cannot be sorted: {error}") from None
        values = _narrowest(values) if is_list else values
    else:
        values, found = _distinct(cells.present)
    codes = found
    if len(found) < n_rows:
        codes = np.full(n_rows, -1, dtype=np.intp)
        codes[~cells.gaps] = found
    return Labels(codes, values, cells.name, time_zone=cells.time_zone)


def split_groups(X: Any, groups: Any) -> tuple[Any, Any]:
    """`groups` may name a column of a frame X, which is then no predictor."""
    if not isinstance(groups, str):
        return X, groups
    if (frame := as_frame(X, "X")) is None:
        raise TypeError(f"groups can name a column ({groups!r}) only of a data frame X")
    others = [j for j, name in enumerate(frame.names) if name != groups]
    return frame.take(others), frame.column(groups, "the groups")


def cluster_names(clusters: Any) -> list[str]:
    """The columns that `clusters` names. Three or more strings are labels, not names."""
    names = clusters if isinstance(clusters, (list, tuple)) else [clusters]
    if len(names) > _MOST_CLUSTER_COLUMNS:
        return []
    return [name for name in names if isinstance(name, str)]


def cluster_columns(clusters: Any) -> list[Any]:
    """Each column of labels in `clusters`, or its name."""
    if clusters is None:
        return []
    if isinstance(clusters, (list, tuple)) and not isinstance(clusters, Labels):
        if len(clusters) <= _MOST_CLUSTER_COLUMNS and all(hasattr(c, "__len__") for c in clusters):
            return list(clusters)
        if isinstance(clusters[0], (list, tuple)) and len(clusters[0]) <= _MOST_CLUSTER_COLUMNS:
            return [list(column) for column in zip(*clusters, strict=True)]
    if (frame := as_frame(clusters, "clusters")) is not None:
        return [frame.column_at(j) for j in range(len(frame.names))]
    return list(clusters.T) if getattr(clusters, "ndim", 1) == 2 else [clusters]


def read_clusters(
    clusters: Any, n_rows: int, row_labels: Any, frame: Frame | None = None
) -> tuple[Labels, ...]:
    """One or two columns of labels, each given by its values or as a name in `frame`."""
    columns = cluster_columns(clusters)
    # A list of three or more columns is taken for labels, and is longer than they could be.
    is_nested = isinstance(clusters, (list, tuple)) and 2 < len(clusters) < n_rows
    if len(columns) > _MOST_CLUSTER_COLUMNS or (is_nested and np.ndim(clusters[0]) > 0):
        raise ValueError("clusters must be one or two columns, each with one label per row")
    return read_label_columns(columns, "clusters", n_rows, row_labels, frame)


def read_label_columns(
    columns: list[Any], what: str, n_rows: int, row_labels: Any, frame: Frame | None
) -> tuple[Labels, ...]:
    found = []
    for column in columns:
        if not isinstance(column, str):
            found.append(read_labels(column, what, n_rows, row_labels))
        elif frame is None:
            raise TypeError(
                f"{what} can name a column ({column!r}) only of a data frame: give the labels "
                "themselves"
            )
        else:
            labels = frame.column(column, f"the {what}")
            found.append(read_labels(labels, what, n_rows, row_labels)._replace(name=column))
    return tuple(found)

"""Pairs the rows of X, y and the other inputs, and cuts them all into the same partitions.

Dask's own alignment will not do. It merges the partitions of each read as its columns suggest, so
two reads of one file need not match. It also joins by an index that need not identify the rows.

Inputs from the rows of X become its columns, so that one computation gives them all. Others are
computed apart, which is allowed only where that cannot change the order of their rows.
"""

import itertools
import operator
import sys
from typing import Any

import numpy as np

from lstkern._base.extras import require
from lstkern._inputs.frames import as_frame, cells_of, index_of, is_dask
from lstkern.distributed._row_order import has_fixed_order

# Steps of a Dask frame that work row by row, yet change the index.
_RELABELLING = ("ResetIndex", "AssignIndex")
_FILTERS = ("Filter", "DropnaFrame", "DropnaSeries", "Query")
_Blocks = dict[str, list[Any]]  # by role, a lazy piece for each partition


def is_frame(value: Any) -> bool:
    return hasattr(value, "npartitions") and hasattr(value, "divisions")


def dask_module(name: str = "") -> Any:
    return require(f"dask{name}", "dask", "lstkern.distributed")


def _is_a(value: Any, *kinds: str) -> bool:
    return any(base.__name__ in kinds for base in type(value).__mro__)


def _row_history(frame: Any) -> dict[str, Any]:
    """The steps that decided which rows a frame has, and in what order."""
    steps, pending = {}, [frame.expr]
    while pending:
        if (step := pending.pop())._name not in steps:
            steps[step._name] = step
            pending += [each for each in step.dependencies() if each.ndim]  # a mean has no rows
    return {k: s for k, s in steps.items() if not _is_a(s, "Elemwise") or _is_a(s, *_RELABELLING)}


def _has_rows_of(value: Any, X: Any) -> bool:
    """Whether `value` comes from the very rows of X, of which X may since have dropped some."""
    if not is_frame(value) or (value.npartitions, value.divisions) != (X.npartitions, X.divisions):
        return False
    own, of_X = _row_history(value), _row_history(X)
    return own.keys() <= of_X.keys() and all(_is_a(of_X[k], *_FILTERS) for k in of_X.keys() - own)


def _pandas_sources(frame: Any) -> list[tuple[Any, bool]]:
    """The index of each table that `from_pandas` was given, and whether it was to sort by it."""
    steps = (step for step in frame.expr.walk() if _is_a(step, "FromPandas"))
    return [(step.operand("frame").index, step.sort) for step in steps]


def _was_sorted(frame: Any) -> bool:
    """Whether `from_pandas` put the rows in another order, as it does unless told not to."""
    return any(sort and not index.is_monotonic_increasing for index, sort in _pandas_sources(frame))


def _can_follow_a_sort(value: Any) -> bool:
    """A default index cannot: it may stand for the order before the sort, or for that after."""
    if is_frame(value):
        indexes = [index for index, _ in _pandas_sources(value)]
        return _was_sorted(value) or not any(_is_a(index, "RangeIndex") for index in indexes)
    index = index_of(value)
    return index is not None and not (_is_a(index, "RangeIndex") and index.is_monotonic_increasing)


def _share_an_index(values: list[Any]) -> bool:
    """Whether they are frames with the same known divisions, and one row for each label."""
    first = values[0]
    alike = (is_frame(v) and v.known_divisions and v.divisions == first.divisions for v in values)
    if not all(alike):
        return False
    is_unique = dask_module().delayed(operator.attrgetter("index.is_unique"))
    return all(dask_module().compute(*map(is_unique, first.to_delayed())))


def _check_order(given: dict[str, Any]) -> None:
    for name in (name for name, value in given.items() if is_frame(value) and _was_sorted(value)):
        for other in (other for other, value in given.items() if not _can_follow_a_sort(value)):
            raise ValueError(
                f"dask.dataframe.from_pandas has sorted {name} by its index, and {other} has no "
                "index of its own by which to follow it: pass one frame and the names of its "
                "columns, or sort=False"
            )
    lazy = (name for name, value in given.items() if is_dask(value) and len(given) > 1)
    moved = next((name for name in lazy if not has_fixed_order(given[name])), None)
    if moved and not _share_an_index(list(given.values())):
        raise ValueError(
            f"{moved} comes from a join or a shuffle, or a like step, so its rows may come in "
            f"another order than those of {next(k for k in given if k != moved)}: pass one frame "
            "and the names of its columns, or persist() the frame before you take them from it"
        )


def _counts_rows(index: Any) -> bool:
    """Whether an index is only the default one, which starts again at 0 in each file."""
    labels = np.asarray(index)
    return labels.dtype.kind == "i" and bool(np.all(np.diff(labels, prepend=0)[labels != 0] == 1))


def _in_order_of(table: Any, name: str, index: Any, frame: Any, frame_name: str) -> Any:
    """A pandas frame or series with the rows of a Dask frame, whose whole index is `index`."""
    own = table.index
    if len(own) != len(index) or own.equals(index):
        return table
    if _was_sorted(frame):
        if own.is_unique and index.is_unique and index.isin(own).all():
            return table.reindex(index)
    elif any(map(_counts_rows, (own, index))) and all(
        _counts_rows(labels) or labels.is_monotonic_increasing for labels in (own, index)
    ):
        return table.set_axis(index)
    raise ValueError(
        f"the indexes of {frame_name} and {name} differ, so their rows may not correspond "
        "(dask.dataframe.from_pandas sorts by the index): take both from one frame"
    )


def _lazy(value: Any, name: str) -> Any:
    """Arrays become Dask's, with whole rows in each chunk. Tables in memory stay as they are."""
    if is_frame(value) or isinstance(value, (list, tuple)):
        return value
    if not is_dask(value) and (as_frame(value, name) or cells_of(value)) is not None:
        return value
    arrays = dask_module(".array")
    if getattr(value, "dtype", None) == np.dtype(object) and not is_dask(value):
        return value
    array = arrays.asanyarray(value) if np.ma.isMA(value) else arrays.asarray(value)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have 1 or 2 dimensions, not {array.ndim}")
    return array.rechunk({1: -1}) if array.ndim == 2 else array


def _rows(block: Any, start: int, stop: int) -> Any:
    return getattr(block, "iloc", block)[start:stop]


def _joined(*pieces: Any) -> Any:
    if index_of(pieces[0]) is not None:
        return sys.modules["pandas"].concat(pieces)
    return (np.ma if any(map(np.ma.isMA, pieces)) else np).concatenate(pieces)


def _recut(blocks: list[Any], lengths: list[int], wanted: list[int]) -> list[Any]:
    """The same rows in blocks of the `wanted` lengths."""
    if lengths == wanted:
        return blocks
    delayed, edges = dask_module().delayed, np.cumsum([0, *lengths])
    recut = []
    for start, stop in itertools.pairwise(np.cumsum([0, *wanted])):
        first = min(int(edges.searchsorted(start, "right")), len(blocks)) - 1
        last = max(int(edges.searchsorted(stop)), first + 1)
        pieces = [
            delayed(_rows)(blocks[k], int(max(start - edges[k], 0)), int(stop - edges[k]))
            for k in range(first, last)
        ]
        recut.append(pieces[0] if len(pieces) == 1 else delayed(_joined)(*pieces))
    return recut


def _lengths(given: dict[str, Any], blocks: _Blocks) -> dict[str, list[int]]:
    """Of each input's blocks. Those that Dask does not know take one pass, all together."""
    dask, lengths = dask_module(), {}
    for name, value in given.items():
        if name not in blocks:
            lengths[name] = [len(value)]
        elif is_frame(value) or np.isnan(value.shape[0]):
            lengths[name] = [dask.delayed(len)(block) for block in blocks[name]]
        else:
            lengths[name] = list(value.chunks[0])
    return dict(dask.compute(lengths)[0])


def _follow_index(given: dict[str, Any], blocks: _Blocks) -> dict[str, Any]:
    """Puts what is in pandas into the order of the Dask frame."""
    frames = [name for name, value in given.items() if is_frame(value)]
    tables = [name for name, value in given.items() if index_of(value) is not None]
    if not frames or not tables:
        return given
    dask, leader = dask_module(), frames[0]
    first, *rest = dask.compute(*map(dask.delayed(operator.attrgetter("index")), blocks[leader]))
    index = first.append(rest)
    return given | {k: _in_order_of(given[k], k, index, given[leader], leader) for k in tables}


def _cut_alike(given: dict[str, Any]) -> _Blocks:
    """By position. Where two pieces have an index, reading the partition compares them."""
    blocks = {
        name: list(value.to_delayed() if is_frame(value) else value.to_delayed().ravel())
        for name, value in given.items()
        if is_dask(value)
    }
    if len(given) == len(blocks) == 1:
        return blocks
    given = _follow_index(given, blocks)
    lengths = _lengths(given, blocks)
    leader = next(iter(blocks or given))
    wanted, cut = lengths[leader], {}
    for name, value in given.items():
        if (count := sum(lengths[name])) != sum(wanted):
            raise ValueError(f"{leader} has {sum(wanted)} rows, but {name} has {count}")
        if name in blocks:
            cut[name] = _recut(blocks[name], lengths[name], wanted)
        else:
            edges = itertools.pairwise([0, *itertools.accumulate(wanted)])
            cut[name] = [dask_module().delayed(_rows(value, *at), traverse=False) for at in edges]
    return cut


def pair(given: dict[str, Any]) -> tuple[_Blocks, dict[str, str]]:
    """`given` holds values or column names by role. Each comes back as blocks or a column of X."""
    X: Any = given.get("X")
    columns, separate = {}, {}
    if is_frame(X) and X.ndim == 1:
        X = X.to_frame()
    for role, value in given.items():
        if role == "X":
            continue
        if is_frame(value) and value.ndim == 2:
            if len(value.columns) != 1:
                raise ValueError(f"{role} must be one column, not {len(value.columns)}")
            value = value[value.columns[0]]
        if isinstance(value, str):
            if not is_frame(X):
                raise TypeError(f"{role} can name a column only if X is a Dask frame")
            if value not in X.columns:
                raise ValueError(f"X has no column {value!r} for {role}")
            columns[role] = value
        elif is_frame(X) and _has_rows_of(value, X):  # so that one read serves both
            columns[role] = f"__lstkern_{role}__"
            X = X.assign(**{columns[role]: value})
        else:
            separate[role] = value
    separate = separate if X is None else {"X": X} | separate
    _check_order(separate)
    return _cut_alike({role: _lazy(value, role) for role, value in separate.items()}), columns

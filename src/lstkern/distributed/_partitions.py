"""Dask collections as a list of partitions, and passes over them."""

import dataclasses
import pickle
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lstkern._base.extras import require
from lstkern._inputs.data import Data, check_data

Summary = TypeVar("Summary")

_FAN_IN = 8


class Reading(NamedTuple):
    """How a partition's X, y and weights become data."""

    intercept: bool
    drop_missing: bool
    names: tuple[str, ...] | None
    columns: tuple[Any, Any] | None  # of y and the weights, where one frame holds all three

    def __call__(self, index: int, X: Any, y: Any, weights: Any) -> Data:
        if self.columns:
            y, weights = (None if name is None else X[name] for name in self.columns)
            X = X.drop(columns=[name for name in self.columns if name is not None])
        try:
            data = check_data(X, y, weights, self.intercept, self.drop_missing)
        except ValueError as error:
            raise ValueError(f"in partition {index}, {error}") from None
        return dataclasses.replace(data, names=self.names).narrowed(self.drop_missing)


class Task:
    """A function and its arguments, which Dask would otherwise search for keys to fill in."""

    def __init__(self, reading: Reading, function: Callable[..., Any], *arguments: Any) -> None:
        self._reading, self._function, self._arguments = reading, function, arguments

    def __call__(self, index: int, X: Any, y: Any, weights: Any) -> Any:
        return self._function(index, self._reading(index, X, y, weights), *self._arguments)


def _summarise(task: Task, *partition: Any) -> tuple[Any, int]:
    summary = task(*partition)
    return summary, _size(summary)


def _merge(merge: Callable[[Sequence[Any]], Any], *parts: tuple[Any, int]) -> tuple[Any, int]:
    summary = merge([part for part, _ in parts])
    return summary, _size(summary) + sum(size for _, size in parts)


def _size(summary: Any) -> int:
    buffers: list[pickle.PickleBuffer] = []
    shell = pickle.dumps(summary, protocol=5, buffer_callback=buffers.append)
    return len(shell) + sum(buffer.raw().nbytes for buffer in buffers)


def _is_frame(value: Any) -> bool:
    return hasattr(value, "npartitions") and hasattr(value, "divisions")


def _frame_blocks(X: Any, y: Any, weights: Any) -> tuple[list[Any], tuple[Any, Any]]:
    """One frame holds all, since Dask may partition separate expressions differently."""
    frame = X.to_frame() if X.ndim == 1 else X
    columns = []
    for name, value in (("y", y), ("weights", weights)):
        if isinstance(value, str) and value not in frame.columns:
            raise ValueError(f"X has no column {value!r} for {name}")
        if _is_frame(value):
            if value.ndim == 2 and len(value.columns) != 1:
                raise ValueError(f"{name} must be one column, not {len(value.columns)}")
            if value.npartitions != frame.npartitions or value.divisions != frame.divisions:
                raise ValueError(
                    f"X and {name} are partitioned differently: take both from one frame"
                )
            series = value if value.ndim == 1 else value[value.columns[0]]
            value = f"__lstkern_{name}__"
            frame = frame.assign(**{value: series})
        columns.append(value)
    return [(block, None, None) for block in frame.to_delayed()], (columns[0], columns[1])


def _array_blocks(X: Any, y: Any, weights: Any) -> list[Any]:
    arrays = require("dask.array", "dask", "lstkern.distributed")
    given = {"X": X, "y": y, "weights": weights}
    found = {}
    for name, value in given.items():
        if isinstance(value, str):
            raise TypeError(f"{name} can name a column only if the others are in one Dask frame")
        if value is not None:
            array = value.to_dask_array(lengths=True) if _is_frame(value) else arrays.asarray(value)
            if array.ndim not in (1, 2):
                raise ValueError(f"{name} must have 1 or 2 dimensions, not {array.ndim}")
            found[name] = array.rechunk({1: -1}) if array.ndim == 2 else array
    first, *others = found
    for name in others:
        leader, array = found[first], found[name]
        unknown = np.isnan([leader.shape[0], array.shape[0]])
        if unknown.all() and leader.numblocks[0] == array.numblocks[0]:
            continue  # each partition checks its own lengths
        if unknown.any():
            leader, array = (a.copy().compute_chunk_sizes() for a in (leader, array))
        if len(leader) != len(array):
            raise ValueError(f"{first} has {len(leader)} rows, but {name} has {len(array)}")
        found[first], found[name] = leader, array.rechunk({0: leader.chunks[0]})
    count = found[first].numblocks[0]
    blocks = (
        found[name].to_delayed().ravel() if name in found else [None] * count for name in given
    )
    return list(zip(*blocks, strict=True))


class Partitions:
    def __init__(self, X: Any, y: Any, weights: Any, intercept: bool, drop_missing: bool) -> None:
        self._dask = require("dask", "dask", "lstkern.distributed")
        if y is None:
            raise TypeError("y must hold the response, not None")
        columns = None
        if _is_frame(X) and all(
            v is None or isinstance(v, str) or _is_frame(v) for v in (y, weights)
        ):
            self._blocks, columns = _frame_blocks(X, y, weights)
        else:
            self._blocks = _array_blocks(X, y, weights)
        names = None
        if hasattr(X, "columns"):
            names = tuple(str(name) for name in X.columns if name not in (columns or ()))
        self._reading = Reading(intercept, drop_missing, names, columns)
        self.bytes_by_pass: list[int] = []

    def __len__(self) -> int:
        return len(self._blocks)

    def map(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Lazy calls of function(index, data, *arguments), one a partition."""
        task = self._dask.delayed(Task(self._reading, function, *arguments), traverse=False)
        return [task(index, *block) for index, block in enumerate(self._blocks)]

    def reduce(
        self,
        function: Callable[..., Summary],
        merge: Callable[[Sequence[Summary]], Summary],
        *arguments: Any,
    ) -> Summary:
        """One pass. The tree's shape is fixed, so no scheduler or lost worker changes the bits."""
        delayed = self._dask.delayed
        task = delayed(Task(self._reading, function, *arguments), traverse=False)
        level = [delayed(_summarise)(task, k, *block) for k, block in enumerate(self._blocks)]
        while len(level) > 1:
            groups = (level[k : k + _FAN_IN] for k in range(0, len(level), _FAN_IN))
            level = [delayed(_merge)(merge, *group) for group in groups]
        summary: Summary
        summary, size = level[0].compute()
        self.bytes_by_pass.append(size)
        return summary

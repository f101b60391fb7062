"""Dask collections as a list of partitions, and passes over them."""

import copy
import dataclasses
import functools
import pickle
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from lstkern import _core
from lstkern._base.memory import check_parameters
from lstkern._inference.row_spread import SpreadModel, spread_of
from lstkern._inputs.data import Data, check_data
from lstkern._inputs.frames import as_frame, is_dask
from lstkern._inputs.labels import cluster_columns
from lstkern._results.estimate import Extras
from lstkern.distributed._pairing import dask_module, is_frame, pair

_FAN_IN = 8
_CLUSTERS = ("clusters", "the second column of clusters")


class Reading(NamedTuple):
    """How the pieces of a partition become data."""

    intercept: bool
    drop_missing: bool
    names: tuple[str, ...] | None
    roles: tuple[str, ...]  # of the pieces: "X", "y", "weights", "offset" and the clusters
    columns: dict[str, str]  # the roles that a column of X plays
    fenced: SpreadModel = None  # the rows of spread 0 under this model take no part

    def __call__(self, *pieces: Any) -> Data:
        given = dict(zip(self.roles, pieces, strict=True))
        X = given.get("X")
        if X is not None and self.columns:
            given |= {role: X[name] for role, name in self.columns.items()}
            X = X.drop(columns=[*{*self.columns.values()}])
        clusters = [given[role] for role in _CLUSTERS if role in given]
        arguments = X, given["y"], given.get("weights"), self.intercept, self.drop_missing
        data = check_data(*arguments, clusters=clusters or None, offset=given.get("offset"))
        data = dataclasses.replace(data, names=self.names).narrowed(self.drop_missing)
        spread = spread_of(data, self.fenced)
        return data if spread is None else data.only(data.used_rows()[spread > 0])


class Question(Protocol):
    """What a pass asks of each partition, and how the answers add up."""

    def answer(self, index: int, data: Data, /) -> Any: ...

    def merge(self, parts: Sequence[Any], /) -> Any: ...


def _run(reading: Reading, function: Callable[[int, Data], Any], index: int, *pieces: Any) -> Any:
    try:
        return function(index, data := reading(*pieces))
    except ValueError as error:
        cause = data.non_finite_error() if isinstance(error, _core.NonFiniteInput) else error
        raise ValueError(f"in partition {index}, {cause}") from None


def _answer(questions: Sequence[Question], index: int, data: Data) -> tuple[list[Any], int]:
    answers = [question.answer(index, data) for question in questions]
    return answers, _size(answers)


def _merge(questions: Sequence[Question], *parts: tuple[list[Any], int]) -> tuple[list[Any], int]:
    answers = [each.merge([part[k] for part, _ in parts]) for k, each in enumerate(questions)]
    return answers, _size(answers) + sum(size for _, size in parts)


def _size(summary: Any) -> int:
    buffers: list[pickle.PickleBuffer] = []
    shell = pickle.dumps(summary, protocol=5, buffer_callback=buffers.append)
    return len(shell) + sum(buffer.raw().nbytes for buffer in buffers)


def _cluster_roles(clusters: Any) -> dict[str, Any]:
    if is_frame(clusters) and clusters.ndim == 2:
        columns = [clusters[name] for name in clusters.columns]
    elif is_dask(clusters):
        columns = list(clusters.T) if clusters.ndim == 2 else [clusters]
    elif isinstance(clusters, (list, tuple)) and any(map(is_dask, clusters[:2])):
        columns = list(clusters)
    else:
        columns = cluster_columns(clusters)
    if len(columns) > len(_CLUSTERS):
        raise ValueError("clusters must be one or two columns, each with one label per row")
    return dict(zip(_CLUSTERS, columns, strict=False))


class Partitions:
    """`y`, `weights`, `offset` and `clusters` may name columns of a frame X."""

    def __init__(
        self, X: Any, y: Any, weights: Any, intercept: bool, drop_missing: bool, **others: Any
    ) -> None:
        self._dask = dask_module()
        if y is None:
            raise TypeError("y must hold the response, not None")
        is_auto = isinstance(weights, str) and weights == "auto"
        if is_auto and weights not in getattr(X, "columns", ()):
            raise ValueError(
                "distributed.solve cannot take weights='auto': it makes one weighted fit, so give "
                "the weights themselves, such as those that a sample in memory suggests"
            )
        offset, clusters = others.get("offset"), others.get("clusters")
        given = {"X": X, "y": y, "weights": weights, "offset": offset} | _cluster_roles(clusters)
        blocks, columns = pair({k: v for k, v in given.items() if v is not None})
        self._blocks = list(zip(*blocks.values(), strict=True))
        frame = None if is_dask(X) else as_frame(X, "X")
        labels = frame.names if frame is not None else getattr(X, "columns", None)
        names = None
        if labels is not None:
            names = tuple(str(name) for name in labels if name not in columns.values())
        if names is not None or getattr(X, "ndim", 1) == 2:
            check_parameters(intercept + (X.shape[1] if names is None else len(names)))
        offset_name = offset if isinstance(offset, str) else None
        self.extras = Extras(weights is not None, offset is not None, offset_name)
        self.reading = Reading(intercept, drop_missing, names, tuple(blocks), columns)
        self.bytes_by_pass: list[int] = []

    def __len__(self) -> int:
        return len(self._blocks)

    def some(self, count: int) -> "Partitions":
        """This many, evenly spread. Their passes are not recorded with those of the whole."""
        few = copy.copy(self)
        few._blocks = [self._blocks[(2 * k + 1) * len(self) // (2 * count)] for k in range(count)]
        few.bytes_by_pass = []
        return few

    def within(self, model: SpreadModel) -> "Partitions":
        """Without the rows that the model sets aside."""
        others = copy.copy(self)
        if model is not None and model[4]:
            others.reading = self.reading._replace(fenced=([], 0.0, 0.0, 1.0, model[4]))
        return others

    def map(self, function: Callable[[int, Data], Any]) -> list[Any]:
        """Lazy calls of function(index, data), one a partition."""
        # Dask would search plain arguments for keys to fill in, but not those of a partial.
        task = self._dask.delayed(functools.partial(_run, self.reading, function))
        return [task(index, *block) for index, block in enumerate(self._blocks)]

    def ask(self, *questions: Question) -> list[Any]:
        """One pass. The tree's shape is fixed, so no scheduler or lost worker changes the bits."""
        level = self.map(functools.partial(_answer, questions))
        merge = self._dask.delayed(functools.partial(_merge, questions))
        while len(level) > 1:
            level = [merge(*level[k : k + _FAN_IN]) for k in range(0, len(level), _FAN_IN)]
        answers, size = level[0].compute()
        self.bytes_by_pass.append(size)
        return list(answers)

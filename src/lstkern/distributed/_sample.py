"""A uniform sample across all partitions, and rows of the levels that it misses."""

from collections.abc import Sequence
from itertools import chain
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern.distributed._partitions import Partitions, Question

_ROWS_PER_LEVEL = 20
_LEAST_SHARE = 2048


class Drawn(NamedTuple):
    """Rows as [X, y, weight], in the order of their random keys."""

    keys: Floats
    table: Floats
    places: Ints  # ascend with the partition and the row

    def first(self, count: int) -> "Drawn":
        return Drawn._make(each[:count].copy() for each in self)


class Survey(NamedTuple):
    drawn: Drawn  # every row whose key is below the threshold
    threshold: float
    lengths: list[int]  # by partition
    n: int  # the rows that take part


def _keys(index: int, data: Data, seed: int) -> Floats:
    return np.random.default_rng([seed, index]).random(data.n)


def _lowest(index: int, data: Data, keys: Floats, among: Ints, count: int) -> Drawn:
    if len(among) > count:
        among = among[np.argpartition(keys[among], count)[:count]]
    among = among[np.argsort(keys[among])]
    rows = data.used.at(among)
    weights = np.ones(len(rows)) if data.weights is None else data.weights[rows]
    table = np.column_stack([data.X[rows], data.y[rows], weights])
    return Drawn(keys[among], table, among.astype(np.int64) + (index << 32))


def _joined(parts: Sequence[Drawn]) -> Drawn:
    keys, order = np.unique(np.concatenate([part.keys for part in parts]), return_index=True)
    _, tables, places = zip(*parts, strict=True)
    return Drawn(keys, np.concatenate(tables)[order], np.concatenate(places)[order])


class _Surveying(NamedTuple):
    seed: int
    size: int
    share: int  # the rows that each partition offers
    checks: bool  # for NaN and infinity

    def answer(self, index: int, data: Data) -> Survey:
        if self.checks:
            data.check_finite()
        keys, share = _keys(index, data, self.seed), self.share
        among = np.flatnonzero(keys < 2 * (share + 1) / max(data.n, 1))  # spares selecting from all
        among = among if len(among) > share else np.arange(data.n)
        drawn = _lowest(index, data, keys, among, share + 1)
        threshold = drawn.keys[share] if data.n > share else np.inf
        return Survey(drawn.first(share), threshold, [len(data.y)], data.n)

    def merge(self, parts: Sequence[Survey]) -> Survey:
        """Below the least threshold every partition has given all its rows, so the draw is even."""
        draws, thresholds, lengths, counts = zip(*parts, strict=True)
        drawn = _joined(draws)
        threshold = min([*thresholds, *drawn.keys[self.size : self.size + 1]])
        drawn = drawn.first(int(np.searchsorted(drawn.keys, threshold)))
        return Survey(drawn, threshold, [*chain(*lengths)], sum(counts))


class _Level(NamedTuple):
    """The kernel's `LevelRule`."""

    columns: list[int]
    values: list[float]
    reference: bool

    def members(self, X: Floats) -> Bools:
        at_values = np.asarray((X[:, self.columns] == self.values).all(axis=1))
        return at_values if self.reference else ~at_values


def _rare_levels(drawn: Drawn) -> list[_Level]:
    # The kernel finds reference levels only beside an intercept, and X may hold one of its own.
    sample = Data(drawn.table[:, :-2], drawn.table[:, -2], None, intercept=True)
    return [_Level(*rule) for rule in _core.rare_levels(sample.for_kernel(), _ROWS_PER_LEVEL)]


class _DrawingLevels(NamedTuple):
    seed: int
    levels: list[_Level]

    def answer(self, index: int, data: Data) -> list[Drawn]:
        keys = _keys(index, data, self.seed)
        members = (np.flatnonzero(level.members(data.X)[data.used.index]) for level in self.levels)
        return [_lowest(index, data, keys, among, _ROWS_PER_LEVEL) for among in members]

    def merge(self, parts: Sequence[list[Drawn]]) -> list[Drawn]:
        return [_joined(level).first(_ROWS_PER_LEVEL) for level in zip(*parts, strict=True)]


class Sample(NamedTuple):
    partitions: Partitions  # from which it was drawn
    data: Data
    uniform: Bools  # the rows that were not added for a level
    lengths: list[int]
    n: int


def remaining_of(sample: Sample, spread: Floats) -> Sample:
    """Without its rows of spread 0. It takes a pass to count the others among all rows."""
    rows = np.flatnonzero(spread)
    counting = SimpleNamespace(answer=lambda _, data: data.n, merge=sum)
    n = len(rows) if sample.data.n == sample.n else sample.partitions.ask(counting)[0]
    return sample._replace(data=sample.data.take(rows), uniform=sample.uniform[rows], n=n)


def draw_sample(
    partitions: Partitions, size: int, seed: int, *others: Question
) -> tuple[Sample, list[Any]]:
    """One pass, a further one if that gives too few rows, and one if they have rare levels.

    The first also answers the `others`, which must then notice any NaN or infinity.
    """
    share = min(size, max(_LEAST_SHARE, 2 * size // len(partitions)))
    survey, *answers = partitions.ask(_Surveying(seed, size, share, checks=not others), *others)
    wanted = survey.n if survey.n <= size else size / 4
    if len(survey.drawn.keys) < wanted:  # a few partitions hold most rows
        (survey,) = partitions.ask(_Surveying(seed, size, size, checks=False))
    drawn = survey.drawn
    if 0 < len(drawn.keys) < survey.n and (levels := _rare_levels(drawn)):
        drawn = _joined([drawn, *partitions.ask(_DrawingLevels(seed, levels))[0]])
    # In the data's order, a sample of all rows gets the very search that `lstkern.solve` makes.
    order = np.argsort(drawn.places)
    table = drawn.table[order]
    weights, reading = table[:, -1] if partitions.extras.weights else None, partitions.reading
    data = Data(table[:, :-2], table[:, -2], weights, reading.intercept, reading.names)
    uniform = drawn.keys[order] < survey.threshold
    return Sample(partitions, data, uniform, survey.lengths, survey.n), answers

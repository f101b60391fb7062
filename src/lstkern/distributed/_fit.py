"""The result of a distributed fit."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.extras import require
from lstkern._base.types import Bools, Floats
from lstkern._inference.kept_rows import KeptRows
from lstkern._inputs.data import Data
from lstkern._results.estimate import Estimate
from lstkern._results.storage import LEFT_OUT
from lstkern.distributed._partitions import Partitions


class RowRule(NamedTuple):
    """What a partition needs to judge its rows. All but `params` is in working coordinates."""

    coordinates: _core.Coordinates
    params: Floats
    working_params: Floats
    center: float
    mad: float
    reach: float
    exact: bool


def _deviations(data: Data, rule: RowRule) -> Floats:
    deviations = np.full(len(data.y), np.nan)
    if data.n:
        kernel = _core.Partition(data.for_kernel(), rule.coordinates)
        deviations[data.used_rows()] = np.abs(kernel.residuals(rule.working_params) - rule.center)
    return deviations


def _residuals(_: int, data: Data, rule: RowRule) -> Floats:
    return data.residuals(rule.params, np.arange(len(data.y)))


def _kept(_: int, data: Data, rule: RowRule) -> Bools:
    return _deviations(data, rule) <= rule.reach


def _trimmed(_: int, data: Data, rule: RowRule) -> Bools:
    return _deviations(data, rule) > rule.reach


def _outlyingness(_: int, data: Data, rule: RowRule) -> Floats:
    deviations = _deviations(data, rule)
    with np.errstate(all="ignore"):
        return np.where(deviations <= rule.reach * rule.exact, 0.0, deviations / rule.mad)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistributedFit(Estimate):
    """Like `lstkern.Fit`, but each per-row result is a lazy Dask array.

    A pickle holds the parameters and the inference, but not the data or the per-row results.
    """

    __module__ = "lstkern.distributed"
    _CODECS = Estimate._CODECS | {"_source": LEFT_OUT}

    _sample: Floats
    _sums: tuple[Floats, Floats, Floats]
    _source: tuple[Partitions, list[int], RowRule] | None

    @property
    def residuals(self) -> Any:
        return self._lazy(_residuals, float)

    @property
    def inlier_mask(self) -> Any:
        return self._lazy(_kept, bool)

    @property
    def outlyingness(self) -> Any:
        return self._lazy(_outlyingness, float)

    @property
    def outliers(self) -> Any:
        return np.flatnonzero(self._lazy(_trimmed, bool))

    def predict(self, X: Any) -> Any:
        """Fitted values: a lazy array for a Dask collection."""
        if not hasattr(X, "__dask_graph__"):
            return super().predict(X)
        predict = self._detached().predict
        if hasattr(X, "map_partitions"):
            return X.map_partitions(predict, meta=np.empty(0))
        matrix = (X[:, None] if X.ndim == 1 else X).rechunk({1: -1})
        self._encoder.encode(np.empty((0, matrix.shape[1])))
        return matrix.map_blocks(predict, drop_axis=1, meta=np.empty(0))

    def _detached(self) -> DistributedFit:
        """Small enough to send to every worker."""
        return dataclasses.replace(self, _sample=np.empty(0), _source=None)

    def _lazy(self, function: Callable[..., Any], dtype: type) -> Any:
        if self._source is None:
            raise ValueError("a pickled distributed fit has no data: use predict on the data")
        arrays = require("dask.array", "dask", "lstkern.distributed")
        partitions, lengths, rule = self._source
        blocks = zip(partitions.map(function, rule), lengths, strict=True)
        return arrays.concatenate([arrays.from_delayed(b, (n,), dtype) for b, n in blocks])

    def _residual_sample(self) -> Floats:
        return self._sample

    def _kept_rows(self) -> KeptRows:
        return KeptRows(*self._sums)

    def _trimmed_labels(self, most: int) -> list[str]:
        return []

"""The result of `solve`."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from lstkern import _triangle
from lstkern._bootstrap import Bootstrap, bootstrap
from lstkern._covariance import KeptRows
from lstkern._data import Data, row_blocks
from lstkern._estimate import Estimate, design_of
from lstkern._leverage import OutlierMap, outlier_map
from lstkern._plots import plot
from lstkern._types import Bools, Floats, Ints, RandomState


class Fit(Estimate):
    """An LST fit. docs/api.md describes every attribute.

    Per-row results are aligned with the input. A row that took no part, for a gap or a weight of
    0, is neither an inlier nor an outlier, and its outlyingness is NaN.
    """

    __module__ = "lstkern"
    _STORED = (*Estimate._STORED, "residuals", "inlier_mask")

    residuals: Floats
    inlier_mask: Bools
    _data: Data

    def __getstate__(self) -> dict[str, Any]:
        data = {field.name: getattr(self._data, field.name) for field in dataclasses.fields(Data)}
        if (labels := data["row_labels"]) is not None:  # so that loading needs no pandas
            numbered = np.asarray(labels).dtype.kind in "iu"
            data["row_labels"] = np.array(labels if numbered else list(map(str, labels)))
        return super().__getstate__() | {"data": data}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._data = Data(**state["data"])

    @cached_property
    def outliers(self) -> Ints:
        """The positions of the trimmed rows."""
        rows = self._data.used_rows()
        return rows[~self.inlier_mask[rows]].astype(np.intp, copy=False)

    @cached_property
    def outlyingness(self) -> Floats:
        """|r - center| / mad of the weighted residuals. An exact fit has only 0 and infinity."""
        rows = self._data.used_rows()
        result = np.full(len(self.residuals), np.nan)
        with np.errstate(all="ignore"):
            deviations = np.abs(self._residual_sample() - self.center)
            if self.mad > 0:
                result[rows] = deviations / self.mad
            else:
                level = self.inlier_mask[rows] if self.info["exact_fit"] else deviations == 0
                result[rows] = np.where(level, 0.0, np.inf)
        return result

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> Bootstrap:
        """Refit resamples of the rows, for errors of unequal variance or a low alpha."""
        return bootstrap(self, n_resamples, random_state, n_jobs, progress)

    def outlier_map(self) -> OutlierMap:
        """Each row's robust distance among the predictors, and what kind of point it is."""
        return outlier_map(self)

    def plot(self, *, n_labels: int = 5) -> Any:
        """Draw the diagnostic plots, labelling the worst rows, and return the figure."""
        return plot(self, n_labels)

    def _residual_sample(self) -> Floats:
        rows = slice(None) if self._data.rows is None else self._data.rows
        if self._data.weights is None:
            return self.residuals[rows]
        with np.errstate(over="ignore"):
            return self.residuals[rows] * np.sqrt(self._data.weights[rows])

    def _unchanged_data(self) -> Data:
        """The data, after a spot check that the caller has not changed those only referred to."""
        data, kept = self._data, np.flatnonzero(self.inlier_mask)
        if data.is_small:
            return data
        rows = kept[:: 1 + len(kept) // 1000]
        with np.errstate(all="ignore"):
            size = np.abs(data.X[rows]) @ np.abs(self.coef) + np.abs(data.y[rows])
            drift = np.abs(data.residuals(self.params, rows) - self.residuals[rows])
            rounding = 1e-9 * (size + np.median(size) + abs(self.intercept)) + 1e-300
        if not (drift <= rounding + self.cutoff * self.info["exact_fit"]).all():
            raise ValueError(
                "X or y has changed since the fit, which refers to large arrays without copying "
                "them: fit again"
            )
        return data

    def _kept_rows(self) -> KeptRows:
        data, kept = self._unchanged_data(), np.flatnonzero(self.inlier_mask)
        shifts = np.zeros(data.p + 1)
        if data.intercept:
            some = kept[:: 1 + len(kept) // 1000]
            shifts[1:] = np.median(np.column_stack([data.X[some], data.y[some]]), axis=0)
        triangle: Floats = np.empty((0, data.p + 1))
        total = np.zeros(data.p + 1)
        for block in row_blocks(len(kept), data.p):
            rows = kept[block]
            table = (
                np.column_stack([design_of(data.X[rows], data.intercept), data.y[rows]]) - shifts
            )
            if data.weights is not None:
                table *= np.sqrt(data.weights[rows])[:, None]
            triangle = _triangle.merge([triangle, table])
            total += table.sum(axis=0)
        return KeptRows(triangle, total[:-1], shifts[:-1])

    def _trimmed_labels(self, most: int) -> list[str]:
        return [self._data.row_label(row) for row in self.outliers[:most]]

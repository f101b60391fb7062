"""A fit that has its rows at hand, and what it says of each."""

import dataclasses
from functools import cached_property

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.explained import r_squared_of_rows
from lstkern._inference.reweighted import Reweighted
from lstkern._inference.row_spread import SpreadModel
from lstkern._inference.spread import Spread, uneven_spread
from lstkern._inference.sums import FittedRows
from lstkern._inference.trimming import borderline_rows, deciding_rows
from lstkern._inputs.data import Data
from lstkern._inputs.drift import check_unchanged
from lstkern._report.notes import Borderline
from lstkern._results.reported import Reported
from lstkern._results.storage import DATA, record_codec
from lstkern._search.outcome import Linear


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InMemory(Reported):
    _CODECS = Reported._CODECS | {
        "_data": DATA,
        "_linear": record_codec(Linear),
        "_reweighted": record_codec(Reweighted),
    }

    residuals: Floats
    inlier_mask: Bools
    _data: Data
    _linear: Linear | None  # None for a plain regression
    _weight_model: SpreadModel  # from which the weights of the data came
    _reweighted: Reweighted | None

    @cached_property
    def outliers(self) -> Ints:
        """The positions of the trimmed rows."""
        rows = self._data.used_rows()
        return rows[~self.inlier_mask[rows]].astype(np.intp, copy=False)

    @cached_property
    def borderline(self) -> Ints:
        """The positions of the kept rows that are over 2.5 deviations off, the farthest first.

        A row's deviation is `scale` times its `spread`.
        """
        return self._data.used_rows()[self._borderline_among_used()].astype(np.intp, copy=False)

    @cached_property
    def spread(self) -> Floats:
        """Each row's relative spread. A row is kept within ``cutoff * spread`` of `center`.

        It is all ones where one spread serves, and for a number as `alpha`. It is 0 for far rows
        that disagree with the others only as a group, and so could not be trimmed otherwise.
        """
        spread = np.ones(len(self.residuals))
        if self._spreads is not None:
            spread[self._data.used_rows()] = self._spreads
        return spread

    @cached_property
    def outlyingness(self) -> Floats:
        """The distance of each weighted residual from `center`, in MADs at the row's `spread`.

        An exact fit has only 0 and infinity.
        """
        rows = self._data.used_rows()
        result = np.full(len(self.residuals), np.nan)
        with np.errstate(all="ignore"):
            deviations = np.abs(self._judged_residuals() - self.center)
            if self.mad > 0:
                result[rows] = deviations / self.mad
            else:
                level = self.inlier_mask[rows] if self.info["exact_fit"] else deviations == 0
                result[rows] = np.where(level, 0.0, np.inf)
        return result

    @cached_property
    @quietly
    def fittedvalues(self) -> Floats:
        """The fitted value of each row, with its offset. A gap in a predictor gives NaN."""
        data = self._unchanged_data()
        return self._fitted(data.X) + (0.0 if data.offset is None else data.offset)

    @cached_property
    @quietly
    def r_squared(self) -> float:
        """The R squared of the kept rows, of the response less its offset."""
        return r_squared_of_rows(self._unchanged_data(), self.residuals, self.inlier_mask)

    def _weighted_residuals(self) -> Floats:
        rows = slice(None) if self._data.rows is None else self._data.rows
        if self._data.weights is None:
            return self.residuals[rows]
        with np.errstate(over="ignore"):
            return self.residuals[rows] * np.sqrt(self._data.weights[rows])

    def _residual_sample(self) -> Floats:
        if self._reweighted is not None:
            return self._reweighted.judged
        if self._linear is None or (corrected := self._linear.corrected) is None:
            return self._weighted_residuals()
        return corrected if self._data.rows is None else corrected[self._data.rows]

    def _unchanged_data(self) -> Data:
        """The data, after a spot check that the caller has not changed those only referred to."""
        slack = self.cutoff * self.info["exact_fit"]
        check_unchanged(self._data, self.params, self.residuals, self.inlier_mask, slack)
        return self._data

    def _given_data(self) -> Data:
        return self._unchanged_data()

    @quietly
    def _linear_data(self, with_response: bool = False) -> Data:
        """The data with the predictors that determine the parameters."""
        if self._linear is None:
            return self._unchanged_data()
        data = dataclasses.replace(self._data, X=self._linear.design)
        if not with_response:
            return data
        response = f"{(data.response_names or 'y')[0]} (within)"
        names = tuple(f"{name} (within)" for name in self.param_names)
        y = data.X @ self.coef + self.residuals
        return dataclasses.replace(data, y=y, names=names, response_names=(response,))

    @quietly
    def _fitted_rows(self) -> FittedRows:
        data, uncorrected = (
            self._linear_data(),
            (self._linear or self._reweighted) and self._weighted_residuals(),
        )
        kept = self.inlier_mask if data.rows is None else self.inlier_mask[data.rows]
        return FittedRows(
            data, self._residual_sample(), kept, self._cut(data.n), self._spreads, uncorrected
        )

    @quietly
    def _uneven_spread(self) -> Spread | None:
        return uneven_spread(self._fitted_rows(), self._covariance.basis, self.coef, self.scale)

    def _borderline_among_used(self) -> Ints:
        rows = self._data.used_rows()
        deviations = self.scale * self.spread[rows] * (not self.info["exact_fit"])
        return borderline_rows(self._residual_sample(), self.inlier_mask[rows], deviations)

    @quietly
    def _describe_borderline(self) -> Borderline | None:
        if not len(positions := self._borderline_among_used()):
            return None
        rows = self._fitted_rows()
        positions, change = deciding_rows(rows, self._covariance.basis, positions, self.stderr)
        labels = [self._data.row_label(row) for row in rows.in_data(positions)]
        return Borderline(labels, self.params + change) if labels else None

    def _trimmed_labels(self, most: int) -> list[str]:
        return [self._data.row_label(row) for row in self.outliers[:most]]

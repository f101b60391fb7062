"""The result of `solve`."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from lstkern._base.arguments import seed_from, whole_number
from lstkern._base.overflow import quietly
from lstkern._base.progress import Progress
from lstkern._base.threads import thread_count
from lstkern._base.types import Bools, Floats, Ints, RandomState
from lstkern._inference.distances import classify_rows
from lstkern._inference.kept_rows import KeptRows, sum_kept_rows
from lstkern._inputs.data import Data
from lstkern._inputs.drift import check_unchanged
from lstkern._report.plots import Diagnostics, load_pyplot, plot
from lstkern._results.bootstrap import Bootstrap
from lstkern._results.estimate import Estimate
from lstkern._results.outlier_map import OutlierMap
from lstkern._results.storage import DATA
from lstkern._search.refit import refit_resamples, request_again


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Estimate):
    """An LST fit.

    Per-row results are aligned with the input. A row that took no part, for a gap or a weight of
    0, is neither an inlier nor an outlier, and its outlyingness is NaN.
    """

    __module__ = "lstkern"
    _CODECS = Estimate._CODECS | {"_data": DATA}

    residuals: Floats
    inlier_mask: Bools
    _data: Data

    @cached_property
    def outliers(self) -> Ints:
        """The positions of the trimmed rows."""
        rows = self._data.used_rows()
        return rows[~self.inlier_mask[rows]].astype(np.intp, copy=False)

    @cached_property
    def outlyingness(self) -> Floats:
        """Each weighted residual's distance from `center`, in MADs; 0 or infinity if exact."""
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
        count, data = whole_number("n_resamples", n_resamples, 2), self._unchanged_data()
        request = request_again(self.info, self.alpha)._replace(seed=seed_from(random_state))
        gross = np.abs(self._residual_sample()) > 2 * max(self.cutoff, 3 * self.scale)
        with Progress(progress, "bootstrap") as on_progress:
            threads = thread_count(n_jobs)
            return Bootstrap(refit_resamples(data, gross, request, count, threads, on_progress))

    def outlier_map(self) -> OutlierMap:
        """Each row's robust distance among the predictors, and what kind of point it is."""
        return OutlierMap(*classify_rows(self._unchanged_data(), self.inlier_mask))

    def plot(self, *, n_labels: int = 5) -> Any:
        """Draw the diagnostic plots, labelling the worst rows, and return the figure."""
        load_pyplot()  # a missing extra is reported before any slow work
        return plot(self._diagnostics(), n_labels)

    @quietly
    def _diagnostics(self) -> Diagnostics:
        distances, distance_cutoff, _ = self.outlier_map()
        rows = self._data.used_rows()
        return Diagnostics(
            data=self._data,
            kept=self.inlier_mask[rows],
            fitted=self._fitted(self._data.X)[rows],
            residuals=self._residual_sample(),
            distances=distances[rows],
            distance_cutoff=distance_cutoff,
            center=self.center,
            mad=self.mad,
            cutoff=self.cutoff,
            scale=self.scale,
            intercept=self.intercept,
            coef=self.coef,
            param_names=self.param_names,
        )

    def _residual_sample(self) -> Floats:
        rows = slice(None) if self._data.rows is None else self._data.rows
        if self._data.weights is None:
            return self.residuals[rows]
        with np.errstate(over="ignore"):
            return self.residuals[rows] * np.sqrt(self._data.weights[rows])

    def _unchanged_data(self) -> Data:
        """The data, after a spot check that the caller has not changed those only referred to."""
        slack = self.cutoff * self.info["exact_fit"]
        check_unchanged(self._data, self.params, self.residuals, self.inlier_mask, slack)
        return self._data

    def _kept_rows(self) -> KeptRows:
        return sum_kept_rows(self._unchanged_data(), self.inlier_mask)

    def _trimmed_labels(self, most: int) -> list[str]:
        return [self._data.row_label(row) for row in self.outliers[:most]]

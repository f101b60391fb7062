"""What every fit has, wherever its rows are: parameters, prediction and inference."""

import dataclasses
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from lstkern._base.arguments import checked_level
from lstkern._base.breakdown import breakdown_point
from lstkern._base.errors import warn
from lstkern._base.overflow import quietly
from lstkern._base.triangle import column_lengths
from lstkern._base.types import Floats
from lstkern._inference.covariance import Covariance
from lstkern._inference.kept_rows import KeptRows
from lstkern._inference.noise import Residuals, error_scale
from lstkern._inference.student import t_interval, t_pvalues
from lstkern._inputs.arrays import Encoder
from lstkern._inputs.data import as_matrix, as_vector, common_row_labels, design_of, root_weights
from lstkern._report.summary import LISTED_ROWS, Findings, Summary, Uncertainty, summarise
from lstkern._results.storage import ENCODER, Stored


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Stored, ABC):
    _CODECS = Stored._CODECS | {"_encoder": ENCODER}

    params: Floats
    objective: float
    center: float
    mad: float
    cutoff: float
    alpha: float
    info: dict[str, Any]
    fit_intercept: bool
    feature_names: tuple[str, ...] | None
    _encoder: Encoder

    @abstractmethod
    def _residual_sample(self) -> Floats:
        """The weighted residuals of the rows that took part, or of a uniform sample of them."""

    @abstractmethod
    def _kept_rows(self) -> KeptRows: ...

    @abstractmethod
    def _trimmed_labels(self, most: int) -> list[str]: ...

    def __repr__(self) -> str:
        params = np.array2string(self.params, precision=6, threshold=12, separator=", ")
        return (
            f"{type(self).__name__}(params={params}, objective={self.objective:.6g}, "
            f"kept={self.info['n_kept']} of {self.info['n_rows']})"
        )

    @property
    def coef(self) -> Floats:
        return self.params[self.fit_intercept :]

    @property
    def intercept(self) -> float:
        return float(self.params[0]) if self.fit_intercept else 0.0

    @property
    def param_names(self) -> tuple[str, ...]:
        """One for each of `params`."""
        names = self.feature_names or tuple(f"x{j}" for j in range(len(self.coef)))
        intercept = "intercept"
        while intercept in names:
            intercept = f"({intercept})"
        return (intercept, *names) if self.fit_intercept else names

    @property
    def converged(self) -> bool:
        """Whether the fit is settled, and no time limit cut the search short."""
        return bool(self.info["settled"]) and self.info["stop_reason"] == "finished"

    @property
    def breakdown_point(self) -> float:
        """The least share of replaced rows that might carry the best fit away."""
        return breakdown_point(self.info["n_rows"], self.info["rank"], self.info["min_kept"])

    @cached_property
    @quietly
    def scale(self) -> float:
        """Estimates the standard deviation of the clean errors, at weight 1."""
        if self.info["exact_fit"]:
            return abs(self.center) if abs(self.center) > self.cutoff else 0.0
        return error_scale(self._residual_facts())

    def predict(self, X: Any) -> Floats:
        """Fitted values for new rows. A data frame's columns are matched by name."""
        return self._fitted(self._encoder.encode(X))

    @property
    def r_squared(self) -> float:
        """The R squared of the kept rows."""
        return self._covariance.r_squared

    @quietly
    def cov_params(self) -> Floats:
        """The covariance of `params`, with NaN for those that the kept rows do not determine."""
        root = self._valid_covariance().root_of_params()
        return root @ root.T

    @property
    @quietly
    def stderr(self) -> Floats:
        return column_lengths(self._valid_covariance().root_of_params().T)

    def conf_int(self, level: float = 0.95) -> Floats:
        """Confidence intervals for `params`, as rows of (low, high)."""
        return t_interval(self.params, self.stderr, self._covariance.freedom, level)

    @property
    @quietly
    def pvalues(self) -> Floats:
        """Two-sided, for the hypothesis that a parameter is 0."""
        stderr = self.stderr
        if self.info["exact_fit"]:
            # What rounding leaves of a zero is within the tolerance of the exact fit.
            zero = np.abs(self.params) <= self._covariance.resolution(self.cutoff)
            return np.where(np.isnan(stderr), np.nan, zero)
        return t_pvalues(self.params / stderr, self._covariance.freedom)

    @quietly
    def predict_interval(self, X: Any, level: float = 0.95, *, weights: Any = None) -> Floats:
        """Intervals for new clean responses, as rows of (low, high). `weights` are theirs."""
        rows = self._encoder.encode(X)
        root = self._valid_covariance().root(design_of(rows, self.fit_intercept))
        noise = self.scale / root_weights(weights, len(rows))
        spread = np.hypot(column_lengths(root.T), noise)
        return t_interval(self._fitted(rows), spread, self._covariance.freedom, level)

    @quietly
    def influence(self, X: Any, y: Any, *, weights: Any = None) -> Floats:
        """The influence function at each row of (X, y), one column a parameter.

        Adding that row to the data changes `params` by about its influence over n. A row that
        would be trimmed has none.
        """
        rows, response = self._encoder.encode(X), as_vector(y, "y")
        common_row_labels({"X": as_matrix(rows), "y": response})
        roots = root_weights(weights, len(rows))
        residuals = (response.values - self._fitted(rows)) * roots
        kept = np.where(np.abs(residuals - self.center) > self.cutoff, 0.0, residuals)
        design = design_of(rows, self.fit_intercept) * roots[:, None]
        return self._valid_covariance().influence(design, kept)

    def summary(self, level: float = 0.95) -> Summary:
        """A report that prints as text, and shows as a table in a notebook."""
        return self._summary(checked_level(level))

    def _summary(self, level: float | None) -> Summary:
        """Without a level there is no inference, and no need for SciPy."""
        uncertainty = None
        if level is not None and self.info["settled"]:
            uncertainty = Uncertainty(level, self.conf_int(level), self.stderr, self.pvalues)
        return summarise(
            Findings(
                param_names=self.param_names,
                params=self.params,
                uncertainty=uncertainty,
                formula=self._encoder.formula,
                alpha=self.alpha,
                objective=self.objective,
                scale=self.scale,
                r_squared=self.r_squared,
                breakdown_point=self.breakdown_point,
                trimmed_labels=self._trimmed_labels(LISTED_ROWS),
                info=self.info,
            )
        )

    @quietly
    def _fitted(self, rows: Floats) -> Floats:
        return np.asarray(rows @ self.coef + self.intercept)

    def _residual_facts(self) -> Residuals:
        n, kept, rank = (self.info[key] for key in ("n_rows", "n_kept", "rank"))
        return Residuals(self._residual_sample(), n, kept, rank, self.center, self.mad, self.cutoff)

    @cached_property
    @quietly
    def _covariance(self) -> Covariance:
        redundant, unsupported = (
            [column + self.fit_intercept for column in self.info[key]]
            for key in ("redundant_columns", "unsupported_columns")
        )
        return Covariance(
            self._kept_rows(),
            self._residual_facts(),
            self.scale,
            self.fit_intercept,
            redundant,
            unsupported,
        )

    def _valid_covariance(self) -> Covariance:
        if not self.info["settled"]:
            warn("the covariance holds for settled fits, and this one is not: use bootstrap()")
        return self._covariance

"""What every fit has, wherever its rows are: parameters, prediction and inference."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lstkern import _triangle
from lstkern._arguments import checked_level
from lstkern._arrays import select_columns
from lstkern._covariance import Covariance, KeptRows, quietly
from lstkern._data import as_matrix, as_vector, check_weights, common_row_labels
from lstkern._extras import require
from lstkern._noise import Residuals, error_scale
from lstkern._storage import FORMAT_VERSION, check_format
from lstkern._summary import Summary, summarise
from lstkern._types import Floats
from lstkern._warnings import outliers_resisted, warn


def design_of(X: Floats, intercept: bool) -> Floats:
    return np.column_stack([np.ones((len(X), int(intercept))), X])


class Estimate(ABC):
    # What a pickle holds. See docs/compatibility.md before changing it.
    _STORED: ClassVar[tuple[str, ...]] = (
        *("params", "objective", "center", "mad", "cutoff", "alpha", "info"),
        *("fit_intercept", "feature_names", "_formula"),
    )

    params: Floats
    objective: float
    center: float
    mad: float
    cutoff: float
    alpha: float
    info: dict[str, Any]
    fit_intercept: bool
    feature_names: tuple[str, ...] | None
    _formula: dict[str, Any] | None

    def __init__(self, fields: Mapping[str, Any]) -> None:
        """Private: fits come from `solve`."""
        self.__dict__.update(fields)

    @abstractmethod
    def _residual_sample(self) -> Floats:
        """The weighted residuals of the rows that took part, or of a uniform sample of them."""

    @abstractmethod
    def _kept_rows(self) -> KeptRows: ...

    @abstractmethod
    def _trimmed_labels(self, most: int) -> list[str]: ...

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT_VERSION} | {name: getattr(self, name) for name in self._STORED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        self.__dict__.update({name: state[name] for name in self._STORED})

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
        n = self.info["n_rows"]
        return float((outliers_resisted(n, self.info["rank"], self.info["min_kept"]) + 1) / n)

    @cached_property
    @quietly
    def scale(self) -> float:
        """Estimates the standard deviation of the clean errors, at weight 1."""
        if self.info["exact_fit"]:
            return abs(self.center) if abs(self.center) > self.cutoff else 0.0
        return error_scale(self._residual_facts())

    def predict(self, X: Any) -> Floats:
        """Fitted values for new rows. A data frame's columns are matched by name."""
        return self._fitted(self._predictors(X))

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
        return _triangle.column_lengths(self._valid_covariance().root_of_params().T)

    def conf_int(self, level: float = 0.95) -> Floats:
        """Confidence intervals for `params`, as rows of (low, high)."""
        return self._interval(self.params, self.stderr, level)

    @property
    @quietly
    def pvalues(self) -> Floats:
        """Two-sided, for the hypothesis that a parameter is 0."""
        stderr = self.stderr
        if self.info["exact_fit"]:
            # What rounding leaves of a zero is within the tolerance of the exact fit.
            zero = np.abs(self.params) <= self._covariance.resolution(self.cutoff)
            return np.where(np.isnan(stderr), np.nan, zero)
        ratios = np.abs(self.params) / stderr
        return np.asarray(2 * self._special().stdtr(self._covariance.freedom, -ratios))

    @quietly
    def predict_interval(self, X: Any, level: float = 0.95, *, weights: Any = None) -> Floats:
        """Intervals for new clean responses, as rows of (low, high). `weights` are theirs."""
        rows = self._predictors(X)
        root = self._valid_covariance().root(design_of(rows, self.fit_intercept))
        noise = self.scale / self._root_weights(weights, len(rows))
        spread = np.hypot(_triangle.column_lengths(root.T), noise)
        return self._interval(self._fitted(rows), spread, level)

    @quietly
    def influence(self, X: Any, y: Any, *, weights: Any = None) -> Floats:
        """The influence function at each row of (X, y), one column a parameter.

        Adding that row to the data changes `params` by about its influence over n. A row that
        would be trimmed has none.
        """
        rows, response = self._predictors(X), as_vector(y, "y")
        common_row_labels({"X": as_matrix(rows), "y": response})
        roots = self._root_weights(weights, len(rows))
        residuals = (response.values - self._fitted(rows)) * roots
        kept = np.where(np.abs(residuals - self.center) > self.cutoff, 0.0, residuals)
        design = design_of(rows, self.fit_intercept) * roots[:, None]
        return self._valid_covariance().influence(design, kept)

    def summary(self, level: float = 0.95) -> Summary:
        """A report that prints as text, and shows as a table in a notebook."""
        return summarise(self, checked_level(level))

    def _predictors(self, X: Any) -> Floats:
        if self._formula is not None:
            from lstkern._formula import encode_new_rows

            return encode_new_rows(self._formula, X)
        if self.feature_names is not None:
            X = select_columns(X, self.feature_names)
        rows = as_matrix(X).values
        if rows.shape[1] != len(self.coef):
            advice = "; give a single row as [[...]]" if rows.shape[1] == 1 else ""
            raise ValueError(
                f"the fit has {len(self.coef)} predictors, but X has {rows.shape[1]} columns"
                + advice
            )
        return rows

    @quietly
    def _fitted(self, rows: Floats) -> Floats:
        return np.asarray(rows @ self.coef + self.intercept)

    @staticmethod
    def _root_weights(weights: Any, n: int) -> Floats:
        if weights is None:
            return np.ones(n)
        values = as_vector(weights, "weights").values
        if len(values) != n:
            raise ValueError(f"X has {n} rows, but weights has {len(values)}")
        check_weights(values, allow_gaps=False)
        return np.sqrt(values)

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

    @staticmethod
    def _special() -> Any:
        return require("scipy.special", "inference", "inference")

    @quietly
    def _interval(self, middle: Floats, spread: Floats, level: float) -> Floats:
        quantile = self._special().stdtrit(self._covariance.freedom, (1 + checked_level(level)) / 2)
        return np.column_stack([middle - quantile * spread, middle + quantile * spread])

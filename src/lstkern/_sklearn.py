"""The scikit-learn estimator."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lstkern._api.solve import solve
from lstkern._base.extras import require
from lstkern._base.types import Floats, RandomState
from lstkern._inputs.arrays import Labelled
from lstkern._results.storage import FORMAT_VERSION, current_state
from lstkern.plugin import Strategy

if not TYPE_CHECKING:
    require("sklearn", "sklearn", "LSTRegressor")

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

_FLOATS = (np.float64, np.float32)


class LSTRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """High-breakdown linear regression by least squares of depth-trimmed residuals.

    The parameters are those of `lstkern.solve`, with the strategy's own in `strategy_options`.
    `alpha` is the cut-off in MADs, not a penalty.

    Attributes
    ----------
    coef_, intercept_, inlier_mask_, scale_, objective_ : as in `lstkern.Fit`
    n_features_in_, feature_names_in_ : as in every estimator
    """

    __module__ = "lstkern"

    # A grid worth searching. Its presence also tells scikit-learn's checks that alpha is no
    # penalty, which they would set to 0.01.
    alphas = (3.0, 4.5, 6.0)

    def __init__(
        self,
        strategy: str | Strategy = "auto",
        *,
        alpha: float = 4.5,
        min_kept: int | None = None,
        fit_intercept: bool = True,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        time_limit: float | None = None,
        strategy_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.strategy = strategy
        self.alpha = alpha
        self.min_kept = min_kept
        self.fit_intercept = fit_intercept
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.time_limit = time_limit
        self.strategy_options = strategy_options

    def fit(self, X: Any, y: Any, weights: Any = None) -> "LSTRegressor":
        """`weights` are inverse variances, not counts of rows as `sample_weight` would be."""
        X, y = validate_data(self, X, y, dtype=_FLOATS, y_numeric=True, ensure_min_samples=2)
        names = getattr(self, "feature_names_in_", None)
        arguments = self.get_params(deep=False)
        options = arguments.pop("strategy_options") or {}
        table = Labelled(X, None if names is None else tuple(names))
        fit = solve(table, y, weights=weights, **arguments, **options)
        self.coef_ = fit.coef
        self.intercept_ = fit.intercept
        self.inlier_mask_ = fit.inlier_mask
        self.scale_ = fit.scale
        self.objective_ = fit.objective
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=_FLOATS, reset=False)
        return np.asarray(X @ self.coef_ + self.intercept_)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(current_state(self, state))

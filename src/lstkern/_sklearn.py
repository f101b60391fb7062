"""The scikit-learn estimators."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from lstkern._api.solve import solve
from lstkern._api.sparse import solve_sparse
from lstkern._base.extras import require
from lstkern._base.memory import check_parameters
from lstkern._base.types import Alpha, Floats, RandomState
from lstkern._inputs.arrays import Labelled, to_floats
from lstkern._inputs.frames import library_of
from lstkern._models.penalised.run import FEWEST_ROWS
from lstkern._results.storage import FORMAT_VERSION, current_state
from lstkern.plugin import Strategy

if not TYPE_CHECKING:
    require("sklearn", "sklearn", "LSTRegressor or LSTElasticNet")

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

_VALID_X = {"dtype": (np.float64, np.float32), "accept_sparse": ("csr", "csc", "coo")}


def _with_gaps(value: Any, what: str) -> Any:
    """scikit-learn takes a masked cell, or a null in an Arrow dictionary, for a value."""
    if isinstance(value, np.ma.MaskedArray):
        return to_floats(value, what).values
    if library_of(value) != "pyarrow":
        return value
    table = to_floats(value, what)
    if table.names is None or what == "y":
        return table.values
    return type(value).from_arrays(list(table.values.T), names=table.names)


class _LinearRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    # A grid worth searching. Its presence also tells scikit-learn's checks that alpha is no
    # penalty, which they would set to 0.01.
    alphas = (3.0, 4.5, 6.0)

    def _validated(self, X: Any, y: Any, fewest_rows: int) -> tuple[Labelled, Any]:
        X, y = _with_gaps(X, "X"), _with_gaps(y, "y")
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=fewest_rows, **_VALID_X)
        names = getattr(self, "feature_names_in_", None)
        return to_floats(X, "X")._replace(names=None if names is None else tuple(names)), y

    def predict(self, X: Any) -> Floats:
        """Predict the response of new rows.

        Parameters
        ----------
        X : array-like or data frame of shape (m, k)
            The predictors.

        Returns
        -------
        ndarray of shape (m,)
            The fitted values.

        Examples
        --------
        >>> import lstkern
        >>> model = lstkern.LSTRegressor().fit([[0], [1], [2], [3], [4]], [1, 3, 5, 7, 99])
        >>> model.predict([[10]]).round(6)
        array([21.])
        """
        check_is_fitted(self)
        X = validate_data(self, _with_gaps(X, "X"), reset=False, **_VALID_X)
        return np.asarray(X @ self.coef_ + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(current_state(self, state))


class LSTRegressor(_LinearRegressor):
    """A scikit-learn regressor that resists outliers in up to half of the rows.

    It fits by `solve`, and does not keep the training data. It needs the extra ``sklearn``.

    Parameters
    ----------
    strategy : str or callable, default="auto"
        How to search: a name from `strategies`, or a strategy object.
    alpha : "auto" or float, default="auto"
        The cut-off in raw MADs, as in `solve`. It is not a penalty.
    min_kept, fit_intercept, random_state, n_jobs, time_limit
        As in `solve`.
    weights : "auto", optional
        Find inverse variances from the data, as in `solve`.
    trimming : {"hard", "smooth"}, default="hard"
        As in `solve`.
    strategy_options : dict, optional
        The strategy's own options.

    Attributes
    ----------
    coef_ : ndarray of shape (k,)
        The slopes.
    intercept_ : float
        The intercept, or 0 without one.
    inlier_mask_ : ndarray of bool, of shape (n,)
        True for the training rows that were kept.
    alpha_ : float
        The cut-off that was used.
    scale_ : float
        An estimate of the standard deviation of the clean errors.
    objective_ : float
        Q, the sum of squares of the kept residuals.
    notes_ : list of str
        What was trimmed, and whatever limits the fit, as in `Fit.notes`.
    n_features_in_ : int
        The number of predictors.
    feature_names_in_ : ndarray of str
        The names of the predictors, if X had names.
    alphas : tuple of float
        Values of `alpha` that are worth a grid search.

    Notes
    -----
    Score a grid search with a robust measure such as ``"neg_median_absolute_error"``. The default
    score, R squared, rewards fitting the outliers.

    Examples
    --------
    >>> import lstkern
    >>> X = [[0], [1], [2], [3], [4], [5], [6], [7], [8], [9]]
    >>> y = [1.1, 2.8, 5.2, 6.9, 9.1, 10.8, 13.2, 14.9, 17.1, 99.0]
    >>> lstkern.LSTRegressor().fit(X, y).predict([[10]]).round(1)
    array([21.])
    """

    __module__ = "lstkern"

    def __init__(
        self,
        strategy: str | Strategy = "auto",
        *,
        alpha: Alpha = "auto",
        min_kept: float | None = None,
        fit_intercept: bool = True,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        time_limit: float | None = None,
        weights: Literal["auto"] | None = None,
        trimming: str = "hard",
        strategy_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.strategy = strategy
        self.alpha = alpha
        self.min_kept = min_kept
        self.fit_intercept = fit_intercept
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.time_limit = time_limit
        self.weights = weights
        self.trimming = trimming
        self.strategy_options = strategy_options

    def fit(self, X: Any, y: Any, weights: Any = None, sample_weight: Any = None) -> "LSTRegressor":
        """Fit the model.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n, k)
            The predictors.
        y : array-like of shape (n,)
            The response.
        weights : array-like of shape (n,), optional
            Inverse variances, which take the place of the estimator's own `weights`.
        sample_weight : array-like of shape (n,), optional
            How much each row counts in least squares. Rows are judged without it, so a weight of 2
            is not quite the row twice.

        Returns
        -------
        LSTRegressor
            This estimator.

        Examples
        --------
        >>> import lstkern
        >>> model = lstkern.LSTRegressor().fit([[0], [1], [2], [3], [4]], [1, 3, 5, 7, 99])
        >>> model.coef_.round(6)
        array([2.])
        """
        if len(getattr(X, "shape", ())) == 2:  # before it is copied into doubles
            check_parameters(X.shape[1] + bool(getattr(self, "fit_intercept", True)))
        X, y = self._validated(X, y, fewest_rows=2)
        # A subclass may have other parameters, or fewer.
        names = "strategy alpha min_kept fit_intercept random_state n_jobs time_limit"
        arguments = {name: getattr(self, name) for name in names.split() if hasattr(self, name)}
        arguments["weights"] = getattr(self, "weights", None) if weights is None else weights
        if getattr(self, "trimming", "hard") != "hard":
            arguments["trimming"] = self.trimming
        if np.isscalar(sample_weight):
            sample_weight = np.full(len(y), sample_weight)
        options = getattr(self, "strategy_options", None) or {}
        fit = solve(X, y, sample_weight=sample_weight, **arguments, **options)
        self.coef_ = fit.coef
        self.intercept_ = fit.intercept
        self.inlier_mask_ = fit.inlier_mask
        self.alpha_ = fit.alpha
        self.scale_ = fit.scale
        self.objective_ = fit.objective
        self.notes_ = fit.notes
        return self


class LSTElasticNet(_LinearRegressor):
    """A scikit-learn lasso, ridge or elastic net that resists outliers.

    It fits by `solve_sparse`, which standardises the predictors on the kept rows, so it needs no
    scaler before it. It does not keep the training data. It needs the extra ``sklearn``.

    Parameters
    ----------
    penalty : "cv" or float, default="cv"
        The strength of the penalty, which `ElasticNet` calls alpha. "cv" chooses it.
    l1_ratio : float, default=1.0
        1 gives the lasso, 0 gives ridge regression, and values between give the elastic net.
    alpha : "auto" or float, default="auto"
        The cut-off in raw MADs. It is not the penalty.
    min_kept, refit, folds, random_state, n_jobs
        As in `solve_sparse`.

    Attributes
    ----------
    coef_ : ndarray of shape (k,)
        The slopes, in the units of X.
    intercept_ : float
        The intercept.
    inlier_mask_ : ndarray of bool, of shape (n,)
        True for the training rows that were kept.
    penalty_, alpha_ : float
        The penalty and the cut-off that were used.
    path_ : PenaltyPath
        The fits and their cross-validated errors along the penalty.
    n_features_in_ : int
        The number of predictors.
    feature_names_in_ : ndarray of str
        The names of the predictors, if X had names.

    Examples
    --------
    >>> import lstkern
    >>> X = [[0, 1], [1, 0], [2, 0], [3, 1], [4, 1], [5, 0], [6, 1], [7, 0], [8, 0]]
    >>> model = lstkern.LSTElasticNet().fit(X, [1, 3, 5, 70, 9, 11, 13, 15, 17])
    >>> model.coef_.round(3)
    array([2., 0.])
    """

    __module__ = "lstkern"

    def __init__(
        self,
        penalty: float | Literal["cv"] = "cv",
        *,
        l1_ratio: float = 1.0,
        alpha: Alpha = "auto",
        min_kept: float | None = None,
        refit: bool = False,
        folds: int | None = None,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.penalty = penalty
        self.l1_ratio = l1_ratio
        self.alpha = alpha
        self.min_kept = min_kept
        self.refit = refit
        self.folds = folds
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, weights: Any = None, groups: Any = None) -> "LSTElasticNet":
        """Fit the model.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n, k)
            The predictors. A sparse matrix is made dense.
        y : array-like of shape (n,)
            The response.
        weights, groups : array-like of shape (n,), optional
            As in `solve_sparse`.

        Returns
        -------
        LSTElasticNet
            This estimator.

        Examples
        --------
        >>> import lstkern
        >>> X = [[0], [1], [2], [3], [4], [5], [6], [7], [8]]
        >>> lstkern.LSTElasticNet(0.5).fit(X, [1, 3, 5, 70, 9, 11, 13, 15, 17]).penalty_
        0.5
        """
        X, y = self._validated(X, y, FEWEST_ROWS)
        fit = solve_sparse(X, y, weights=weights, groups=groups, **self.get_params(deep=False))
        self.coef_, self.intercept_, self.inlier_mask_ = fit.coef, fit.intercept, fit.inlier_mask
        self.penalty_, self.alpha_, self.path_ = fit.penalty, fit.alpha, fit.path
        return self

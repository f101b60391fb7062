import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import lstkern
from benchmarks.scenarios import draw
from lstkern import LSTRegressor

X, Y, *_ = draw("leverage", 200, 4)


@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
@parametrize_with_checks([LSTRegressor(), LSTRegressor("aa1", fit_intercept=False)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_it_is_solve():
    frame, weights = pd.DataFrame(X, columns=["a", "b", "c"]), 1 + X[:, 1] ** 2
    model = LSTRegressor("aa2", alpha=3, strategy_options={"n_draws": 50}).fit(frame, Y, weights)
    fit = lstkern.solve(X, Y, "aa2", alpha=3, n_draws=50, weights=weights)
    assert_array_equal([model.intercept_, *model.coef_], fit.params)
    assert_array_equal(model.inlier_mask_, fit.inlier_mask)
    assert model.feature_names_in_.tolist() == ["a", "b", "c"]
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(frame), fit.predict(X))
    with pytest.raises(ValueError, match=r"alpha must be .* at least 1, not 0\.01"):
        LSTRegressor(alpha=0.01).fit(X, Y)


@pytest.mark.slow
def test_a_grid_search_over_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), LSTRegressor())
    grid = {"lstregressor__alpha": [4.5, 1000]}
    search = GridSearchCV(pipeline, grid, scoring="neg_median_absolute_error", n_jobs=2).fit(X, Y)
    assert search.best_params_ == {"lstregressor__alpha": 4.5}
    assert_allclose(search.predict(X), lstkern.solve(X, Y).predict(X))


def test_sparse_columns_from_a_one_hot_encoder():
    levels = np.arange(200)[:, None] % 20
    y = levels[:, 0] + np.random.default_rng(0).normal(0, 0.1, 200)
    y[::23] += 50
    pipeline = make_pipeline(OneHotEncoder(drop="first"), LSTRegressor()).fit(levels, y)
    dummies = np.eye(20)[levels[:, 0], 1:]
    assert_allclose(pipeline.predict(levels), lstkern.solve(dummies, y).predict(dummies))
    many = np.arange(50_000)[:, None]
    with pytest.raises(ValueError, match="50,000 parameters are past the limit"):
        pipeline.fit(many, many[:, 0])


def test_gaps_that_scikit_learn_would_take_for_values():
    column = pa.array([None, *X[1:, 0]]).dictionary_encode()
    for gappy in (pa.table({"a": column}), np.ma.masked_equal(X, X[0, 0])):
        with pytest.raises(ValueError, match="NaN"):
            LSTRegressor().fit(gappy, Y)
    table = pa.table({"a": X[:, 0], "b": X[:, 1]})
    model = LSTRegressor().fit(table, pa.array(Y))
    assert_allclose(model.predict(table), lstkern.solve(X[:, :2], Y).predict(X[:, :2]))
    with pytest.raises(ValueError, match="same order"):
        model.predict(table.select(["b", "a"]))

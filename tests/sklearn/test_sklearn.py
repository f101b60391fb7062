import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import BaggingRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import lstkern
from benchmarks.scenarios import draw
from lstkern import LSTRegressor
from sklearn import config_context

X, Y, *_ = draw("leverage", 200, 4)


@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
@parametrize_with_checks(
    [LSTRegressor(), LSTRegressor("aa1", fit_intercept=False, weights="auto", trimming="smooth")],
    expected_failed_checks=lambda _: {
        f"check_sample_weight_equivalence_on_{kind}_data": "rows are judged without their weights"
        for kind in ("dense", "sparse")
    },
)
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


@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
def test_sample_weights_reach_it_through_other_estimators():
    counts = 1 + np.arange(200) % 5
    expected = lstkern.solve(X, Y, sample_weight=counts).predict(X)
    pipeline = make_pipeline(StandardScaler(), LSTRegressor())
    assert_allclose(pipeline.fit(X, Y, lstregressor__sample_weight=counts).predict(X), expected)
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        pipeline = make_pipeline(scaler, LSTRegressor().set_fit_request(sample_weight=True))
        assert_allclose(pipeline.fit(X, Y, sample_weight=counts).predict(X), expected)
    bagged = BaggingRegressor(LSTRegressor(), random_state=0).fit(X, Y, sample_weight=counts)
    assert np.median(np.abs(bagged.predict(X) - expected)) < 0.2


def test_a_subclass_with_fewer_parameters():
    class Narrow(LSTRegressor):
        def __init__(self, alpha=3.0):
            super().__init__(alpha=alpha)

    assert_array_equal(Narrow().fit(X, Y).coef_, lstkern.solve(X, Y, alpha=3.0).coef)

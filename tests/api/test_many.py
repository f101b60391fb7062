import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import lstkern
from benchmarks.scenarios import draw
from lstkern import FitWarning


def in_python(problem, rng):
    return problem.concentrate(problem.elemental_starts(rng, 30))


@pytest.fixture(params=["auto", "aa1", "aa2", "exact", in_python])
def strategy(request):
    return request.param


def assert_same(fits, k, fit, mask):
    assert_array_equal(fits.params[k], fit.params)
    assert (fits.objective[k], fits.converged[k]) == (fit.objective, fit.converged)
    assert_array_equal(mask, fit.inlier_mask)


@pytest.mark.parametrize("n_jobs", [1, 2, 16])
def test_many_responses_equal_solve(strategy, n_jobs):
    rng = np.random.default_rng(0)
    X, Y, weights = rng.standard_normal((18, 2)), rng.standard_t(1, (18, 9)), np.arange(18) / 3
    X[4, 0] = Y[7, 2] = np.nan
    arguments = {"alpha": 2, "weights": weights, "missing": "drop", "random_state": 5}
    fits = lstkern.solve_many(X, Y, strategy, n_jobs=n_jobs, **arguments)
    assert (len(fits), fits.errors, fits.inlier_mask.shape) == (9, {}, (9, 18))
    for k in range(9):
        assert_same(fits, k, lstkern.solve(X, Y[:, k], strategy, **arguments), fits.inlier_mask[k])
    assert_array_equal(np.column_stack([fits.intercept, fits.coef]), fits.params)


@pytest.mark.parametrize("container", [list, np.array, pd.Series, pd.Categorical, pl.Series])
def test_groups_equal_solve(strategy, container):
    X, y, *_ = draw("vertical", 60, 3)
    labels = np.random.default_rng(0).permutation(np.repeat(["d", "b", "a", "c"], [12, 20, 13, 15]))
    fits = lstkern.solve_many(X, y, strategy, groups=container(labels.tolist()))
    assert fits.labels.tolist() == ["a", "b", "c", "d"]
    for k, label in enumerate(fits.labels):
        rows = labels == label
        assert_same(fits, k, lstkern.solve(X[rows], y[rows], strategy), fits.inlier_mask[rows])


def test_large_groups_equal_solve():
    X, y, *_ = draw("leverage", 90_000, 6)
    labels = np.arange(90_000) % 2
    fits = lstkern.solve_many(X, y, groups=labels, n_jobs=3)
    for k in range(2):
        assert_same(fits, k, lstkern.solve(X[k::2], y[k::2]), fits.inlier_mask[k::2])


@pytest.mark.parametrize("n_jobs", [2, 16])
def test_a_failed_problem_is_reported_by_label(strategy, n_jobs):
    X, y, *_ = draw("vertical", 47, 3)
    labels = np.repeat(["flat", "gap", "good", "tiny"], [15, 15, 15, 2])
    X[:15, 1], y[20] = 4, np.nan
    with (
        pytest.warns(FitWarning, match="2 of 4 problems could not be fitted.*'gap'"),
        pytest.warns(FitWarning, match="1 of 4 problems have warnings.*'flat'.*column 1"),
    ):
        fits = lstkern.solve_many(X, y, strategy, groups=labels, n_jobs=n_jobs)
    assert "missing value (NaN) in row 20" in fits.errors["gap"]
    assert "at least 4 rows" in fits.errors["tiny"]
    assert fits.converged.tolist() == [True, False, True, False]
    assert np.isnan(fits.params[[1, 3]]).all()
    assert not fits.inlier_mask[15:30].any()
    assert_same(fits, 2, lstkern.solve(X[30:45], y[30:45], strategy), fits.inlier_mask[30:45])


def test_columns_label_the_responses(capsys):
    X, y, *_ = draw("vertical", 40, 3)
    with pytest.warns(FitWarning, match="1 of 2 problems could not be fitted.*'lost'.*infinite"):
        fits = lstkern.solve_many(X, pd.DataFrame({"up": y, "lost": np.inf}), progress=True)
    assert (fits.labels.tolist(), list(fits.errors)) == (["up", "lost"], ["lost"])
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("gap", [None, np.nan])
def test_bad_labels_and_shapes(gap):
    X, y, *_ = draw("vertical", 40, 3)
    labels = [gap] + ["a"] * 39
    with pytest.raises(ValueError, match="missing label in row 0"):
        lstkern.solve_many(X, y, groups=labels)
    fits = lstkern.solve_many(X, y, groups=labels, missing="drop")
    assert_same(fits, 0, lstkern.solve(X[1:], y[1:]), fits.inlier_mask[1:])
    with pytest.raises(ValueError, match="groups has 39"):
        lstkern.solve_many(X, y, groups=labels[1:])
    with pytest.raises(ValueError, match="give groups="):
        lstkern.solve_many(X, y)
    assert len(lstkern.solve_many(X[:0], y[:0], groups=[])) == 0

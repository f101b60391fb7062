import _thread
import pickle
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import ElasticNet, Ridge
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import lstkern
from benchmarks.wide import KINDS, draw_wide
from lstkern import FitWarning, LSTElasticNet, solve_sparse
from lstkern._models.penalised import search

X, Y, _, CLEAN, _ = draw_wide("vertical", n=60, k=120)
FRAME = pd.DataFrame(X, index=[f"s{i}" for i in range(60)]).add_prefix("gene ")


@pytest.mark.parametrize("l1_ratio", [1, 0.5, 0.05, 0])
@pytest.mark.parametrize("penalty", ["cv", 0.2])
@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
def test_it_is_scikit_learns_fit_of_the_kept_rows(penalty, l1_ratio):
    scaled = X * np.geomspace(0.01, 100, 120) + 1000
    fit = solve_sparse(scaled, Y, penalty=penalty, l1_ratio=l1_ratio)
    kept = fit.inlier_mask
    scaler = StandardScaler().fit(scaled[kept])
    peer = ElasticNet(fit.penalty, l1_ratio=l1_ratio, tol=1e-13, max_iter=10**6)
    peer = peer if l1_ratio else Ridge(fit.penalty * kept.sum())
    peer.fit(scaler.transform(scaled[kept]), Y[kept])
    assert fit.converged
    assert penalty in ("cv", fit.penalty)
    assert_allclose(fit.coef * scaler.scale_, peer.coef_, atol=1e-7)
    assert_allclose(fit.predict(scaled), peer.predict(scaler.transform(scaled)), atol=1e-6)
    assert_allclose(fit.residuals, Y - fit.predict(scaled), atol=1e-7)


@pytest.mark.parametrize(
    ("kind", "share"),
    [*((kind, 0.1) for kind in KINDS), ("vertical", 0.4), ("leverage", 0.4), ("hidden", 0.2)],
)
def test_it_is_as_good_as_the_lasso_on_the_clean_rows(kind, share):
    case = draw_wide(kind, seed=101, k=400, share=share)
    fit = solve_sparse(case.X, case.y)
    ideal = solve_sparse(case.X[case.clean], case.y[case.clean], min_kept=case.clean.sum())
    assert not fit.inlier_mask[~case.clean].any()
    ours, best = (case.prediction_error(each.intercept, each.coef) for each in (fit, ideal))
    assert ours < 1.15 * best < 1


def test_a_strong_dummy_makes_no_outliers():
    dummy = np.arange(60) % 4 == 0
    fit = solve_sparse(np.column_stack([X, dummy])[CLEAN], (Y + 40 * dummy)[CLEAN])
    assert fit.coef[-1] == pytest.approx(40, abs=1)
    assert len(fit.outliers) <= 1


@pytest.mark.parametrize("alpha", ["auto", 1, 3, 1e6])
@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
def test_the_mask_is_the_depth_mask_of_the_held_out_residuals(alpha):
    fit = solve_sparse(X, Y, alpha=alpha)
    distances = np.abs(fit.held_out_residuals - np.median(fit.held_out_residuals))
    cutoff = max(fit.alpha * np.median(distances), np.sort(distances)[30])
    assert alpha in ("auto", fit.alpha)
    assert fit.cutoff == pytest.approx(cutoff)
    assert_array_equal(fit.inlier_mask, distances <= cutoff * (1 + 1e-9))
    assert_allclose(fit.outlyingness, distances / np.median(distances))


def test_the_validation_curve_is_leave_one_out_with_a_fold_per_row():
    rows, y = X[CLEAN][:20, :12], Y[CLEAN][:20]
    fit = solve_sparse(rows, y, penalty=0.3, folds=20, min_kept=20)
    errors = []
    for out in np.eye(20, dtype=bool):
        Z = StandardScaler().fit(rows[~out]).transform(rows)
        errors.append(y[out] - ElasticNet(0.3, l1_ratio=1).fit(Z[~out], y[~out]).predict(Z[out]))
    assert fit.cv_error == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=2e-3)


def test_the_path_holds_the_fit_at_each_penalty():
    path = (fit := solve_sparse(X, Y)).path
    assert path.chosen == path.cv_error.argmin() < len(path.penalties) - 1
    assert_array_equal(path.params[path.chosen], fit.params)
    assert_array_equal(path.n_selected, np.count_nonzero(path.params[:, 1:], axis=1))
    assert_allclose(solve_sparse(X, Y, penalty=path.penalties[6]).params, path.params[6], atol=1e-4)


def test_a_refit_is_least_squares_on_the_selection():
    fit = solve_sparse(X, Y, refit=True)
    design = np.column_stack([np.ones(60), X[:, fit.selected]])[fit.inlier_mask]
    expected = np.linalg.lstsq(design, Y[fit.inlier_mask], rcond=None)[0]
    assert_allclose([fit.intercept, *fit.coef[fit.selected]], expected)
    assert_array_equal(fit.selected, solve_sparse(X, Y, penalty=fit.penalty).selected)
    assert len(fit.selected) < len(solve_sparse(X, Y).selected)


def test_a_refit_finds_a_small_effect_beside_a_large_one():
    noise = 0.1 * np.random.default_rng(0).standard_normal(60)
    assert {0, 50} <= {*solve_sparse(X, 1000 * X[:, 0] + X[:, 50] + noise, refit=True).selected}


def test_threads_and_layout_change_no_bit():
    wide, y, *_ = draw_wide("hidden", n=70, k=2500)
    before = wide.copy()
    first = solve_sparse(wide, y, n_jobs=1)
    other = solve_sparse(np.asfortranarray(wide), y, n_jobs=3)
    assert_array_equal(first.path.params, other.path.params)
    assert_array_equal(first.held_out_residuals, other.held_out_residuals)
    assert_array_equal(wide, before)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_the_lasso_does_not_depend_on_units(unit):
    fit, scaled = solve_sparse(X, Y), solve_sparse(X * unit, Y * unit)
    assert_allclose(scaled.coef, fit.coef, atol=1e-6)
    assert scaled.penalty == pytest.approx(fit.penalty * unit)


def test_wild_values_are_trimmed():
    wild, y = X.copy(), Y.copy()
    first, second = np.flatnonzero(CLEAN)[:2]
    wild[first], y[second] = 1e300, -1e300
    fit = solve_sparse(wild, y)
    assert {first, second} <= {*fit.outliers}
    assert_allclose(fit.coef[[0, 6]], 1.5, atol=0.4)


def test_constant_and_duplicate_columns():
    fit = solve_sparse(X, Y, penalty=0.1)
    lone = np.where(np.arange(60) == CLEAN.argmin(), 7, 0.3)  # constant on the kept rows
    padded = np.column_stack([X, np.full(60, 0.1), lone, X[:, 0]])
    more = solve_sparse(padded, Y, penalty=0.1)
    assert_array_equal(more.coef[-3:-1], 0)
    assert more.coef[0] + more.coef[-1] == pytest.approx(fit.coef[0], abs=0.05)
    shared = solve_sparse(padded, Y, l1_ratio=0.5).coef
    assert shared[0] == pytest.approx(shared[-1])


def test_a_penalty_that_selects_nothing_gives_the_mean_of_the_kept_rows():
    fit = solve_sparse(X, Y, penalty=1e300)
    assert (len(fit.selected), fit.intercept) == (0, pytest.approx(Y[fit.inlier_mask].mean()))
    assert not fit.inlier_mask[~CLEAN].any()
    assert "no column is selected" in fit.summary()
    assert len(fit.plot().axes) == 3


@pytest.mark.parametrize(
    ("predictors", "y", "message"),
    [
        (X, np.random.default_rng(0).standard_normal(60), "signal is weak"),
        (np.ones((60, 3)), Y, "signal is weak"),
        (X, np.where(CLEAN, 0.1, Y), "54 kept rows of 60 all have the same response"),
    ],
    ids=["noise", "constant predictors", "constant response"],
)
def test_a_fit_that_says_little_warns(predictors, y, message):
    with pytest.warns(FitWarning, match=message):
        fit = solve_sparse(predictors, y)
    assert np.isfinite([*fit.params, fit.alpha]).all()
    assert message in fit.summary()


def test_trimmed_rows_that_crowd_the_cutoff_warn():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((200, 3))
    shifts = np.where(np.arange(200) < 50, 6.5, 0) * rng.choice([-1, 1], 200)
    with pytest.warns(FitWarning, match="just past the cut-off"):
        solve_sparse(rows, 9 * rows[:, 0] + rng.uniform(-1.7, 1.7, 200) + shifts)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"penalty": 0}, "lstkern.solve fits without one"),
        ({"penalty": np.nan}, "positive and finite"),
        ({"penalty": "auto"}, "a number or 'cv'"),
        ({"l1_ratio": 1.5}, "l1_ratio must be from 0"),
        ({"l1_ratio": 0, "refit": True}, "ridge selects every column"),
        ({"alpha": 0.1}, "cut-off in MADs"),
        ({"folds": 1}, "at least 2"),
        ({"folds": 61}, "60 rows are too few for 61 folds"),
        ({"min_kept": 61}, "only 60 rows"),
        ({"X": X[:4], "y": Y[:4]}, "at least 5 rows, not 4"),
        ({"X": None}, "at least one predictor"),
        ({"X": np.where(X[3, 7] == X, np.inf, X)}, "infinite value in row 3, column 7"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve_sparse(**{"X": X, "y": Y} | arguments)


@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
def test_any_small_problem_gets_a_finite_fit_of_a_majority():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        n, k = rng.integers(5, 14), rng.integers(1, 20)
        table = rng.standard_cauchy((n, k + 1)).round(rng.integers(-1, 2))
        arguments = {"l1_ratio": rng.choice([0, 0.5, 1]), "folds": rng.integers(2, n + 1)}
        fit = solve_sparse(table[:, 1:], table[:, 0], **arguments)
        assert np.isfinite(fit.params).all()
        assert fit.converged
        assert fit.inlier_mask.sum() > n / 2


def test_names_gaps_and_pickles():
    frame = FRAME.copy()
    frame.iloc[(gap := np.flatnonzero(CLEAN)[0]), 50] = np.nan
    with pytest.raises(ValueError, match="column 'gene 50'"):
        solve_sparse(frame, Y)
    stored = pickle.dumps(solve_sparse(frame, Y, penalty=0.3, missing="drop"))
    assert b"pandas" not in stored
    assert b"lstkern._" not in stored
    fit, others = pickle.loads(stored), np.arange(60) != gap
    assert_array_equal(fit.params, solve_sparse(X[others], Y[others], penalty=0.3).params)
    assert_array_equal(fit.outliers, np.flatnonzero(~CLEAN))
    assert np.isnan(fit.residuals[gap])
    assert {"gene 0", "gene 6"} <= {*fit.selected_names}
    assert_allclose(fit.predict(frame.iloc[:, ::-1]), fit.intercept + X @ fit.coef)
    assert ", ".join(FRAME.index[~CLEAN]) in fit.summary()
    assert "gene 6" in fit._repr_html_()
    with pytest.raises(AttributeError, match="same data selected the columns"):
        fit.pvalues  # noqa: B018


def test_the_plot_shows_the_path_and_the_curve():
    fit = solve_sparse(FRAME, Y)
    path, curve, _ = fit.plot().axes
    line = next(line for line in path.lines if line.get_label() == "gene 6")
    assert_allclose(line.get_ydata(), fit.path.params[:, 7] * X[fit.inlier_mask, 6].std())
    assert_array_equal(curve.lines[0].get_ydata(), fit.path.cv_error)


def test_python_makes_one_copy_of_the_data():
    wide, y, *_ = draw_wide("vertical", n=80, k=6000)
    tracemalloc.start()
    solve_sparse(wide, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * wide.nbytes


@pytest.mark.usefixtures("ctrl_c")
def test_progress_and_interruption(capsys):
    solve_sparse(X, Y, progress=True)
    assert "100%" in capsys.readouterr().err
    wide, y, *_ = draw_wide("hidden", n=400, k=5000)
    timer = threading.Timer(0.2, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        solve_sparse(wide, y, l1_ratio=0.01, folds=100, n_jobs=2)
    timer.join()


@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
@parametrize_with_checks([LSTElasticNet()])
def test_scikit_learns_checks_of_the_elastic_net(estimator, check):
    check(estimator)


def test_the_estimator_is_solve_sparse():
    arguments = {"l1_ratio": 0.9, "alpha": 5, "folds": 4, "random_state": 3}
    model = pickle.loads(pickle.dumps(LSTElasticNet(**arguments).fit(FRAME, Y)))
    fit = lstkern.solve_sparse(X, Y, **arguments)
    assert_array_equal([model.intercept_, *model.coef_], fit.params)
    assert_array_equal(model.inlier_mask_, fit.inlier_mask)
    assert_array_equal(model.path_.cv_error, fit.path.cv_error)
    assert_allclose(model.predict(FRAME), fit.predict(X))


@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
def test_a_quarter_of_the_responses_that_lie_within_the_spread_of_y():
    failures, bad = [], np.arange(50) < 13
    for rng in map(np.random.default_rng, range(40)):
        X = rng.standard_normal((50, 60))
        fit = lstkern.solve_sparse(X, X[:, :3] @ [4, -3, 3] + rng.normal(20 * bad, 0.5))
        failures += [fit] * int(fit.inlier_mask[bad].any())
    assert len(failures) <= 3
    assert all(fit.info["warnings"] for fit in failures)


def test_a_pilot_penalty_keeps_the_rows_that_whole_paths_keep(monkeypatch):
    rng, paths = np.random.default_rng(0), []
    X = rng.standard_normal((800, 40))
    y = X[:, :6].sum(axis=1) + rng.standard_t(3, 800) + 20 * (rng.random(800) < 0.1)
    validate = search.validate

    def counted(*arguments, pilot=None):
        paths.append(pilot is None)
        return validate(*arguments, pilot=pilot)

    monkeypatch.setattr(search, "validate", counted)
    quick, count = lstkern.solve_sparse(X, y), sum(paths)
    monkeypatch.setattr(search, "_NEAR_MASK", 0)
    monkeypatch.setattr(search, "SAME_MASK", 0)
    plain = lstkern.solve_sparse(X, y)
    assert 2 * count <= sum(paths) - count
    assert np.sum(quick.inlier_mask != plain.inlier_mask) <= 4
    assert_allclose(quick.coef, plain.coef, atol=0.02)


@pytest.mark.parametrize("n", [5000, 5001, 60_000])  # a sample shows the best penalty
def test_a_tall_fit_holds_no_residuals_for_each_penalty(n):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 3))
    y = X @ [1, 2, 0] + rng.standard_normal(n) + 15 * (bad := np.arange(n) % 10 == 0)
    tracemalloc.start()
    fit = solve_sparse(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16e6 + 50 * y.nbytes
    assert np.sum(fit.inlier_mask == bad) <= 3
    assert_allclose(fit.coef, [1, 2, 0], atol=0.05)

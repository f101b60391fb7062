"""Ordinary awkward data, in every strategy."""

import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lstkern
import reference
from lstkern import FitWarning


@pytest.fixture(params=["auto", "aa1", "aa2", "exact"])
def any_strategy(request):
    return request.param


@pytest.fixture
def line(any_strategy):
    """The line with outliers, cut to a size that `exact` takes, and a solver for it."""
    x, y = reference.line_with_outliers()
    n = 20 if any_strategy == "exact" else 40
    outliers = [row for row in reference.LINE_OUTLIERS if row < n]
    return x[:n], y[:n], outliers, lambda *data, **more: lstkern.solve(*data, any_strategy, **more)


def test_a_line_with_one_outlier_is_an_exact_fit(any_strategy):
    x = np.arange(1.0, 17)
    fit = lstkern.solve(x, np.r_[x[:-1], 1000], any_strategy)
    assert_allclose(fit.params, [0, 1], atol=1e-12)
    assert (fit.mad, fit.scale, fit.outliers.tolist()) == (0, 0, [15])
    assert fit.outlyingness.tolist() == [0] * 15 + [np.inf]
    assert fit.stderr.tolist() == [0, 0]
    assert fit.pvalues.tolist() == [1, 0]
    assert lstkern.objective(x, np.r_[x[:-1], 1000], fit.params) < 1e-20


@pytest.mark.parametrize("value", [0, 0.1, -3e12])
def test_constant_y(line, value):
    x, _, _, solve = line
    fit = solve(x, np.full(len(x), value))
    assert fit.params.tolist() == [value, 0]
    assert (len(fit.outliers), fit.objective) == (0, 0)


@pytest.mark.parametrize("n", [3000, 100_000])
@pytest.mark.parametrize("noise", [1e-3, 5])
def test_a_majority_on_a_line_is_kept_exactly(n, noise, strategy):
    rng = np.random.default_rng(0)
    x, on_line = rng.lognormal(0, 2, n), rng.permutation(n) < 0.6 * n
    y = 0.3 - 1.7 * x + noise * ~on_line * rng.uniform(0.01, 1, n) * rng.choice([-1, 1], n)
    fit = lstkern.solve(x, y, strategy)
    assert_allclose(fit.params, [0.3, -1.7], rtol=1e-12)
    assert_array_equal(fit.inlier_mask, on_line)
    assert fit.mad == 0


def test_tiny_noise_is_no_exact_fit(line):
    x, y, outliers, solve = line
    fit = solve(x, 1e3 * x + 1e-5 * (y - 2 * x))
    assert fit.outliers.tolist() == outliers
    assert fit.mad > 0


@pytest.mark.parametrize("unit", [1e-200, 1e-12, 1e12, 1e100])
def test_units(line, unit):
    x, y, outliers, solve = line
    base = solve(x, y)
    assert_allclose(base.params, [1, 2], atol=0.04)
    for fit, scales in [(solve(x, y * unit), unit), (solve(x * unit, y), np.array([1, 1 / unit]))]:
        assert_allclose(fit.params, base.params * scales, rtol=1e-10)
        assert_allclose(fit.stderr, base.stderr * scales, rtol=1e-8)
        assert fit.outliers.tolist() == outliers


def test_epoch_milliseconds(line):
    x, y, outliers, solve = line
    fit, centred = solve(1.7e12 + 500 * x, y), solve(500 * x, y)
    assert fit.coef == pytest.approx(centred.coef, rel=1e-12)
    assert fit.stderr[1] == pytest.approx(centred.stderr[1], rel=1e-9)
    assert fit.outliers.tolist() == outliers
    own_constant = solve(np.column_stack([x**0, 1.7e12 + 500 * x]), y, fit_intercept=False)
    assert own_constant.coef[1] == pytest.approx(centred.coef[0], rel=1e-6)


@pytest.mark.parametrize("size", [1e300, -1.7e308])
@pytest.mark.parametrize("where", ["y", "X", "both"])
def test_enormous_outliers(line, where, size):
    x, y, outliers, solve = line

    def fit(value):
        X, response = np.column_stack([x, np.cos(x)]) / 1000, y.copy()
        if where != "y":
            X[outliers, 0] = value
        if where != "X":
            response[outliers] = -value
        return solve(X, response)

    moderate, enormous = fit(1e6), fit(size)
    assert_allclose(enormous.params, moderate.params, rtol=1e-10)
    assert enormous.outliers.tolist() == outliers
    assert enormous.scale == pytest.approx(moderate.scale)
    assert not np.isnan(enormous.outlyingness).any()
    if where == "y":
        assert_allclose(enormous.residuals[outliers], -size)


@pytest.mark.parametrize("where", [0, 3])
def test_enormous_outliers_among_many_rows(where, strategy):
    rng = np.random.default_rng(0)
    table = rng.standard_normal((50_000, 4))
    table[:, 3] += table[:, :3].sum(axis=1) * 5
    fits = []
    for size in (1e6, 1e300):
        table[:15_000, where] = size * np.linspace(-1, 2, 15_000) + 3 * size
        fits.append(lstkern.solve(table[:, :3], table[:, 3], strategy))
    assert_allclose(fits[1].params, fits[0].params, atol=1e-3)
    assert_allclose(fits[1].coef, 5, atol=0.03)


def factor_data(n, seed, rare_reference):
    """A factor with three levels of three rows, and a column that is zero but for five rows."""
    rng = np.random.default_rng(seed)
    levels = np.r_[np.repeat([3, 4, 5], 3), np.arange(n - 9) % 3]
    dummies = np.delete(np.eye(6)[levels], 5 if rare_reference else 0, axis=1)
    sparse = np.zeros(n)
    sparse[9:14] = rng.uniform(1, 2, 5)
    X = np.column_stack([rng.standard_normal(n), dummies, sparse])
    truth = np.array([1, 2, 10, -20, 30, -40, 50, 25])
    y = reference.design(X) @ truth + rng.uniform(-0.1, 0.1, n)
    bad = np.zeros(n, dtype=bool)
    bad[14::5], bad[0] = True, True
    y[bad] += 15
    order = rng.permutation(n)
    return X[order], y[order], truth, bad[order]


@pytest.mark.parametrize("rare_reference", [False, True])
@pytest.mark.parametrize(("n", "seeds"), [(90, 20), (500, 20), (100_000, 4)])
def test_rare_levels(n, seeds, rare_reference, strategy):
    for seed in range(seeds):
        X, y, truth, bad = factor_data(n, seed, rare_reference)
        options = {"n_draws": 200} if strategy == "aa2" else {}
        fit = lstkern.solve(X, y, strategy, random_state=seed, **options)
        assert_array_equal(~fit.inlier_mask, bad)
        assert_allclose(fit.params, truth, atol=0.2)


@pytest.mark.parametrize("wild", [[500, -500], [500, -700, 2000], [1e300, -3e300, 9e299, 1e299]])
def test_a_level_whose_rows_all_disagree(line, wild):
    x, y, _, solve = line
    level = np.isin(np.arange(len(x)), np.arange(len(wild)) + 2)
    y[level] = wild
    with pytest.warns(FitWarning, match="do not support the coefficient of column 1"):
        fit = solve(np.column_stack([x, level]), y)
    assert np.isfinite(fit.params).all()
    assert_allclose(fit.params[:2], [1, 2], atol=0.1)
    assert fit.inlier_mask[level].sum() <= 1
    assert np.isfinite(fit.stderr[:2]).all()


@pytest.mark.parametrize(
    "extra",
    [lambda x: x, lambda x: 0.1 * x - 3, lambda x: 0 * x, lambda x: x**0, lambda x: 1e9 + x / 3],
    ids=["duplicate", "collinear", "zero", "constant", "offset"],
)
def test_a_redundant_column(line, extra):
    x, y, outliers, solve = line
    X = np.column_stack([x, extra(x), np.cos(x)])
    with pytest.warns(FitWarning, match="redundant.*column 1") as caught:
        fit = solve(X, y)
    assert caught[0].filename == __file__
    without = solve(X[:, [0, 2]], y)
    assert_array_equal(fit.params, np.insert(without.params, 2, 0))
    assert_allclose(fit.stderr, np.insert(without.stderr, 2, np.nan))
    assert fit.outliers.tolist() == outliers
    assert lstkern.objective(X, y, fit.params) == pytest.approx(fit.objective)


def test_a_full_set_of_dummies_among_many_rows():
    rng = np.random.default_rng(0)
    levels = rng.integers(0, 4, 60_000)
    with pytest.warns(FitWarning, match="redundant.*column 3"):
        fit = lstkern.solve(np.eye(4)[levels], levels + 0.01 * rng.standard_normal(60_000))
    assert_allclose(fit.params, [3, -3, -2, -1, 0], atol=1e-3)


def test_integer_responses_and_duplicate_rows(any_strategy):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = np.repeat(rng.standard_normal((10 if any_strategy == "exact" else 150, 1)), 2, axis=0)
        y = np.repeat(np.round(6 * X[::2, 0] + 2 * rng.standard_normal(len(X) // 2)), 2)
        reference.assert_settled(lstkern.solve(X, y, any_strategy), X, y)


def test_ties_that_make_an_exact_fit(line):
    x, _, _, solve = line
    y = np.resize([3, 3, 4, 3, 2], len(x))
    with pytest.warns(FitWarning, match="ties in y make this an exact fit"):
        fit = solve(x, y, alpha=4.5)
    assert fit.params.tolist() == [3, 0]
    assert_array_equal(fit.inlier_mask, y == 3)
    if fit.info["strategy"] != "exact":  # for which "auto" means 4.5
        assert solve(x, y).inlier_mask.all()


def test_no_predictors(line):
    x, y, outliers, solve = line
    y -= 2 * x
    for nothing in (None, np.empty((len(y), 0))):
        fit = solve(nothing, y)
        assert fit.params.tolist() == [pytest.approx(np.delete(y, outliers).mean())]
        assert fit.outliers.tolist() == outliers


def test_no_intercept(line):
    x, y, outliers, solve = line
    fit = solve(x, y - 1, fit_intercept=False)
    kept_x, kept_y = np.delete(x, outliers), np.delete(y - 1, outliers)
    assert fit.params.tolist() == [pytest.approx(kept_x @ kept_y / (kept_x @ kept_x))]
    assert (fit.intercept, fit.outliers.tolist()) == (0, outliers)


def test_gaps_are_dropped_and_rows_stay_aligned(line):
    x, y, outliers, solve = line
    without = solve(np.delete(x, [2, 10]), np.delete(y, [2, 10]))
    x[2], y[10] = np.nan, np.nan
    fit = solve(x, y, missing="drop")
    assert_array_equal(fit.params, without.params)
    assert_array_equal(fit.residuals, np.insert(without.residuals, [2, 9], np.nan))
    assert_array_equal(fit.outlyingness, np.insert(without.outlyingness, [2, 9], np.nan))
    assert_array_equal(fit.inlier_mask, np.insert(without.inlier_mask, [2, 9], False))
    assert (fit.outliers.tolist(), fit.info["n_dropped"]) == (outliers, 2)


def test_weights(line):
    x, y, _, solve = line
    weights = np.random.default_rng(0).uniform(0.2, 5, len(x))
    fit = solve(x, y, weights=weights)
    reference.assert_settled(fit, x, y, weights)
    assert_allclose(fit.residuals, y - fit.predict(x), atol=1e-12)
    assert_allclose(fit.outlyingness, np.abs(fit.residuals * weights**0.5 - fit.center) / fit.mad)
    assert lstkern.objective(x, y, fit.params, weights=weights) == pytest.approx(fit.objective)
    assert_allclose(solve(x, y, weights=1e200 * weights).params, fit.params)
    tiny = lstkern.objective(x, y, fit.params, weights=1e-100 * weights)
    assert tiny * 1e100 == pytest.approx(fit.objective)

    weights[[0, 7]] = 0
    zeroed = solve(x, y, weights=weights)
    removed = solve(*(np.delete(v, [0, 7]) for v in (x, y)), weights=np.delete(weights, [0, 7]))
    assert_array_equal(zeroed.params, removed.params)
    assert_allclose(zeroed.stderr, removed.stderr)
    assert_allclose(zeroed.residuals, y - zeroed.predict(x), atol=1e-12)
    assert 7 not in zeroed.outliers


@pytest.mark.parametrize("n", [5, 6, 8])
def test_few_rows_give_a_warning(n, any_strategy):
    table = np.random.default_rng(n).standard_normal((n, 4))
    with pytest.warns(FitWarning, match=f"only {n} rows for 4 parameters .* resists few outliers"):
        assert np.isfinite(lstkern.solve(table[:, :3], table[:, 3], any_strategy).params).all()


@pytest.mark.parametrize("n", [200, pytest.param(40_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("condition", [1e2, 1e3, 1e5, 1e10])
def test_ill_conditioned_designs_are_as_accurate_as_qr(condition, n):
    mpmath.mp.dps = 60
    ours, theirs = dict.fromkeys(["auto", "aa1", "aa2"], 0), 0  # they share the slow truth
    for seed in range(4 if n == 200 else 1):
        rng = np.random.default_rng(seed)
        left, right = (np.linalg.qr(rng.standard_normal((rows, 4)))[0] for rows in (n, 4))
        X = np.sqrt(n) * left * np.geomspace(1, 1 / condition, 4) @ right
        y = 1 + X.sum(axis=1) + rng.uniform(-1, 1, n) * 1e-2 / np.sqrt(condition)
        y[: n // 5] += 10

        W, kept_y = reference.design(X)[n // 5 :], y[n // 5 :]
        columns = [[mpmath.mpf(value) for value in column] for column in [*W.T, kept_y]]
        products = mpmath.matrix([[mpmath.fdot(a, b) for b in columns] for a in columns[:5]])
        truth = np.array([float(v) for v in mpmath.lu_solve(products[:, :5], products[:, 5])])
        q, r = np.linalg.qr(W)
        theirs += np.linalg.norm(np.linalg.solve(r, q.T @ kept_y) - truth) / np.linalg.norm(truth)
        for strategy in ours:
            fit = lstkern.solve(X, y, strategy)
            assert fit.outliers.tolist() == list(range(n // 5))
            ours[strategy] += np.linalg.norm(fit.params - truth) / np.linalg.norm(truth)
    assert max(ours.values()) <= 10 * theirs + 1e-15 * condition, ours


@pytest.mark.parametrize("name", ["aa1", "aa2", "exact"])
def test_literal_strategies_on_awkward_data(name):
    x, y = reference.line_with_outliers()
    base = lstkern.solve(x, y, name, literal=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        doubled = lstkern.solve(np.column_stack([x, x]), y, name, literal=True)
    assert_allclose(doubled.params, [*base.params, 0])
    y[reference.LINE_OUTLIERS] = 1e300
    assert_allclose(lstkern.solve(x, y, name, literal=True).params, [1, 2], atol=0.1)
    options = {"delta": 0.5 / 500} if name == "aa1" else {}  # it is in the units of the slopes
    epoch = lstkern.solve(1.7e12 + 500 * x, y, name, literal=True, **options)
    assert epoch.coef[0] == pytest.approx(2 / 500, rel=0.01)

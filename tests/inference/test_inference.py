import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import lstkern
import reference
from benchmarks.scenarios import draw


@pytest.mark.parametrize("alpha", [1, 3, 4.5])
def test_the_gaussian_variance_has_the_cut_off_term(alpha):
    n = 400_000
    X, y, *_ = draw("vertical", n, 2, 0)
    expected = 1 / stats.chi2.cdf((0.6745 * alpha) ** 2, 3)
    found = n * lstkern.solve(X, y, alpha=alpha).cov_params()[1, 1]
    assert found == pytest.approx(expected, rel=0.3 if alpha == 1 else 0.03)


@pytest.mark.parametrize("intercept", [True, False])
def test_without_trimming_it_is_weighted_least_squares(intercept):
    X, y, *_ = draw("vertical", 5000, 4, 0)
    X += 3
    weights = np.linspace(0.5, 2, 5000)
    fit = lstkern.solve(X, y, alpha=1000, weights=weights, fit_intercept=intercept)
    fit = fit.with_covariance("classical")
    plain = sm.WLS(y, reference.design(X, intercept), weights).fit()
    assert_allclose(fit.params, plain.params)
    assert_allclose(fit.cov_params(), plain.cov_params(), rtol=1e-8)
    assert_allclose(fit.conf_int(0.9), plain.conf_int(0.1))
    assert fit.r_squared == pytest.approx(plain.rsquared)
    expected = plain.get_prediction(reference.design(X[:3], intercept), weights=2).conf_int(
        obs=True
    )
    found = fit.predict_interval(X[:3], weights=[2, 2, 2])
    assert_allclose(np.diff(found), np.diff(expected), rtol=0.03)
    assert_allclose(fit.predict_interval(X[:3], weights=2), found)
    of_mean = plain.get_prediction(reference.design(X[:3], intercept)).conf_int()
    assert_allclose(fit.predict_interval(X[:3], kind="mean"), of_mean)
    with pytest.warns(lstkern.FitWarning, match="weight 1"):
        fit.predict_interval(X[:3])
    with pytest.raises(ValueError, match="'observation' or 'mean'"):
        fit.predict_interval(X[:3], kind="confidence")


def test_pvalues_agree_with_intervals():
    rng = np.random.default_rng(0)
    fit = lstkern.solve(rng.standard_normal((80, 3)), rng.standard_normal(80))
    for j, pvalue in enumerate(fit.pvalues):
        assert np.abs(fit.conf_int(1 - pvalue)[j]).min() < 1e-9
    with pytest.raises(ValueError, match="between 0 and 1"):
        fit.conf_int(95)


@pytest.mark.parametrize("alpha", [1, 3, 4.5])
@pytest.mark.parametrize("spoiled", [0, 0.2, 0.4])
@pytest.mark.parametrize(
    ("n", "p", "seeds", "tolerance"), [(20_000, 3, 2, 0.02), (60, 4, 150, 0.1)]
)
def test_the_scale_is_that_of_the_clean_errors(n, p, seeds, tolerance, spoiled, alpha):
    cases = [draw("leverage", n, p, spoiled, seed) for seed in range(seeds)]
    scales = [lstkern.solve(case.X, 7 * case.y, alpha=alpha).scale for case in cases]
    assert np.mean(scales) == pytest.approx(7, rel=tolerance)


def test_prediction_intervals_cover_new_clean_rows():
    covered = []
    for seed in range(200):
        X, y, _, clean = draw("vertical", 200, 4, 0.2, seed)
        low, high = lstkern.solve(X[:100], y[:100]).predict_interval(X[100:]).T
        covered += list(((low < y[100:]) & (y[100:] < high))[clean[100:]])
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


def test_influence_is_the_effect_of_adding_rows():
    n, copies = 400_000, 2000
    X, y, *_ = draw("vertical", n, 3, 0)
    fit = lstkern.solve(X, y, alpha=3)
    point = np.array([[1.5, -1.0]])
    response = fit.predict(point) + 1
    added = np.vstack([X, *[point] * copies]), np.r_[y, np.repeat(response, copies)]
    moved = (lstkern.solve(*added, alpha=3).coef - fit.coef) * n / copies
    assert_allclose(fit.influence(point, response)[0, 1:], moved, rtol=0.08)
    assert fit.influence(point, response + 1e300).tolist() == [[0, 0, 0]]


def test_the_bootstrap_serves_unequal_variances():
    def sample(seed):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-1, 1, 300)
        return x, x + (0.3 + x**2) * rng.uniform(-1, 1, 300) + 50 * (np.arange(300) < 60)

    truth = np.std([lstkern.solve(*sample(seed)).coef for seed in range(400)])
    fit = lstkern.solve(*sample(0))
    draws = fit.bootstrap(400)
    assert draws.params.shape == (400, 2)
    assert draws.stderr[1] == pytest.approx(truth, rel=0.15)
    assert fit.stderr[1] == pytest.approx(truth, rel=0.15)
    assert fit.with_covariance("classical").stderr[1] < 0.85 * truth
    low, high = draws.conf_int()[1]
    assert low < 1 < high
    assert high - low == pytest.approx(2 * 1.96 * draws.stderr[1], rel=0.15)
    assert_allclose(fit.bootstrap(5, n_jobs=1).params, draws.params[:5])


def test_a_literal_fit_has_no_valid_covariance():
    X, y, *_ = draw("vertical", 40, 3)
    fit = lstkern.solve(X, y, "aa2", literal=True, n_draws=30)
    with pytest.warns(lstkern.FitWarning, match="use bootstrap"):
        fit.cov_params()
    assert "std error" not in fit.summary()
    assert np.isfinite(fit.bootstrap(5).stderr).all()


@pytest.mark.parametrize(
    ("package", "call", "extra"),
    [
        ("scipy", "fit.conf_int()", "inference"),
        ("matplotlib", "fit.plot()", "plot"),
        ("formulaic", "lstkern.from_formula('y ~ x', {})", "formula"),
        ("sklearn", "lstkern.LSTRegressor", "sklearn"),
        ("tqdm", "lstkern.solve(x, x**2, progress=True)", "progress"),
        ("dask", "lstkern.distributed.solve(x, x)", "dask"),
    ],
)
def test_a_missing_extra_gives_its_install_command(python, package, call, extra):
    code = (
        f"import sys; sys.modules['{package}'] = None; import lstkern, numpy;"
        f"x = numpy.arange(20.); fit = lstkern.solve(x, numpy.sin(x)); {call}"
    )
    assert f'pip install "lstkern[{extra}]"' in python(code, check=False).stderr.splitlines()[-1]

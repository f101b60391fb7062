import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2

import lstkern
import reference

N = 240
FIRM, YEAR = np.arange(N) // 12, np.arange(N) % 12
KINDS = {
    "classical": ({"cov_type": "classical"}, ("nonrobust", None)),
    "HC": ({"cov_type": "HC"}, ("HC3", None)),
    "default": ({}, ("HC3", None)),
    "cluster": ({"clusters": FIRM}, ("cluster", {"groups": FIRM})),
    "two-way": ({"clusters": [FIRM, YEAR // 2]}, ("cluster", {"groups": np.c_[FIRM, YEAR // 2]})),
    "HAC": ({"maxlags": 7}, ("HAC", {"maxlags": 7})),
    "usual lags": ({"cov_type": "HAC"}, ("HAC", {"maxlags": None})),
}


def panel(seed=0):
    """Predictors and errors both share a part by firm and a part by year."""
    rng = np.random.default_rng(seed)
    table = sum(rng.standard_normal((N, 3))[level] for level in (np.arange(N), FIRM, YEAR))
    X = table[:, :2] + 2
    return X, 1 + X.sum(axis=1) + table[:, 2] * (1 + 0.2 * np.abs(X[:, 0]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("weighted", [False, True])
def test_without_trimming_each_kind_is_that_of_least_squares(kind, intercept, weighted):
    (X, y), (ours, theirs) = panel(), KINDS[kind]
    weights = np.linspace(0.5, 2, N) if weighted else np.ones(N)
    fit = lstkern.solve(
        X, y, alpha=1e6, fit_intercept=intercept, weights=weights if weighted else None, **ours
    )
    plain = sm.WLS(y, reference.design(X, intercept), weights).fit("qr", *theirs, use_t=True)
    assert_allclose(fit.cov_params(), plain.cov_params(), rtol=1e-8)
    assert_allclose(fit.tvalues, plain.tvalues, rtol=1e-8)
    assert_allclose(fit.pvalues, plain.pvalues, rtol=1e-7)
    assert_allclose(fit.conf_int(), plain.conf_int(), rtol=1e-8)
    assert fit.df_resid == getattr(plain, "df_resid_inference", plain.df_resid)
    assert f"Covariance:       {fit.cov_type} (" in fit.summary()


@pytest.mark.parametrize("kind", ["classical", "HC", "cluster", "two-way"])
def test_far_outliers_count_as_if_they_were_absent(kind):
    (X, y), (ours, (name, keywords)) = panel(), KINDS[kind]
    clean = (np.arange(N) % 7 > 0) & (FIRM > 0)
    y[~clean] = 1e6
    X[FIRM == 0] = 1e300
    keywords = keywords and {"groups": keywords["groups"][clean]}
    plain = sm.OLS(y[clean], sm.add_constant(X[clean])).fit("qr", name, keywords, use_t=True)
    assert_allclose(lstkern.solve(X, y, alpha=30, **ours).conf_int(), plain.conf_int(), rtol=1e-8)


def test_the_certified_errors_of_nist():
    """NoInt2 and Longley, from NIST's Statistical Reference Datasets."""
    fit = lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False)
    assert fit.cov_type == "classical"
    assert fit.stderr[0] == pytest.approx(0.420827318078432e-01, rel=1e-12)
    longley = sm.datasets.longley.load()
    certified = [
        *(890420.383607373, 84.9149257747669, 0.334910077722432e-01, 0.488399681651699),
        *(0.214274163161675, 0.226073200069370, 455.478499142212),
    ]
    assert_allclose(lstkern.solve(longley.exog, longley.endog, alpha=1e3).stderr, certified, 1e-9)


def test_a_fit_that_trims_nothing_is_least_squares_however_near_its_cut_off():
    x = np.arange(40.0)
    y = x + np.sin(3 * x)
    fit = lstkern.solve(x, y, alpha=1.6, min_kept=40)
    plain = sm.OLS(y, sm.add_constant(x))
    assert_allclose(fit.stderr, plain.fit(cov_type="HC3").bse)
    assert_allclose(fit.with_covariance("classical").stderr, plain.fit().bse)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_equivariant_and_ignores_rows_left_out(kind):
    (X, y), arguments = panel(1), KINDS[kind][0]
    fit = lstkern.solve(X, y, alpha=3, **arguments)
    assert 0 < len(fit.outliers) < N / 4
    turn = np.array([[2.0, 1.0], [-1.0, 3.0]])
    turned = lstkern.solve(X @ turn + 5, 1e-3 * y + X[:, 0], alpha=3, **arguments)
    back = 1e3 * turn
    assert_allclose(back @ turned.cov_params()[1:, 1:] @ back.T, fit.cov_params()[1:, 1:], 1e-7)

    rows = np.sort(np.r_[np.arange(N), 5, 100])
    padded = y[rows]
    padded[[5, 101]] = np.nan
    if "clusters" in arguments:
        arguments = {"clusters": np.transpose(arguments["clusters"])[rows]}
    same = lstkern.solve(X[rows], padded, alpha=3, missing="drop", **arguments)
    assert_allclose(same.cov_params(), fit.cov_params())


def test_the_sandwich_has_the_asymptotic_variance_of_two_groups():
    """Each group's mean has the variance sigma^2 / P(chi2_3 <= (cutoff / sigma)^2)."""
    rng, n = np.random.default_rng(0), 200_000
    noisy = np.arange(n) < n // 4
    y = rng.standard_normal(n) * np.where(noisy, 3, 1)
    fit = lstkern.solve(np.c_[noisy, ~noisy], y, fit_intercept=False, alpha=4.5)
    sigma, sizes = np.array([3, 1]), np.array([n / 4, 3 * n / 4])
    assert_allclose(
        fit.stderr, sigma / np.sqrt(sizes * chi2.cdf((fit.cutoff / sigma) ** 2, 3)), 0.1
    )
    assert fit.with_covariance("classical").stderr[0] < 0.5 * fit.stderr[0]


@pytest.mark.parametrize("rare", [False, True])
@pytest.mark.parametrize("kind", ["classical", "HC", "HAC"])
def test_the_gram_matrix_gives_what_qr_does(kind, rare, monkeypatch):
    rng, n = np.random.default_rng(0), 50_000
    X = rng.standard_normal((n, 3)) @ np.triu(np.ones((3, 3))) + 1e6
    if rare:  # a level that a sample of the rows misses
        X[:, 2] = np.arange(n) < 4
    fit = lstkern.solve(X, rng.standard_t(4, n), weights=rng.uniform(1, 2, n), cov_type=kind)
    by_gram = fit.stderr
    monkeypatch.setattr("lstkern._core.basis_by_gram", lambda *_: None)
    by_qr = fit.with_covariance(kind).stderr
    assert_allclose(by_gram, by_qr, rtol=1e-9)
    assert rare or not np.array_equal(by_gram, by_qr)  # so they did go different ways


def test_a_level_of_one_row_gets_the_others_variance():
    X, y = panel()
    fit = lstkern.solve(np.c_[X, np.arange(N) == 3], y, alpha=1e6)
    assert fit.stderr[-1] == pytest.approx(fit.with_covariance("classical").stderr[-1], rel=0.02)


def test_by_default_a_rare_level_whose_rows_happen_to_agree_is_not_overtrusted():
    X, y = panel()
    X, y = np.c_[np.r_[X, X[[0, 0, 0]]], np.arange(N + 3) >= N], np.r_[y, 5, 5.001, 5.002]
    fit = lstkern.solve(X, y, alpha=1e6)
    classical, plain = (fit.with_covariance(kind).stderr[-1] for kind in ("classical", "HC"))
    assert plain < 0.3 * classical < 0.8 * classical < fit.stderr[-1] < classical


def test_clusters_in_every_form():
    X, y = panel()
    table = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "firm": [f"f{k}" for k in FIRM], "y": y})
    plain = lstkern.solve(X, y)
    expected = plain.with_covariance(clusters=FIRM)
    assert (plain.cov_type, expected.cov_type, expected.df_resid) == ("HC", "cluster", 19)
    assert_array_equal(expected.params, plain.params)
    named = lstkern.from_formula("y ~ .", table, clusters="firm")
    for fit in (
        named,
        named.with_covariance("HC").with_covariance("cluster"),
        named.with_covariance(clusters="firm"),
        lstkern.solve(table.drop(columns="y"), y, clusters="firm"),
        lstkern.solve(X, y, cov_type="cluster", clusters=table["firm"].astype("category")),
    ):
        assert_allclose(fit.stderr, expected.stderr)
    assert "only 4 clusters" in plain.with_covariance(clusters=FIRM // 5).summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cov_type": "HC3"}, "must be one of 'classical', 'HC'"),
        ({"cov_type": "cluster"}, "needs clusters"),
        ({"cov_type": "HC", "clusters": FIRM}, "clusters is for cov_type='cluster'"),
        ({"clusters": FIRM, "maxlags": 2}, "maxlags is for cov_type='HAC'"),
        ({"maxlags": -1}, "at least 0"),
        ({"maxlags": N}, "less than the 240 rows"),
        ({"clusters": FIRM[1:]}, "clusters has 239"),
        ({"clusters": [FIRM, 0 * FIRM]}, "at least 2 clusters"),
        ({"clusters": np.where(FIRM == 3, np.nan, FIRM)}, "missing label in row 36"),
    ],
)
def test_bad_arguments(arguments, message):
    X, y = panel()
    with pytest.raises(ValueError, match=message):
        lstkern.solve(X, y, **arguments)
    with pytest.raises(ValueError, match=message):
        lstkern.solve(X, y).with_covariance(**arguments)


def test_a_strategy_keeps_an_option_that_solve_now_has_too():
    seen = []

    def strategy(problem, rng, *, clusters=1, offset=0):
        seen.append((clusters, offset))
        return problem.elemental_starts(rng, 20)

    X, y = panel()
    fit = lstkern.solve(X, y, strategy, clusters=3, offset=2, cov_type="classical")
    lstkern.from_formula("y ~ x", {"y": y, "x": X[:, 0]}, strategy, clusters=3, offset=2)
    assert set(seen) == {(3, 2)}
    assert fit.cov_type == "classical"


def test_the_bootstrap_resamples_clusters():
    rng, firm = np.random.default_rng(0), np.repeat(np.arange(60), 3 + np.arange(60) % 5)
    x, y = (rng.standard_normal(60)[firm] + 0.3 * rng.standard_normal(len(firm)) for _ in "xy")
    y[firm < 10] += 100
    fit = lstkern.solve(x, y, alpha=4.5, min_kept=160, clusters=firm)
    draws = fit.bootstrap(200)
    assert_allclose(draws.stderr, fit.stderr, rtol=0.3)
    by_rows = fit.with_covariance("HC")
    assert (by_rows.bootstrap(100).stderr < 0.6 * draws.stderr).all()
    assert_array_equal(by_rows.bootstrap(3, clusters=firm).params, draws.params[:3])
    with pytest.raises(ValueError, match="one column of clusters"):
        fit.bootstrap(3, clusters=[firm, firm % 2])

"""The bands of rows in doubt: what they guarantee, and how few passes they take."""

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import reference
from lstkern.distributed import _guess, _settle, solve

N, SAMPLE = 100_000, 10_000
ROOM = 20_000  # rows, of which a band around the sample's fit has more

ERRORS = {
    "vertical": lambda rng, X: rng.standard_normal(N) + 15 * (rng.random(N) < 0.2),
    "lognormal": lambda rng, X: rng.lognormal(size=N),
    "cauchy": lambda rng, X: rng.standard_cauchy(N),
    "uneven": lambda rng, X: rng.standard_normal(N) * X[:, 0],
}


@pytest.fixture(autouse=True)
def little_room(monkeypatch):
    monkeypatch.setattr(_guess, "MOST_LISTED_CELLS", ROOM * 6)


def problem(errors="lognormal"):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((N, 3))
    return X, 1 + X.sum(axis=1) + ERRORS[errors](rng, X)


def fit_of(X, y, partitions=5, **arguments):
    rows = len(y) // partitions
    lazy = da.from_array(X, (rows, -1), name=False), da.from_array(y, rows, name=False)
    return solve(*lazy, **{"sample_size": SAMPLE, "cov_type": "classical"} | arguments)


@pytest.mark.parametrize("seed", range(12))
def test_any_design_gives_the_settled_fit_of_all_rows(seed):
    rng, n, p = np.random.default_rng(seed), 8000 + 1000 * seed, 3 + seed
    X = rng.standard_t(3, (n, p - 1))
    if seed % 3:  # a level that most partitions lack
        X[:, 0] = np.arange(n) < n // 10
    y = X.sum(axis=1) + rng.standard_t(2, n)
    weights = rng.uniform(0.5, 2, n) if seed % 2 else None
    fit = fit_of(X, y, weights=weights, alpha=2 + seed / 4, sample_size=1500)
    reference.assert_settled(fit, X, y, weights)


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize(("partitions", "passes"), [(5, 2), (2, 3)])
def test_the_passes_do_not_depend_on_the_errors(errors, partitions, passes):
    X, y = problem(errors)
    fit = fit_of(X, y, partitions)
    reference.assert_settled(fit, X, y)
    # No pilot can sift by a spread, or a cut-off in a long tail, that the sample has yet to show.
    assert fit.info["n_passes"] <= (3 if errors in ("uneven", "cauchy") else passes)
    assert fit_of(X, y, partitions, alpha=4.5).info["n_passes"] <= passes


@pytest.mark.parametrize("bands", [0, 10])
def test_a_spread_and_far_rows_are_judged_on_all_rows(bands, monkeypatch):
    monkeypatch.setattr(_settle, "_MOST_BANDS", bands)
    X, y = problem("uneven")
    X[::50, 1] = 999
    fit = fit_of(X, y)
    reference.assert_settled(fit, X, y)
    kept, spread = fit.inlier_mask.compute(), fit.spread.compute()
    assert not kept[::50].any()
    assert kept.mean() > 0.965
    assert np.corrcoef(spread, np.abs(X[:, 0]))[0, 1] > 0.8


def test_weights_and_gaps():
    X, y = problem()
    weights = np.random.default_rng(1).lognormal(sigma=0.5, size=N)
    weights[::10], y[5::10] = 0, np.nan
    fit = fit_of(X, y, weights=weights, missing="drop", alpha=3)
    used = (weights > 0) & ~np.isnan(y)
    roots = np.sqrt(weights[used])
    W, response = reference.design(X[used]) * roots[:, None], y[used] * roots
    objective, params = reference.settle(W, response, fit.params, 3, fit.info["min_kept"])
    assert_allclose([fit.objective, *fit.params], [objective, *params], rtol=1e-9)


@pytest.mark.parametrize("errors", [0.0, 0.3, 100.0])
def test_a_bad_guess_costs_only_passes(errors, monkeypatch):
    X, y = problem()
    monkeypatch.setattr(_guess, "_ERRORS", errors)
    fit = fit_of(X, y)
    reference.assert_settled(fit, X, y)
    assert fit.info["n_passes"] > 2


@pytest.mark.parametrize("fault", ["another plane", "shifted", "no rows", "constant"])
def test_the_pilot_cannot_mislead(fault):
    X, y = problem("vertical")
    pilot = slice(2 * N // 5, 3 * N // 5)
    if fault == "constant":
        X[pilot] = 0
    else:
        y[pilot] += {"another plane": 40 + 5 * X[pilot, 0], "shifted": 0.3}.get(fault, np.nan)
    fit = fit_of(X, y, missing="drop")
    used = ~np.isnan(y)
    W = reference.design(X[used])
    rule = fit.alpha, fit.info["min_kept"]
    _, params = reference.settle(W, y[used], fit.params, *rule, spread=fit.spread.compute()[used])
    assert_allclose(fit.params, params, rtol=1e-9)
    assert_allclose(fit.coef, 1, atol=0.1)
    assert fit.info["n_passes"] <= 3


@pytest.mark.parametrize("row", [3, N // 2 + 3])
def test_a_gap_is_named_whether_or_not_the_pilot_meets_it(row):
    X, y = problem()
    X[row, 1] = np.nan
    place = f"in partition {row // (N // 5)}, .*NaN.* row {row % (N // 5)}, column 1"
    with pytest.raises(ValueError, match=place):
        fit_of(X, y)


def test_a_kept_row_that_overflows_is_named_as_the_cause():
    X, y = problem()
    y[5] = 1e250
    with pytest.raises(ValueError, match="overflows double precision"):
        fit_of(X, y, min_kept=N, sample_size=100)


@pytest.mark.parametrize("bands", [0, 10])
def test_ties_that_fill_the_band_are_counted(bands, monkeypatch):
    monkeypatch.setattr(_settle, "_MOST_BANDS", bands)
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (N, 1)).astype(float)
    y = X[:, 0] + rng.integers(-2, 3, N) + 100 * (rng.random(N) < 0.1)
    fit = fit_of(X, y)
    reference.assert_settled(fit, X, y)
    assert fit.info["n_passes"] <= 6


def test_the_scheduler_changes_no_bit():
    X, y = problem()
    fits = []
    for scheduler in ("sync", "threads"):
        with dask.config.set(scheduler=scheduler):
            fit = fit_of(X, y, 20)
        fits.append([*fit.params, *fit.stderr, fit.objective, fit.center, fit.mad])
    assert_array_equal(*fits)

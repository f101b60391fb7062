"""On many rows, settling takes a shortcut through a band of them. The result must not show it."""

import numpy as np
import pytest

import lstkern
import reference

ERRORS = {
    "lognormal": lambda rng, X: rng.lognormal(size=len(X)),
    "Cauchy": lambda rng, X: rng.standard_cauchy(len(X)),
    "uneven": lambda rng, X: np.abs(X[:, 0]) * rng.standard_normal(len(X)),
    "many ties": lambda rng, X: rng.poisson(3, len(X)) - X.sum(axis=1) * 0.999,
}


@pytest.mark.parametrize("name", ERRORS)
@pytest.mark.parametrize(
    ("n", "settings"),
    [
        (9001, {"alpha": 4.5}),
        (30_000, {"alpha": 2}),
        (20_000, {"alpha": 3, "min_kept": 19_000}),
        (140_000, {"alpha": 4.5}),
    ],
)
def test_the_fit_is_settled_on_all_rows(n, settings, name):
    rng = np.random.default_rng(n)
    X = rng.standard_t(3, (n, 3))  # rows far out in X move farther than the band allows for
    y = X.sum(axis=1) + ERRORS[name](rng, X)
    weights = rng.uniform(0.5, 2, n) if n == 30_000 else None
    one, three = (lstkern.solve(X, y, weights=weights, n_jobs=k, **settings) for k in (1, 3))
    reference.assert_settled(one, X, y, weights)
    assert (one.params.tolist(), one.info) == (three.params.tolist(), three.info)


def test_a_band_gives_the_steps_of_all_rows_for_fewer_passes():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50_000, 3))
    y = X.sum(axis=1) + rng.lognormal(size=50_000)
    start = np.array([2, 1.05, 0.95, 1])
    fit = lstkern.solve(X, y, lambda problem, _: problem.from_original(start), alpha=2)
    expected = reference.settle(reference.design(X), y, start, 2, fit.info["min_kept"])[1]
    np.testing.assert_allclose(fit.params, expected, rtol=1e-9)
    assert fit.info["n_band_steps"] >= 3


@pytest.mark.parametrize(("seed", "coded"), [(0, 0), (1, 500)])
def test_a_band_under_a_spread_ends_where_steps_on_all_rows_stay(seed, coded):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((100_000, 3))
    y = X.sum(axis=1) + np.exp(X[:, 0] / 2) * rng.lognormal(size=len(X))
    X[:coded, 1] = 999
    one, three = (lstkern.solve(X, y, n_jobs=k) for k in (1, 3))
    assert (np.ptp(one.spread) > 0.5, one.info["n_set_aside"]) == (True, coded)
    reference.assert_settled(one, X, y)
    assert (one.params.tolist(), one.info) == (three.params.tolist(), three.info)
    if not coded:  # otherwise the band is that of a fit of the other rows
        assert one.info["n_band_steps"] > lstkern.solve(X, y, alpha=4.5).info["n_band_steps"]

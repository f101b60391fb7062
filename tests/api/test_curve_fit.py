"""`curve_fit`, beside SciPy's and beside `solve`."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import lstkern
from benchmarks.curves import KINDS, SHAPES, draw, error_ratio


def decay(x, height, rate, floor):
    return floor + height * np.exp(-rate * x)


def decay_slopes(x, height, rate, _):
    return np.c_[np.exp(-rate * x), -height * x * np.exp(-rate * x), np.ones(len(x))]


_, X, CLEAN, P0, TRUTH, _ = draw("decay", "clean", 60, 0)
Y = CLEAN + 30 * (np.arange(60) % 7 == 3)
SIGMA = np.linspace(0.5, 2, 60)
# Misra1a of NIST's Statistical Reference Datasets: D. Misra (1978), in the public domain.
PRESSURE = [
    77.6,
    114.9,
    141.1,
    190.8,
    239.9,
    289.0,
    332.8,
    378.4,
    434.8,
    477.3,
    536.8,
    593.1,
    689.1,
    760.0,
]
VOLUME = [
    10.07,
    14.73,
    17.94,
    23.93,
    29.61,
    35.18,
    40.02,
    44.82,
    50.76,
    55.05,
    61.01,
    66.40,
    75.47,
    81.78,
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_about_as_good_as_a_fit_of_the_clean_rows(shape, kind):
    assert error_ratio([draw(shape, kind, 100, seed) for seed in range(100, 105)]) < 1.5


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"sigma": SIGMA},
        {"sigma": SIGMA, "absolute_sigma": True},
        {"absolute_sigma": True},
        {"jac": decay_slopes},
        {"bounds": (0, [100, 5, 100])},
    ],
)
def test_with_nothing_trimmed_it_is_scipy(given):
    popt, pcov = fit = lstkern.curve_fit(decay, X, CLEAN, P0, min_kept=60, **given)
    theirs = optimize.curve_fit(decay, X, CLEAN, P0, ftol=1e-14, xtol=1e-14, **given)
    assert_allclose(popt, theirs[0], rtol=1e-6)
    assert_allclose(pcov, theirs[1], rtol=1e-5)
    assert_array_equal(fit[0], [fit["height"], fit["rate"], fit["floor"]])


@pytest.mark.parametrize("p0", [(500, 1e-4), (250, 5e-4)])
def test_smooth_misfit_is_kept_and_gives_the_certified_values(p0):
    fit = lstkern.curve_fit(lambda x, a, b: a * (1 - np.exp(-b * x)), PRESSURE, VOLUME, p0)
    assert_allclose(fit.params, [2.3894212918e02, 5.5015643181e-04], rtol=1e-6)
    assert_allclose(np.sqrt(np.diag(fit.pcov)), [2.7070075241, 7.2668688436e-06], rtol=1e-5)


@pytest.mark.parametrize("alpha", ["auto", 3])
def test_a_linear_function_gives_the_fit_of_solve(alpha):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 200))
    y = 1 + [2, 3] @ x + rng.normal(size=200)
    x[0, :60] += 10
    fit = lstkern.curve_fit(lambda x, a, c, b: a * x[0] + b * x[1] + c, x, y, alpha=alpha)
    plain = lstkern.solve(x.T, y, alpha=alpha)
    assert_array_equal(fit.outliers, plain.outliers)
    assert_allclose(
        [fit.params, fit.stderr], np.array([plain.params, plain.stderr])[:, [1, 0, 2]], rtol=1e-6
    )


def test_any_xdata_and_gaps():
    expected = lstkern.curve_fit(decay, X[1:], Y[1:], P0)
    gap = np.r_[np.nan, X[1:]]
    omitted = lstkern.curve_fit(
        decay, gap, pd.Series(Y, np.arange(60) + 100), P0, nan_policy="omit"
    )
    assert_allclose(omitted.params, expected.params)
    assert omitted.rows().query("outlier").index[0] == 103
    by_key = lstkern.curve_fit(lambda d, *p: decay(d["t"], *p), {"t": X[1:]}, Y[1:], P0)
    assert by_key.param_names == ("p0", "p1", "p2")
    assert_allclose(by_key.predict({"t": X}), expected.predict(X), rtol=1e-6)
    assert "p2" in by_key.summary()


def test_a_step_outside_the_domain_does_not_end_the_fit():
    x = np.linspace(1, 10, 40)
    y = 3 * np.log(x - 0.99) + 0.01 * np.sin(9 * x)
    assert_allclose(
        lstkern.curve_fit(lambda x, a, b: a * np.log(x - b), x, y, (1, 0)).params,
        [3, 0.99],
        rtol=0.01,
    )


def test_the_band_weights_covariances_and_resamples():
    rng, x = np.random.default_rng(1), np.linspace(0.1, 10, 400)
    y = decay(x, *TRUTH) * (1 + 0.1 * rng.normal(size=400))
    plain, fit = (lstkern.curve_fit(decay, x, y, P0, weights=each) for each in (None, "auto"))
    assert (fit.stderr < plain.stderr)[1:].all()
    others = decay(x, *TRUTH) * rng.normal(1, 0.1, (29, 400))
    fits = [fit, *(lstkern.curve_fit(decay, x, each, P0, weights="auto") for each in others)]
    assert_allclose(
        np.mean([np.diff(each.predict_interval([0.5, 9])).ravel() for each in fits], axis=0),
        0.392 * decay(np.array([0.5, 9]), *TRUTH),
        rtol=0.2,
    )
    assert any("along the curve" in note for note in fit.notes)
    assert any('weights="auto" would' in note for note in plain.notes)
    assert_allclose(plain.bootstrap(60).stderr, plain.stderr, rtol=0.35)
    clustered = lstkern.curve_fit(decay, x, y, P0, clusters=np.arange(400) % 40)
    assert_allclose(np.sqrt(np.diag(clustered.pcov)), clustered.stderr)
    assert_allclose(plain.alpha_path([6]).params[0], plain.params, rtol=0.1)


def test_a_pickle_opens_without_its_function():
    fit = lstkern.curve_fit(lambda x, *p: decay(x, *p), X, Y, P0)
    stored = pickle.loads(pickle.dumps(fit))
    assert stored.summary() == fit.summary()
    assert (
        stored.plot("data", ax=Figure().subplots()).axes[0].get_title() == "Data and fitted curve"
    )
    with pytest.raises(ValueError, match="stored without its function"):
        stored.predict(X)
    assert_allclose(stored.with_function(decay).predict(X), fit.fittedvalues)
    named = pickle.loads(pickle.dumps(lstkern.curve_fit(decay, X, Y, P0)))
    assert_allclose(named.predict(X), fit.fittedvalues)


@pytest.mark.parametrize(
    ("f", "y", "given", "message"),
    [
        (
            lambda x, a, b, k, c: decay(x, a * b, k, c),
            Y,
            {"p0": (7, 8, 1, 5)},
            "not determine a, b:",
        ),
        (lambda x, a, b, c: (a + b) * x + c, CLEAN, {}, "not determine a, b:"),
        (decay, Y, {"bounds": ([0, 0, 6], 100)}, "floor is on its bound, at 6"),
        (decay, Y, {"p0": (1, 5, 100), "maxfev": 2}, "did not converge"),
        (
            decay,
            CLEAN + 90 * np.exp(-((X - 6) ** 2) / 0.2),
            {"p0": P0, "alpha": 4.5},
            "main feature .* from x = 5",
        ),
    ],
)
def test_warnings(f, y, given, message):
    with pytest.warns(lstkern.FitWarning) as caught:
        fit = lstkern.curve_fit(f, X, y, **given)
    assert any(re.search(message, str(each.message)) for each in caught)
    assert np.isinf(fit.pcov[0, 0]) == ("determine" in message)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"f": lambda x, a: x.nothing, "p0": 1}, "f raised AttributeError at p0"),
        ({"f": lambda x, a: x[1:], "p0": 1}, "shape \\(60,\\), but at p0 returned \\(59,\\)"),
        ({"f": lambda x, a: np.log(x - a), "p0": 1}, "not finite at p0 in row 0"),
        ({"f": lambda x, *p: x, "p0": None}, "give p0"),
        ({"ydata": np.r_[Y[:59], np.nan]}, "ydata is not finite in row 59"),
        ({"sigma": np.eye(60)}, "a matrix is not supported"),
        ({"sigma": np.r_[1, 0, np.ones(58)]}, "row 1 has 0"),
        ({"sigma": SIGMA, "weights": "auto"}, "either"),
        ({"bounds": (0, 1)}, "within the bounds"),
        ({"xdata": X[:3], "ydata": Y[:3]}, "too few rows"),
        ({"method": "dogbox"}, "does not support the argument 'method'"),
        ({"full_output": True}, "'full_output'"),
        ({"loss": "cauchy"}, "'loss'"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lstkern.curve_fit(**{"f": decay, "xdata": X, "ydata": Y, "p0": P0} | given)


def test_a_summary_does_not_group_rows_by_a_derivative():
    x = np.linspace(0, 5, 100)
    y = 4 * np.exp(-x) + (x > 2) + 0.01 * np.sin(40 * x) + 9 * (np.arange(100) % 7 == 3)
    fit = lstkern.curve_fit(lambda x, a, rate, jump: a * np.exp(-rate * x) + jump * (x > 2), x, y)
    assert len(fit.outliers) > 10
    assert "Trimmed share" not in fit.summary()

"""`curve_fit` in any units, and with whatever SciPy's takes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import lstkern
from benchmarks import assays, curves

T = np.linspace(0, 10, 50)
NOISE = np.random.default_rng(0).standard_normal(50)
Y = 40 * np.exp(-T / 2) + NOISE / 2


def decay(t, height, tau):
    return height * np.exp(-t / tau)


def bell(x, height, center, width):
    return height * np.exp(-(((x - center) / width) ** 2) / 2)


def problems():
    for shape in curves.SHAPES:
        yield curves.draw(shape, "spikes", 60, 7)[:4]
    for name in ("potency", "lifetime", "spectrum"):
        yield assays.draw(name, True, 7)[:4]
    yield lambda x, a, b: a * x + b, T, 2 * T + NOISE + 30 * (T > 9.5), np.ones(2)


@pytest.mark.parametrize("is_bounded", [False, True])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("problem", [*problems()])
def test_units_and_origins_change_nothing(problem, seed, is_bounded):
    (f, x, y, p0), rng = problem, np.random.default_rng(seed)
    fit = lstkern.curve_fit(f, x, y, p0)
    units = 10 ** rng.uniform(-12, 12, len(p0) + 2)
    origins = rng.choice([-1, 1], len(units)) * 10 ** rng.uniform(0, 4, len(units)) * units
    (x_unit, y_unit), (x_origin, y_origin) = units[:2], origins[:2]

    def moved(params):
        return params * units[2:] + origins[2:]

    def other(u, *params):
        plain = f(np.round((u - x_origin) / x_unit, 10), *(params - origins[2:]) / units[2:])
        return plain * y_unit + y_origin

    reach = 2 * np.abs(p0 - fit.params) + 5 * fit.stderr
    bounds = (moved(p0 - reach), moved(p0 + reach)) if is_bounded else (-np.inf, np.inf)
    given = x * x_unit + x_origin, y * y_unit + y_origin, moved(p0)
    again = lstkern.curve_fit(other, *given, bounds=bounds)
    assert_array_equal(again.outliers, fit.outliers)
    assert_allclose((again.params - moved(fit.params)) / again.stderr, 0, atol=1e-3)
    assert_allclose(again.stderr / units[2:], fit.stderr, rtol=1e-3)


@pytest.mark.parametrize(("center", "width"), [(1.7e9, 3600), (5e9, 2e3), (1e12, 10)])
def test_a_narrow_peak_far_from_zero(center, width):
    x = (T - 5) * width
    y = bell(x, 30, 0, width) + NOISE
    near, far = (lstkern.curve_fit(bell, x + c, y, (25, c + width / 3, width)) for c in (0, center))
    assert_allclose((far.params - [0, center, 0] - near.params) / near.stderr, 0, atol=0.01)
    assert_allclose(far.stderr, near.stderr, rtol=1e-3)


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), ([0, -np.inf], np.inf)])
def test_a_line_in_unix_time(bounds):
    t, y = 1.7e9 + 12 * T, 0.6 * T + NOISE / 10
    fit, line = (
        lstkern.curve_fit(lambda t, a, b: a * t + b, t, y, bounds=bounds),
        lstkern.solve(t, y),
    )
    assert_allclose([fit.params, fit.stderr], [line.params[::-1], line.stderr[::-1]], rtol=1e-5)
    assert_allclose(
        fit.predict_interval(t, kind="mean"), line.predict_interval(t, kind="mean"), atol=1e-3
    )


def test_a_tiny_lifetime_within_bounds():
    free, bounded = (
        lstkern.curve_fit(decay, T * 1e-11, Y, (40, 2e-11), bounds=(low, np.inf))
        for low in (-np.inf, 0)
    )
    assert_allclose(bounded.params, free.params, rtol=1e-7)
    assert bounded["tau"] == pytest.approx(2e-11, rel=0.03, abs=0)


@pytest.mark.parametrize("p0", [(9, 5), (4, 1)])
@pytest.mark.parametrize(("n", "noise"), [(11, 0), (50, 0), (50, 0.5)])
def test_a_function_that_is_linear_only_near_p0(n, noise, p0):
    def clipped(x, a, b):
        return np.minimum(a * x + b, 100)

    x = np.linspace(0, 10, n)
    fit = lstkern.curve_fit(clipped, x, clipped(x, 30, 5) + noise * NOISE[:n], p0)
    assert_allclose(fit.params, [30, 5], atol=1e-6 + noise)


@pytest.mark.parametrize(
    ("f", "x"),
    [
        (lambda t, a, tau: decay(t.values, a, tau), pd.Series(T)),
        (lambda t, a, tau: decay(t - t[0], a, tau), pd.Series(T + 3, np.roll(np.arange(50), 4))),
        (lambda t, a, tau: decay(t.to_numpy(), a, tau), pl.Series(T)),
        (lambda n, a, tau: decay(T[:n], a, tau), 50),
    ],
)
def test_xdata_is_passed_as_it_is(f, x):
    fit = lstkern.curve_fit(f, x, Y, (30, 1), min_kept=1.0)
    assert_allclose(fit.params, optimize.curve_fit(f, x, Y, (30, 1))[0], rtol=1e-5)
    assert_allclose(fit.predict(x), fit.fittedvalues)
    assert fit.plot("data" if np.ndim(x) else "qq", ax=Figure().subplots()).axes[0].lines


def test_a_series_becomes_an_array_for_a_function_that_needs_one():
    fit = lstkern.curve_fit(lambda t, a, tau: decay(t[:, None], a, tau), pd.Series(T), Y, (30, 1))
    assert_allclose(fit.predict(pd.Series(T)), lstkern.curve_fit(decay, T, Y, (30, 1)).fittedvalues)


def test_a_function_that_asserts_or_reuses_its_buffer():
    buffer, seen = np.empty(50), []

    def f(t, height, tau):
        seen.append(tau)
        assert tau > 0
        buffer[:] = decay(t, height, tau)
        return buffer

    fit = lstkern.curve_fit(f, T, Y, (30, 1.5))
    assert_allclose(fit.params, optimize.curve_fit(decay, T, Y, (30, 1.5))[0], rtol=1e-6)
    assert_allclose(fit.stderr, lstkern.curve_fit(decay, T, Y, (30, 1.5)).stderr)
    assert min(seen) > 0


def test_the_function_is_never_called_outside_its_bounds():
    seen = []
    with pytest.warns(lstkern.FitWarning, match="tau is on its bound"):
        lstkern.curve_fit(
            lambda t, a, tau: seen.append(tau) or decay(t, a, tau),
            T,
            Y,
            (30, 3),
            bounds=([0, 2.5], [99, 3]),
        )
    assert 2.5 <= min(seen) <= max(seen) <= 3


def test_the_forms_of_scipys_arguments():
    given = decay, T, Y, (30, 1), None, 1, None, (0, 100), None, "2-point"
    popt, pcov = lstkern.curve_fit(*given, maxfev=1e5, min_kept=1.0)
    theirs = optimize.curve_fit(*given)
    assert_allclose(np.c_[popt, pcov], np.column_stack(theirs), rtol=1e-4)


def test_too_many_parameters_are_refused_before_any_call():
    with pytest.raises(ValueError, match="2,500 parameters are past the limit"):
        lstkern.curve_fit(
            lambda x, *p: pytest.fail("called"), np.arange(9000), np.ones(9000), np.ones(2500)
        )


@pytest.mark.parametrize("name", ["xdata", "sigma"])
def test_series_in_another_order(name):
    given = {"xdata": T, name: pd.Series(T + 1)[::-1]}
    with pytest.raises(ValueError, match=f"the indexes of ydata and {name} differ"):
        lstkern.curve_fit(decay, ydata=pd.Series(Y), **given)


@pytest.mark.parametrize(
    ("x", "scale"),
    [
        (np.geomspace(0.01, 100, 50), "log"),
        (np.r_[0, np.geomspace(0.01, 100, 49)], "symlog"),
        (np.linspace(0.01, 100, 50), "linear"),
    ],
)
def test_the_axes_of_the_plot(x, scale):
    y = pd.Series(50 * x / (3 + x) + NOISE, name="signal")
    fit = lstkern.curve_fit(lambda x, a, b: a * x / (b + x), pd.Series(x, name="dose"), y)
    axes = fit.plot("data", ax=Figure().subplots()).axes[0]
    assert (axes.get_xscale(), axes.get_xlabel(), axes.get_ylabel()) == (scale, "dose", "signal")
    assert len(axes.lines[0].get_xdata()) > 400

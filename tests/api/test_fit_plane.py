"""`fit_plane`, beside the closed forms."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import ortho_group

import lstkern
from benchmarks.planes import KINDS, draw, error_ratio, total_least_squares
from lstkern._search.driver import Driver

ASSAYS = draw("assays", 0).points
# Pearson's points (1901), with York's weights (1966).
PEARSON = np.c_[
    [0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4],
    [5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5],
]
YORK = np.c_[
    [1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1], [1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:the data are ambiguous")
def test_it_is_about_as_good_as_a_fit_of_the_clean_points(kind):
    assert error_ratio([draw(kind, seed) for seed in range(100, 115)]) < (
        20 if kind == "corner" else 1.7
    )


@pytest.mark.parametrize(("kind", "n"), [("group", 500), ("clutter", 30_000)])
def test_it_is_total_least_squares_on_the_kept_points(kind, n):
    points = draw(kind, 0, n).points
    fit = lstkern.fit_plane(points)
    assert abs(fit.normal @ total_least_squares(points[fit.inlier_mask])) == pytest.approx(
        1, abs=1e-13
    )
    assert_allclose(fit.centroid, points[fit.inlier_mask].mean(axis=0))
    assert_allclose(fit.distances, (points - fit.centroid) @ fit.normal, atol=1e-9)
    assert_allclose(np.r_[1, fit.centroid[:-1]] @ fit.params, fit.centroid[-1])
    assert fit.plot(ax=Figure().subplots()).axes[0].get_title() == "The plane, seen edge on"


@pytest.mark.parametrize("ratio", [0.2, 1, 9])
def test_demings_closed_form(ratio):
    points = draw("clean", 0).points
    (xx, xy), (_, yy) = np.cov(points.T)
    slope = (yy - ratio * xx + np.hypot(yy - ratio * xx, 2 * np.sqrt(ratio) * xy)) / (2 * xy)
    frame = pd.DataFrame(points, columns=["old", "new"])
    fit = lstkern.fit_plane(frame, {"new": 3 * np.sqrt(ratio), "old": 3}, min_kept=1.0)
    assert fit["old"] == pytest.approx(slope)


@pytest.mark.parametrize("given", [{}, {"scatter": 0, "min_kept": 10}])
def test_yorks_line(given):
    fit = lstkern.fit_plane(PEARSON, YORK**-0.5, **given)
    assert_allclose(fit.params, [5.4799, -0.4805], atol=1e-4)
    assert_allclose(fit.stderr, [0.359, 0.0706], rtol=0.1)


def test_intrinsic_scatter_and_intervals_with_an_error_for_each_cell():
    found = []
    for rng in map(np.random.default_rng, range(60)):
        x, errors = rng.normal(0, 3, 200), rng.uniform(0.3, 1.5, (200, 2))
        points = np.c_[x, 2 * x + rng.normal(0, 2, 200)] + errors * rng.normal(size=(200, 2))
        points[:15, 1] += 40
        fit = lstkern.fit_plane(points, errors)
        found.append([fit.intrinsic_scatter, *(fit.params - [0, 2]) / fit.stderr])
    assert_allclose(np.mean(found, axis=0), [2, 0, 0], atol=0.3)
    assert_allclose(np.std(found, axis=0)[1:], 1, atol=0.25)


def test_errors_in_the_last_column_alone_give_solve():
    fit, plain = lstkern.fit_plane(ASSAYS, [0, 2]), lstkern.solve(*ASSAYS.T)
    assert_array_equal(fit.outliers, plain.outliers)
    assert_allclose([fit.params, fit.stderr], [plain.params, plain.stderr], rtol=1e-6)


def test_one_column_may_be_free_of_error():
    rng = np.random.default_rng(0)
    t, u = rng.normal(0, 2, (2, 4000))
    points = np.c_[1000 * t, u + rng.normal(size=4000), t + u + rng.normal(size=4000)]
    fit = lstkern.fit_plane(points, [0, 1, 1])
    assert (np.abs(fit.params - [0, 0.001, 1]) < 3 * fit.stderr).all()
    assert (fit.stderr[1:] < [2e-5, 0.02]).all()


@pytest.mark.parametrize("kind", ["assays", "corner", "group"])
def test_the_plane_moves_with_the_points(kind):
    points = draw(kind, 1).points
    fit, d = lstkern.fit_plane(points), points.shape[1]
    for turn in (ortho_group.rvs(d, random_state=0), np.eye(d)[::-1]):
        moved = lstkern.fit_plane(points @ turn + 1000)
        assert_allclose(np.abs(moved.distances), np.abs(fit.distances), atol=0.1)


def test_a_wall_has_a_normal_but_no_slope():
    fit = lstkern.fit_plane(draw("wall", 0).points)
    assert_allclose(fit.normal, [1, 0], atol=0.01)
    assert "parallel to the axis of y" in fit.notes[0]
    with pytest.warns(lstkern.FitWarning, match="parallel"):
        assert np.isnan(fit.params).all()


def test_a_second_wall_is_a_rival():
    fit = pickle.loads(pickle.dumps(lstkern.fit_plane(draw("corner", 0).points)))
    (rival,) = fit.rivals
    assert rival.normal @ fit.normal == pytest.approx(0, abs=0.01)
    assert rival.info["n_kept"] > 700
    assert not lstkern.fit_plane(draw("clutter", 0).points).rivals


def test_the_summary_compares_two_methods():
    assert lstkern.fit_plane(ASSAYS).notes[0].endswith("no sign that the two columns differ")
    assert "exactly on the line of equal" in lstkern.fit_plane(ASSAYS[:, [0, 0]]).notes[0]
    assert "slope 1 lies outside" in lstkern.fit_plane(ASSAYS * [1, 1.5], [1, 1.5]).notes[0]


def test_gaps_and_wild_values():
    frame = pd.DataFrame(np.r_[[[np.nan, 1], [1e200, 1]], ASSAYS], index=np.arange(102) + 500)
    fit = lstkern.fit_plane(frame, missing="drop")
    assert_allclose(fit.normal, lstkern.fit_plane(ASSAYS).normal, atol=0.01)
    assert not fit.inlier_mask[:2].any()
    assert np.isnan(fit.distances[0])
    assert re.search("Trimmed rows: *501,", fit.summary())


def test_a_wild_value_that_must_be_kept():
    with pytest.raises(ValueError, match="overflows"):
        lstkern.fit_plane(np.r_[[[1, 1e200]], ASSAYS], min_kept=1.0)


ROUND = np.random.default_rng(0).normal(size=(300, 3))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (ROUND, "no thin direction"),
        (ROUND * [50, 1, 1], "along a line"),
        (ASSAYS * [1, 1000], "share one unit"),
    ],
)
def test_warnings(points, message):
    with pytest.warns(lstkern.FitWarning, match=message):
        lstkern.fit_plane(points)


@pytest.mark.parametrize(
    ("points", "errors", "message"),
    [
        (ROUND[:, :1] * [1, 2, 3], None, "lie on a line"),
        (np.ones((9, 2)), None, "at one place"),
        (ROUND[:3], None, "too few points"),
        (ROUND[:, 0], None, "two columns or more"),
        (ROUND, [1, -1, 1], "not be negative, but column 'y'"),
        (ROUND, [0, 0, 0], "all 0"),
        (ROUND, [1, 1], "each of the 3 columns"),
        (np.r_[ROUND, [[0, np.nan, 0]]], None, "nan in row 300, column 'y'"),
    ],
)
def test_bad_input(points, errors, message):
    with pytest.raises(ValueError, match=message):
        lstkern.fit_plane(points, errors)


@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
@pytest.mark.parametrize("seed", range(40))
def test_the_intrinsic_scatter_is_that_of_the_kept_points(seed):
    rng = np.random.default_rng(seed)
    x, errors = rng.normal(0, 3, 80), rng.uniform(0.1, 0.4, (80, 2))
    points = np.c_[x, 2 * x + rng.normal(0, 0.8, 80)] + errors * rng.standard_normal((80, 2))
    points[:20] = rng.normal([8, -5], 3, (20, 2))
    fit = lstkern.fit_plane(points, errors, alpha=4.5)
    alone = lstkern.fit_plane(points[fit.inlier_mask], errors[fit.inlier_mask], min_kept=1.0)
    assert_allclose(fit.params, alone.params, rtol=1e-6)
    assert fit.intrinsic_scatter == pytest.approx(alone.intrinsic_scatter, rel=1e-6)


def many_columns(columns):
    """A fifth of the points lie to both sides, so that the normal is no axis of all points."""
    rng = np.random.default_rng(columns)
    axes = np.linalg.qr(rng.standard_normal((columns, columns)))[0]
    places = rng.standard_normal((500, columns)) * np.r_[1, np.linspace(5, 15, columns - 1)]
    places[:100, 0] += rng.choice([-1, 1], 100) * rng.uniform(6, 25, 100)
    return places @ axes.T, axes[:, 0]


@pytest.fixture
def searches(monkeypatch):
    calls, search = [], Driver.search
    monkeypatch.setattr(Driver, "search", lambda *given: calls.append(given) or search(*given))
    return calls


@pytest.mark.parametrize("columns", [12, 13, 25, 40])
def test_many_columns_take_no_more_searches(columns, searches):
    points, normal = many_columns(columns)
    fit = lstkern.fit_plane(points)
    assert abs(fit.normal @ normal) > 0.99
    assert 12 <= len(searches) <= 12 + 4  # the starts, and the choices


def test_no_further_start_is_sought_past_the_time_limit(searches):
    with pytest.warns(lstkern.FitWarning):
        fit = lstkern.fit_plane(many_columns(40)[0], time_limit=1e-6)
    assert "cut short" in fit.info["warnings"][-1]
    assert len(searches) == 1

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import lstkern
import reference
from benchmarks.scenarios import draw
from benchmarks.textbook import load


def drawn(fit, **arguments):
    figure = fit.plot(**arguments)
    figure.savefig(io.BytesIO(), dpi=40)
    return {axes.get_title(): axes for axes in figure.axes}


def test_the_outlier_map_of_hbk():
    fit = lstkern.solve(*load("hbk"))
    kinds = ["bad leverage"] * 10 + ["good leverage"] * 4 + ["regular"] * 61
    assert fit.outlier_map().kind.tolist() == kinds
    axes = drawn(fit, n_labels=10)["Outlier map"]
    points = {each.get_label(): each.get_offsets()[:, 1] for each in axes.collections}
    np.testing.assert_allclose(points["bad leverage (10)"], fit.residuals[:10])
    np.testing.assert_allclose(points["good leverage (4)"], fit.residuals[10:14])
    assert sorted(int(text.get_text()) for text in axes.texts) == list(range(14))


def test_one_predictor_adds_the_lines_and_names_stay_text():
    x, y = reference.line_with_outliers()
    frame = pd.DataFrame({r"$\nosuch{$": x, "$y_$": y}, index=[f"$^{k}^$" for k in range(40)])
    fit = lstkern.solve(frame.iloc[:, :1], frame.iloc[:, 1])
    panels = drawn(fit)
    assert list(panels)[:3] == ["Residuals and fitted values", "Normal Q-Q plot", "Outlier map"]
    cutoffs = [line.get_ydata()[0] for line in panels["Residuals and fitted values"].lines]
    assert cutoffs == [fit.center - fit.cutoff, fit.center + fit.cutoff]
    axes = panels["Data and fitted lines"]
    assert axes.get_xlabel() == r"\$\nosuch{\$"
    lines = {line.get_label(): np.polyfit(*line.get_data(), 1) for line in axes.lines}
    np.testing.assert_allclose(lines["LST"], fit.params[::-1])
    np.testing.assert_allclose(lines["least squares"], np.polyfit(x, y, 1))


@pytest.mark.slow
def test_many_rows_are_thinned_and_dummies_are_no_leverage():
    X, y, _, clean = draw("leverage", 300_000, 3)
    fit = lstkern.solve(np.column_stack([X, np.arange(300_000) % 50 == 0]), y)
    kinds = fit.outlier_map().kind
    assert set(kinds[~clean]) == {"bad leverage"}
    assert np.mean(kinds[clean] == "regular") > 0.96
    for axes in drawn(fit).values():
        assert 200 < sum(len(each.get_offsets()) for each in axes.collections) < 40_000


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
@pytest.mark.parametrize(
    "change",
    [
        lambda x, y: (None, y),
        lambda x, y: (x > 20, y),
        lambda x, y: (x, 0 * y),
        lambda x, y: (x, np.where(y > 100, 1e300, x)),
        lambda x, y: (np.where(y > 100, -1e300, x), y),
        lambda x, y: (np.column_stack([x, 2 * x, np.minimum(x, 22)]), y),
        lambda x, y: (np.where(x == 3, np.nan, x), y),
    ],
)
def test_awkward_fits_can_be_drawn(change):
    fit = lstkern.solve(*change(*reference.line_with_outliers()), missing="drop")
    for axes in drawn(fit).values():
        assert np.isfinite([*axes.get_xlim(), *axes.get_ylim()]).all()
        assert sum(len(each.get_offsets()) for each in axes.collections) == fit.info["n_rows"]


@pytest.mark.parametrize("n", [20, 30_000])
def test_wild_values_are_shown_on_an_axis_that_says_so_and_no_text_collides(n):
    rng = np.random.default_rng(0)
    x = 1950 + 10 * rng.standard_normal(n)
    y = 3 * x + rng.standard_normal(n)
    y[:5] += [1e4, 1.001e4, 1.002e4, -3e9, -3.001e9]
    fit = lstkern.solve(pd.Series(x, index=[f"a long label {k}" for k in range(n)]), y)
    for kind in ("residuals", "data"):
        (axes,) = drawn(fit, kind=kind).values()
        assert "compressed outside" in axes.get_ylabel()
        assert "compressed" not in axes.get_xlabel()
        marked = next(each for each in axes.collections if each.get_label().startswith("trimmed"))
        heights = marked.get_offsets()[:5, 1]
        np.testing.assert_allclose(heights, (y if kind == "data" else fit.residuals)[:5])
        assert axes.get_ylim()[0] < heights.min() < heights.max() < axes.get_ylim()[1]
        assert len(axes.texts) == 5
        axes.figure.draw_without_rendering()
        for texts in (axes.texts, axes.get_yticklabels(), axes.get_xticklabels()):
            boxes = [Text.get_window_extent(text) for text in texts]
            assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_partial_residuals_on_the_callers_axes():
    X, y, *_ = draw("vertical", 200, 4, 0.1)
    fit = lstkern.solve(pd.DataFrame(X, columns=list("abc")), y, weights=np.linspace(1, 2, 200))
    figure, grid = pyplot.subplots(1, 3)
    assert fit.plot("partial", predictors=["c", 0], ax=grid[:2]) is figure
    assert fit.plot("qq", ax=grid[2]) is figure
    assert len(pyplot.get_fignums()) == 1
    assert [axes.get_xlabel() for axes in grid] == ["c", "a", "Normal quantile"]
    partial = y - fit.intercept - X[:, :2] @ fit.coef[:2]
    points = grid[0].collections[0].get_offsets()
    np.testing.assert_allclose(points, np.c_[X[:, 2], partial][fit.inlier_mask])
    assert len(fit.plot("partial").axes) == 3
    for arguments, message in [
        ({"kind": "leverage"}, "must be one of"),
        ({"kind": "data"}, "needs one predictor"),
        ({"kind": "partial", "predictors": "z"}, "no predictor 'z'"),
        ({"predictors": "a"}, "is for kind='partial'"),
        ({"ax": grid[0]}, "3 subplots, but ax has 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.plot(**arguments)


def test_a_name_that_begins_with_an_underscore_is_in_the_legend():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(60, 3)), columns=["_age", "b", "c"])
    figure = lstkern.solve_sparse(X, 3 * X["_age"] + rng.normal(size=60)).plot()
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == "_age"

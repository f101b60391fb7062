import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import lstkern
import reference
from benchmarks.scenarios import draw
from benchmarks.textbook import load


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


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


def test_many_rows_are_thinned_and_dummies_are_no_leverage():
    X, y, _, clean = draw("leverage", 300_000, 3)
    fit = lstkern.solve(np.column_stack([X, np.arange(300_000) % 50 == 0]), y)
    kinds = fit.outlier_map().kind
    assert set(kinds[~clean]) == {"bad leverage"}
    assert np.mean(kinds[clean] == "regular") > 0.96
    for axes in drawn(fit).values():
        assert 200 < sum(len(each.get_offsets()) for each in axes.collections) < 40_000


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

import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import lstkern
import reference

NAMES = [r"\input{x} 50% & #1", "[a](b) | *c* _d_ `e`", "<b>$f$</b> ~g^ &amp;"]


def cells_of(page):
    """The text of each cell of an HTML page, and the tags that the page uses."""

    class Reader(HTMLParser):
        def handle_starttag(self, tag, _):
            tags.add(tag)
            cells.extend([""] * (tag in ("td", "th")))

        def handle_data(self, text):
            if cells and text.strip("\n"):
                cells[-1] += text

    cells, tags = [], set()
    Reader().feed(page)
    return cells, tags


@pytest.fixture(scope="module")
def fit():
    X = np.random.default_rng(0).standard_normal((60, 4))
    return lstkern.solve(pd.DataFrame(X[:, 1:], columns=NAMES), X[:, 0] - 1e6 * X[:, 1])


def test_the_summary():
    x, y = reference.line_with_outliers()
    name = "<script>$a$ &\n\x1b[31m"
    summary = lstkern.solve(pd.DataFrame({name: x}, index=x.astype(int) + 100), y).summary()
    assert repr(summary) == str(summary)
    assert "Trimmed rows:     108, 116, 124, 132, 140" in summary
    assert "Breakdown point:  50.0%" in summary
    row = next(line for line in summary.splitlines() if line.startswith(r"<script>$a$ &\n\x1b"))
    assert float(row.split()[2]) == pytest.approx(2, abs=0.01)
    page = summary._repr_html_()
    assert "<script>" not in page
    assert "&lt;script&gt;<span>$</span>a<span>$</span> &amp;" in page


def test_the_table_has_t_and_never_a_pvalue_of_zero(fit):
    summary = fit.summary()
    assert summary.splitlines()[2].split()[:5] == ["coefficient", "std", "error", "t", "p-value"]
    t, pvalue = summary.splitlines()[4].split()[-4:-2]
    assert float(t) == pytest.approx(fit.tvalues[1], rel=1e-3)
    assert (fit.pvalues[1] < 1e-300, pvalue) == (True, "<1e-16")
    assert f"{fit.df_resid} degrees of freedom" in summary


def test_names_stay_text_in_html_and_markdown(fit):
    assert fit._repr_html_() == fit.summary()._repr_html_()
    markdown = MarkdownIt().enable(["table", "strikethrough"]).render(fit.summary().to_markdown())
    for page in (fit._repr_html_(), markdown):
        cells, tags = cells_of(page)
        assert cells[14:35:7] == NAMES
        assert cells[18] == "<1e-16"
        assert not tags & {"a", "b", "em", "code", "s"}


def test_names_stay_text_in_latex(fit):
    rows = [line.split(" & ") for line in fit.summary().to_latex().splitlines()[5:8]]
    assert [row[0] for row in rows] == [
        r"\textbackslash{}input\{x\} 50\% \& \#1",
        r"{[}a{]}(b) \textbar{} {*}c{*} \_d\_ `e`",
        r"\textless{}b\textgreater{}\$f\$\textless{}/b\textgreater{} "
        r"\textasciitilde{}g\textasciicircum{} \&amp;",
    ]
    assert {len(row) for row in rows} == {7}
    assert rows[0][1] == "$-$1e+06"


def test_a_notebook_shows_a_fit_without_scipy(python):
    code = (
        "import sys; sys.modules['scipy'] = None; import lstkern;"
        "print(lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False)._repr_html_())"
    )
    assert cells_of(python(code).stdout)[0][:4] == ["", "coefficient", "x0", "0.727273"]


@pytest.mark.parametrize(
    ("deviation", "follows"),
    [
        (lambda X: 1 + 2 * X[:, 0], "x0"),
        (lambda X: np.exp(X[:, 1]), "x1"),
        (lambda X: 0.2 + np.abs(X[:, 2]), "x2"),
        (lambda X: np.exp(X[:, 1:].sum(axis=1) / 3), r"x[123] and x[123] and x[123]"),
    ],
)
def test_uneven_spread_points_to_weights_and_weights_mend_it(deviation, follows):
    rng = np.random.default_rng(0)
    X = np.c_[np.arange(600) < 150, rng.standard_normal((600, 3))]
    y = X.sum(axis=1) + deviation(X) * rng.standard_normal(600)
    summary = lstkern.solve(X, y, alpha=4.5).summary()
    assert re.search(f"depends on {follows}, so the noisier rows .* as weights", summary)
    summary = lstkern.solve(X, y).summary()
    assert re.search(f"depends on {follows}, so each row is judged", summary)
    assert ('weights="auto" would' in summary) != ("as weights" in summary)
    assert "spread" not in lstkern.solve(X, y, weights=deviation(X) ** -2.0).summary()


def test_neither_outliers_nor_a_slight_trend_are_uneven_spread():
    rng = np.random.default_rng(0)
    x, errors = rng.uniform(0, 1, 20_000), rng.standard_normal(20_000)
    assert "spread" not in lstkern.solve(x, errors * (1 + 0.25 * x)).summary()
    assert "spread" not in lstkern.solve(x, errors + 30 * (x > 0.8)).summary()
    assert "spread" not in lstkern.solve(*reference.line_with_outliers()).summary()


def test_a_cut_off_among_the_rows_is_noted():
    x, y = np.random.default_rng(0).standard_normal((2, 500))
    assert "rough" in lstkern.solve(x, y, alpha=1.5).summary()
    assert "rough" not in lstkern.solve(x, y + 50 * (np.arange(500) < 200), alpha=2).summary()

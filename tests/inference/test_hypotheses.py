import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import lstkern

N = 120
LEAST_SQUARES = {"alpha": 1e6, "cov_type": "classical"}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((N, 3)) + 2, columns=["a", "b", "c"])
    table["g"], table["w"] = rng.choice(list("pqr"), N), rng.uniform(0.5, 2, N)
    return table.assign(y=1 + table.a + table.b + 0.3 * (table.g == "q") + rng.standard_normal(N))


@pytest.mark.parametrize(
    "hypothesis",
    [
        "a = b, 2 * c = 0.2",
        ["a - b", "c = 0.1"],
        "-a == -b, -c = -1e-1",
        "a = b = b + c - 0.1",
        "(a - b) / 2 = 0, 3 * (c + 1) - c = 3.2",
        "a = b, c = 0.1, a + c = b + 0.1",
        ([[0, 1, -1, 0], [0, 0, 0, 1]], [0, 0.1]),
        (np.array([[0, 1e-9, -1e-9, 0], [0, 0, 0, 1e9]]), [0, 1e8]),
    ],
)
def test_a_hypothesis_in_every_form(table, hypothesis):
    fit = lstkern.from_formula("y ~ a + b + c", table, **LEAST_SQUARES)
    plain = smf.ols("y ~ a + b + c", table)
    test, expected = fit.wald_test(hypothesis), plain.fit().f_test("a = b, c = 0.1")
    assert_allclose([test.statistic, test.pvalue], [expected.fvalue, expected.pvalue], rtol=1e-8)
    assert (test.df_num, test.df_denom, test.cov_type) == (2, N - 4, "classical")
    robust = plain.fit(cov_type="HC3").f_test("a = b, c = 0.1")
    test = fit.with_covariance("HC").wald_test(hypothesis)
    assert test.statistic == pytest.approx(robust.fvalue, rel=1e-8)
    assert robust.pvalue < test.pvalue < 1.1 * robust.pvalue


@pytest.mark.parametrize("kind", [{}, {"maxlags": 3}, {"clusters": np.arange(N) // 4}])
def test_one_constraint_is_the_t_test(table, kind):
    fit = lstkern.from_formula("y ~ a * c + C(g) + np.exp(b)", table, alpha=3, **kind)
    for j, name in enumerate(fit.param_names):
        for hypothesis in (f"`{name}` = 0", f"0=2*{name}", np.eye(len(fit.params))[j]):
            test = fit.wald_test(hypothesis)
            assert_allclose([test.statistic, test.pvalue], [fit.tvalues[j] ** 2, fit.pvalues[j]])
    assert fit.wald_test("C(g)[T.q] = C(g)[T.r], np.exp(b) = 0").df_num == 2


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("z = 0", "'z' is no parameter"),
        ("a * b = 0", "cannot be read"),
        ("a = ", "cannot be read"),
        ("a / 0 = 1", "cannot be read"),
        ("a >= 0", "cannot be read"),
        ("a b = 0", "cannot be read"),
        ("a.b = 0", "'a.b' is no parameter"),
        ("a = 1e999", "cannot be read"),
        ("a > 0", "cannot be read"),
        ("", "constrains no parameter"),
        ("a = a", "constrains no parameter"),
        ("a = 0, a = 1", "contradict"),
        ([1, 0], "one column for each of the 3 parameters"),
        (([0, 1, 0], [1, 2]), "1 constraints, but 2 values"),
        ([0, np.nan, 1], "NaN"),
    ],
)
def test_a_bad_hypothesis(table, hypothesis, message):
    with pytest.raises(ValueError, match=message):
        lstkern.from_formula("y ~ a + b", table).wald_test(hypothesis)


def test_what_cannot_be_tested(table):
    with pytest.warns(lstkern.FitWarning, match="redundant"):
        fit = lstkern.from_formula("y ~ a + I(2 * a) + g", table)
    with pytest.raises(ValueError, match=r"do not determine \['I\(2 \* a\)'\]"):
        fit.wald_test([0, 0, 1, 0, 0])
    assert fit.anova().pvalue.isna().tolist() == [False, True, False]
    with pytest.raises(ValueError, match="cannot judge these 3 constraints"):
        fit.with_covariance(clusters=np.arange(N) % 3).wald_test(np.eye(5)[[1, 3, 4]])


def test_an_exact_fit_answers_yes_or_no():
    x = np.arange(30) / 7
    fit = lstkern.solve(np.c_[x, np.cos(x)], np.where(x > 4, 50, 0.1 + 0.3 * x))
    assert fit.tvalues.tolist() == [np.inf, np.inf, 0]
    assert fit.wald_test("x0 = 0.3, x1 = 0").pvalue == 1
    assert fit.wald_test("x0 = 0.30001").pvalue == 0


@pytest.mark.parametrize("formula", ["y ~ a + g", "y ~ a * g + b", "y ~ b + C(g, contr.sum) * a"])
def test_anova_is_of_type_two(table, formula):
    found = lstkern.from_formula(formula, table, **LEAST_SQUARES).anova()
    plain = smf.ols(formula.replace("contr.sum", "Sum"), table).fit()
    expected = sm.stats.anova_lm(plain, typ=2).drop("Residual").sort_values("F")
    found = found.sort_values("statistic")
    assert_allclose(found[["statistic", "pvalue", "df_num"]], expected[["F", "PR(>F)", "df"]], 1e-7)


@pytest.mark.parametrize(
    ("small", "large"),
    [
        ("y ~ a", "y ~ c + g + a"),
        ("y ~ I(a + b)", "y ~ a + b"),
        ("y ~ a", "y ~ bs(a, df=5)"),
        ("y ~ a - 1", "y ~ a + c"),
        ("y ~ 1", "y ~ g - 1"),
    ],
)
def test_compare_is_the_f_test_of_nested_models(table, small, large):
    fits = (lstkern.from_formula(f, table, weights="w", **LEAST_SQUARES) for f in (small, large))
    plain = [smf.wls(formula, table, weights=table.w).fit() for formula in (small, large)]
    test = lstkern.compare(*fits)
    expected = plain[1].compare_f_test(plain[0])
    assert_allclose([test.statistic, test.pvalue, test.df_num], expected, rtol=1e-7)


def test_compare_uses_the_large_fit_and_its_covariance(table):
    spoiled = table.assign(y=table.y + 50 * (table.index % 5 == 0), firm=table.index // 3)
    large = lstkern.from_formula("y ~ a + b + c", spoiled, clusters="firm")
    test = lstkern.compare(lstkern.from_formula("y ~ a", spoiled, offset="b"), large)
    expected = large.wald_test("b = 1, c = 0")
    assert_allclose([test.statistic, test.pvalue], [expected.statistic, expected.pvalue])
    assert test.cov_type == "cluster"


def test_compare_refuses_what_is_not_nested(table):
    large = lstkern.from_formula("y ~ a + b", table)
    gap = table.assign(a=table.a.where(table.index > 0))
    for formula, data, arguments, message in [
        ("y ~ c", table, {}, "not nested"),
        ("y ~ a + b + c", table, {}, "not nested"),
        ("y ~ a", table, {"offset": "c"}, "not nested"),
        ("y ~ I(a - b) + b", table, {}, "are the same"),
        ("c ~ a", table, {}, "same response"),
        ("y ~ a", table, {"weights": "w"}, "same weights"),
        ("y ~ a", gap, {}, "same rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            lstkern.compare(lstkern.from_formula(formula, data, **arguments), large)
    with pytest.raises(TypeError, match="two fits"):
        lstkern.compare("y ~ a", large)

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lstkern
import reference

INDEXES = {
    "text": pd.Index([f"day {k}" for k in range(40)]),
    "dates": pd.date_range("2020-01-01", periods=40, tz="Europe/Paris"),
    "floats": pd.Index(np.arange(40) / 4),
    "levels": pd.MultiIndex.from_product([list("abcd"), range(10)]),
}


@pytest.mark.parametrize("index", INDEXES)
def test_rows_has_the_callers_index(index):
    x, y = reference.line_with_outliers()
    y[3] = np.nan
    table = pd.DataFrame({"x": x, "y": y}, index=INDEXES[index])
    fit = lstkern.from_formula("y ~ x", table)
    for rows in (fit.rows(), pickle.loads(pickle.dumps(fit)).rows()):
        assert rows.index.tolist() == table.index.tolist()
        assert np.flatnonzero(rows.outlier).tolist() == fit.outliers.tolist() == [7, 15, 23, 31, 39]
        assert np.flatnonzero(rows.outlier == rows.inlier).tolist() == [3]
        assert_allclose(rows.fitted + rows.residual, y)
        assert_array_equal(rows.outlyingness, fit.outlyingness)
    assert fit.rows().index.equals(table.index)
    for name in ("params", "stderr", "tvalues", "pvalues", "fittedvalues", "residuals"):
        assert type(getattr(fit, name)) is np.ndarray


def test_to_frame():
    fit = lstkern.solve(*reference.line_with_outliers())
    frame = fit.to_frame(0.9)
    assert frame.index.tolist() == ["intercept", "x0"]
    expected = np.c_[fit.params, fit.stderr, fit.tvalues, fit.pvalues, fit.conf_int(0.9)]
    assert_array_equal(frame, expected)
    frame.iloc[:, :] = 0
    assert_array_equal(fit.params, expected[:, 0])
    assert fit.rows().index.equals(pd.RangeIndex(40))


def test_an_offset_is_a_predictor_whose_coefficient_is_one():
    x, rest = reference.line_with_outliers()
    offset = 100 * np.cos(x)
    table = pd.DataFrame({"x": x, "known": offset, "y": rest + offset})
    expected, fit = lstkern.solve(x, rest), lstkern.solve(x, table.y, offset=offset)
    named = [
        lstkern.from_formula("y ~ .", table, offset="known"),
        lstkern.solve(table[["known", "x"]], table.y, offset="known"),
    ]
    for each in (fit, *named, *pickle.loads(pickle.dumps(named))):
        assert_allclose(each.conf_int(), expected.conf_int())
        assert_allclose(each.fittedvalues, expected.fittedvalues + offset)
        assert_allclose(each.residuals, expected.residuals, atol=1e-12)
        assert each.r_squared == pytest.approx(expected.r_squared)
        new = (x, offset) if each is fit else (table, None)
        assert_allclose(each.predict(new[0], offset=new[1]), each.fittedvalues)
        assert_allclose(each.predict(new[0], offset=0), expected.fittedvalues)
        found = each.predict_interval(new[0], offset=new[1])
        assert_allclose(found, expected.predict_interval(x) + offset[:, None])
        found = each.influence(new[0], table.y, offset=new[1])
        assert_allclose(found, expected.influence(x, rest), atol=1e-9)
    with pytest.raises(ValueError, match="the fit has an offset"):
        fit.predict(x)
    with pytest.raises(ValueError, match="offset has 39"):
        fit.predict(x, offset=offset[1:])
    with pytest.raises(ValueError, match="no column 'known'"):
        named[0].predict(table[["x"]])

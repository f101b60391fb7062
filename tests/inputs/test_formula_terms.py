"""Each term has the values that its reader would expect, at the fit and at `predict`."""

import datetime
import pickle

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import zscore

import lstkern
from lstkern._inputs.formula import design
from lstkern._inputs.formula.model import evaluate_formula

N = 60
RNG = np.random.default_rng(1)
X, Z, K = RNG.uniform(1, 9, N), RNG.normal(5, 2, N), RNG.integers(20, 120, N)
G, CYL = np.resize(["a", "b", "c"], N), np.repeat([4, 6, 8], N // 3)
Y = 2 * X - CYL + RNG.normal(0, 0.1, N)
FRAME = pd.DataFrame({"y": Y, "x": X, "z": Z, "k": K, "g": G, "cyl": CYL})
FRAME.index = RNG.permutation(N) + 100
GAPS = np.isin(np.arange(N), [4, 17, 40])
X_WITH_GAPS = np.where(GAPS, np.nan, X)
GAPPY = FRAME.assign(x=X_WITH_GAPS, g=FRAME.g.mask(GAPS))


def encoded(formula, data, weights=None, **names):
    return evaluate_formula(formula, data, weights, "drop", {"pd": pd, **names})


def assert_columns(formula, data, *columns, **names):
    """At the fit and, through a pickle, at `predict`. A row with any gap is all NaN."""
    expected = np.column_stack(columns).astype(float)
    expected[np.isnan(expected).any(axis=1)] = np.nan
    X = encoded(formula, data, **names).X
    assert_allclose(X.values, expected, atol=1e-12)
    assert_allclose(pickle.loads(pickle.dumps(X.encoder)).encode(data), expected, atol=1e-12)


def lagged(values):
    return np.r_[np.nan, values[:-1]]


@pytest.mark.parametrize(
    "new",
    [
        pd.DataFrame({"cyl": [4, 6, 8]}),
        pd.DataFrame({"cyl": [4.0, 6.0, 8.0]}),
        pd.DataFrame({"cyl": pd.Categorical([4, 6, 8], categories=[8, 5, 6, 4])}),
        pl.DataFrame({"cyl": [4, 6, 8]}),
        pa.table({"cyl": pa.array([4, 6, 8], pa.int8())}),
        {"cyl": [4, 6, 8]},
    ],
)
@pytest.mark.parametrize("term", ["cyl", "C(cyl)", "cyl.cat.codes"])
def test_new_rows_take_the_fits_levels(new, term):
    frame = pd.DataFrame({"cyl": pd.Categorical(CYL), "y": 38 - 3 * CYL + RNG.normal(0, 0.01, N)})
    assert_allclose(
        lstkern.from_formula(f"y ~ {term}", frame).predict(new), [26, 20, 14], atol=0.02
    )


def test_new_rows_of_another_type_are_converted_or_refused():
    fit = lstkern.from_formula("y ~ x + cyl", FRAME)
    expected = fit.predict(FRAME)
    assert_allclose(fit.predict(FRAME.astype({"cyl": "category", "x": object})), expected)
    assert_allclose(fit.predict(dict(FRAME.iloc[0])), expected[:1])
    assert fit.predict(FRAME[:0]).shape == (0,)
    assert np.isnan(fit.predict(FRAME.assign(cyl=None))).all()
    with pytest.raises(ValueError, match="'cyl' held numbers at the fit, but now holds text"):
        fit.predict(FRAME.astype({"cyl": str}))
    with pytest.raises(ValueError, match="'x' held numbers at the fit, but now holds dates"):
        fit.predict(FRAME.assign(x=pd.Timestamp(0)))
    with pytest.raises(ValueError, match=r"in g, .* not seen: \{1\}"):
        lstkern.from_formula("y ~ g", FRAME).predict({"g": [1]})
    flags = encoded("y ~ I(~flag)", FRAME.assign(flag=X > 5)).X.encoder
    assert flags.encode({"flag": [0, 1]}).tolist() == [[1], [0]]


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(("dtype", "unit"), [("i1", 1), ("u1", 2), ("i4", 10**6), ("i8", 10**15)])
def test_integers_are_computed_in_doubles(library, dtype, unit):
    a, b = unit * K, unit * K[::-1]
    frame = library({"y": Y, "a": a.astype(dtype), "b": b.astype(dtype)})
    a, b = a.astype(float), b.astype(float)
    formula = "y ~ I(a**2) + I(a - b) + log(a) + np.square(b) + I(a**-1) + I(a * c) + a:b"
    columns = a**2, a - b, np.log(a), b**2, 1 / a, a * b, a * b
    assert_columns(formula, frame, *columns, c=b.astype(dtype))


def test_integers_stay_whole_as_labels_bits_and_indexes():
    frame = FRAME.assign(id=2**60 + CYL, a=X > 5, b=Z > 5)
    names = encoded("y ~ C(cyl) + C(k // 100) + C(id)", frame).X.names
    assert names[:3] == ("C(cyl)[T.6]", "C(cyl)[T.8]", "C(k // 100)[T.1]")
    assert names[3:] == (f"C(id)[T.{2**60 + 6}]", f"C(id)[T.{2**60 + 8}]")
    table = np.arange(9.0) ** 2
    assert_columns("y ~ I(k & 1) + I(table[cyl])", frame, K & 1, CYL**2, table=table)
    a, b = X > 5, Z > 5
    formula = "y ~ I(a ^ b) + I(a + b) + I((x > 5) + (z > 5) - 1) + I(a | ~b)"
    assert_columns(formula, frame, a ^ b, 1 * a + b, 1 * a + b - 1, a | ~b)


OUTSIDE_BINS = np.where((X > 2) & (X <= 8), X > 5, np.nan)
FILLED = np.nan_to_num(X_WITH_GAPS)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("lag(x)", lagged(X_WITH_GAPS)),
        ("lag(z) + x", np.c_[lagged(Z), X_WITH_GAPS]),
        ("z.diff()", Z - lagged(Z)),
        ("x.fillna(0)", FILLED),
        ("np.nan_to_num(x)", FILLED),
        ("np.where(np.isnan(x), 0, x)", FILLED),
        ("x.isna()", GAPS),
        ("I(g.fillna('a') == 'a')", GAPS | (G == "a")),
        ("z + . - x - g - k - cyl", Z),
        ("I(x > 5)", np.where(GAPS, np.nan, X > 5)),
        ("C(x > 5)", np.where(GAPS, np.nan, X > 5)),
        ("x.between(0, 5)", np.where(GAPS, np.nan, X <= 5)),
        ("np.where(g == 'a', 1, 0)", np.where(GAPS, np.nan, G == "a")),
        ("g.str.startswith('a')", np.where(GAPS, np.nan, G == "a")),
        ("I(lag(z) > 5)", lagged(Z > 5)),
        ("lag(x > 5)", lagged(np.where(GAPS, np.nan, X > 5))),
        ("I((x > 5).shift())", lagged(np.where(GAPS, np.nan, X > 5))),
        ("np.where(x.isna(), 0, x > 5)", FILLED > 5),
        ("C(pd.cut(x, [2, 5, 8]))", np.where(GAPS, np.nan, OUTSIDE_BINS)),
        ("pd.cut(x, [2, 5, 8])", np.where(GAPS, np.nan, OUTSIDE_BINS)),
        ("g.map({'a': 'low', 'b': 'top'})", np.where(GAPS | (G == "c"), np.nan, G == "b")),
        ("lag(x.astype(int))", lagged(np.floor(X_WITH_GAPS))),
        ("g.map(lambda text: len(text.upper()))", np.where(GAPS, np.nan, 1)),
        ("I([len(text) for text in g])", np.where(GAPS, np.nan, 1)),
        ("I([1 if cell > 5 else 0 for cell in x])", np.where(GAPS, np.nan, X > 5)),
        ("log(x - 3)", np.log(np.where(X_WITH_GAPS > 3, X - 3, np.nan))),
    ],
)
@pytest.mark.parametrize("library", [pd.DataFrame, pd.DataFrame.convert_dtypes, pl.from_pandas])
def test_terms_are_evaluated_before_rows_are_dropped(term, expected, library):
    assert_columns(f"y ~ {term}", library(GAPPY), expected)


def test_functions_that_one_gap_would_spoil():
    assert_columns("y ~ zscore(x)", GAPPY, zscore(X_WITH_GAPS, nan_policy="omit"), zscore=zscore)
    days = pd.Series(pd.date_range("2020-01-01", periods=N), FRAME.index).mask(GAPS)
    names = encoded("y ~ C(day.dt.month) + C(x.astype(int) // 5)", GAPPY.assign(day=days)).X.names
    assert names == ("C(day.dt.month)[T.2]", "C(x.astype(int) // 5)[T.1]")


def test_a_spline_ignores_a_row_past_its_ends_that_has_a_gap():
    frame = FRAME.assign(z=np.where(GAPS, 99, Z), x=X_WITH_GAPS)
    X = encoded("y ~ bs(z, df=4) + x", frame).X
    assert_array_equal(X.encoder.encode(frame), X.values)
    with pytest.raises(ValueError, match="beyond upper and/or lower bounds"):
        X.encoder.encode(frame.fillna(1))


def test_a_gap_that_a_term_makes_is_named():
    with pytest.raises(ValueError, match=r"the term 'lag\(x\)' has a missing value in row 0"):
        lstkern.from_formula("y ~ lag(x)", FRAME, missing="raise")
    fit = lstkern.from_formula("y ~ x.fillna(0) + z", GAPPY, missing="raise")
    assert fit.info["n_dropped"] == 0


@pytest.mark.parametrize(
    "term",
    [
        "center(x)",
        "scale(z) + x",
        "poly(z, 2):x",
        "bs(z, df=4) + x",
        "cr(z, df=3) + x - 1",
        "I(z - z.mean()) + I(x / np.median(x))",
        "bs(x, knots=np.quantile(x, [0.3, 0.6]))",
    ],
)
def test_what_a_term_learns_comes_from_the_rows_in_use_and_is_remembered(term):
    frame = GAPPY.assign(z=np.where(GAPS, 99, Z))
    weights = np.arange(N) % 10
    used = ~GAPS & (weights > 0)
    X = encoded(f"y ~ {term}", frame, weights).X
    expected = formulaic.model_matrix(term, frame[used], context={})[list(X.names)].to_numpy()
    assert_allclose(X.values[used], expected, atol=1e-12)
    assert_allclose(X.encoder.encode(frame[used][:3]), expected[:3], atol=1e-12)


def test_the_lag_of_a_transform_reaches_rows_that_are_not_used():
    assert_columns("y ~ lag(center(z))", FRAME, lagged(Z) - Z[1:].mean())


def test_values_from_outside_the_frame():
    series, kept = pd.Series(Z, FRAME.index), np.where(GAPS, np.nan, 1)
    for outside in (series, series.sort_index(), Z, pl.Series(Z)):
        formula = "y ~ x + s + I(x * s) + np.where(x > 0, s, 0)"
        assert_columns(formula, GAPPY, X * kept, Z, X * Z, Z, s=outside)
    assert_columns("y ~ s + I(x * s)", FRAME[10:], Z[10:], (X * Z)[10:], s=series)
    assert_columns("y ~ g.map(means)", FRAME, G == "b", means=pd.Series([0, 1, 0], list("abc")))
    for term in ("s", "I(x * s)", "np.where(x > 0, s, 0)"):
        with pytest.raises(ValueError, match=r"index of .* differs from that of the data"):
            encoded(f"y ~ {term}", FRAME, s=pd.Series(Z))


def test_a_table_to_look_up_may_be_as_long_as_the_data():
    frame = FRAME.assign(id=[f"u{row}" for row in range(N)])
    encoder = encoded("y ~ id.map(size)", frame, size=pd.Series(Z, frame.id)).X.encoder
    assert encoder.encode({"id": ["u3"]}).tolist() == [[Z[3]]]


def test_values_from_outside_do_not_serve_for_new_rows():
    frame = FRAME.reset_index(drop=True)
    for rows in (frame, frame[:50]):
        encoder = encoded("y ~ x + s", rows, s=pd.Series(Z)).X.encoder
        with pytest.raises(ValueError, match=r"lack the columns \['s'\]"):
            encoder.encode({"x": [1.0]})
        assert encoder.encode({"x": [1.0], "s": [2.0]}).tolist() == [[1, 2]]


@pytest.mark.parametrize("name", [1, "1", 0, "2", "Intercept", ".", "a:b", "yield", "log", "m²"])
@pytest.mark.parametrize("terms", [".", "`{}` + x", "I(`{0}` + `{0}`) - I(`{0}` + `{0}`) + ."])
def test_a_column_of_any_name_is_fitted(name, terms):
    frame = pd.DataFrame({"y": Y + 3 * Z, name: Z, "x": X})
    fit = lstkern.from_formula(f"y ~ {terms.format(name)}", frame)
    assert fit.param_names == ("intercept", str(name), "x")
    assert_allclose(fit.params, lstkern.solve(np.c_[Z, X], frame.y).params)
    assert_allclose(fit.predict(frame), frame.y - fit.residuals)


def test_columns_named_like_code():
    frame = FRAME[["y", "x"]].assign(**{"log(x)": Z, "scale": K, "C": G, "µg": X, "yield": Z})
    assert_columns("y ~ `log(x)` + log(x)", frame, Z, np.log(X))
    assert encoded("y ~ `log(x)` + log(x)", frame).X.names == ("`log(x)`", "log(x)")
    formula = "y ~ scale(scale) + C(C) + log(µg) + exp10(`yield`) + x.map(lambda scale: 2 * scale)"
    scaled = (K - K.mean()) / K.std(ddof=1)
    assert_columns(formula, frame, scaled, G == "b", G == "c", np.log(X), 10**Z, 2 * X)
    assert_columns("y ~ scale(k)", FRAME, scaled, scale=2.0)


def test_a_level_that_formulaic_would_lose_is_named():
    with pytest.raises(ValueError, match="levels of 'g' that start with '__'"):
        encoded("y ~ g", FRAME.assign(g=np.resize(["A", "__other__", "b"], N)))


@pytest.mark.parametrize(
    "response", ["scale(y)", "log(Q('y') + 99)", "I(y / y.max())", "center(`y`)"]
)
def test_a_dot_leaves_out_the_response(response):
    assert encoded(f"{response} ~ .", FRAME[["y", "x", "z"]]).X.names == ("x", "z")


def test_quoted_names_that_read_alike():
    frame = FRAME.assign(**{"a b": X, "a_b": Z, "a-b": K})
    before = repr(np.random.get_state())  # noqa: NPY002
    formula = "y ~ center(`a b`) + a_b + center(`a-b`) + I(center(`a b`) * center(a_b) - `a b`)"
    x, z = X - X.mean(), Z - Z.mean()
    expected = np.c_[x, Z, K - K.mean(), x * z - X]
    assert_allclose(encoded(formula, frame).X.encoder.encode(frame[:3]), expected[:3])
    assert repr(np.random.get_state()) == before  # noqa: NPY002


def test_names_with_dots_work_in_calls():
    frame = FRAME.rename(columns={"x": "Air.Flow", "y": "stack.loss"})
    formula = "I(-stack.loss) ~ log(Air.Flow) + I(Air.Flow**2) + Air.Flow.shift()"
    assert_columns(formula, frame, np.log(X), X**2, lagged(X))


DATES = [datetime.date(1970, 1, 1) + datetime.timedelta(int(k)) for k in K]
STAMPS = pd.to_datetime(DATES)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"y": Y, "day": DATES}),
        pd.DataFrame({"y": Y, "day": STAMPS.as_unit("ns")}),
        pd.DataFrame({"y": Y, "day": STAMPS.tz_localize("UTC").tz_convert("Europe/Oslo")}),
        pl.DataFrame({"y": Y, "day": DATES}),
        pa.table({"y": Y, "day": DATES}),
        pa.table({"y": Y, "day": DATES}).to_pandas(types_mapper=pd.ArrowDtype),
    ],
)
def test_dates_count_days(frame):
    formula = "y ~ day + center(day) + I(day - day.min()) + day.dt.day_of_year"
    assert_columns(formula, frame, K, K - K.mean(), K - K.min(), K + 1)
    X = encoded("y ~ day + I(day - day.min())", frame).X
    new = {"day": [pd.Timestamp("1971-01-01", tz="UTC"), None]}
    assert_array_equal(X.encoder.encode(new), [[365, 365 - K.min()], [np.nan, np.nan]])


@pytest.mark.parametrize("seed", range(25))
def test_random_formulas_give_formulaics_own_matrix(seed, monkeypatch):
    monkeypatch.setattr(design, "_BLOCK_CELLS", 500)
    rng = np.random.default_rng(seed)
    pool = ["x", "log(k)", "g", "C(cyl)", "C(cyl, contr.sum)", "poly(z, 2)", "C(z > 5)", "scale(k)"]
    a, b, c = rng.choice(pool, 3, replace=False)
    shape = rng.choice(["{} + {}:{}", "{} * {} + {}", "{} / {} + 2:{}", "({} + {} + {})**2"])
    formula = "y ~ " + shape.format(a, b, c) + rng.choice(["", " - 1"])
    expected = formulaic.model_matrix(formula, FRAME, context={}).rhs
    counts = []
    monkeypatch.setattr(design, "check_size", lambda p, *_: counts.append(p))
    model = encoded(formula, FRAME)
    assert counts == [expected.shape[1]]
    assert ["Intercept"] * model.intercept + list(model.X.names) == list(expected.columns)
    assert_allclose(model.X.values, expected.to_numpy()[:, model.intercept :], atol=1e-12)


def test_an_unknown_function_is_not_taken_for_a_column():
    frame = pd.DataFrame(np.arange(40.0).reshape(10, 4), columns=[*"ytxi"])
    with pytest.raises(ValueError, match=r"the function 't' is not defined"):
        lstkern.from_formula("y ~ t(i, x)", frame)
    with pytest.raises(ValueError, match=r"function 'ploy' is not defined \(did you mean 'poly'"):
        lstkern.from_formula("y ~ ploy(x, 2)", frame)

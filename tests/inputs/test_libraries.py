"""One table gives one fit, whichever library holds it."""

import decimal
import tracemalloc

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import lstkern
import lstkern.distributed
from lstkern._inputs import frames
from lstkern._inputs.data import check_data
from lstkern._inputs.formula.model import evaluate_formula

N = 120


def table(seed):
    """Columns of floats, integers and flags as lists, with None for a gap."""
    rng = np.random.default_rng(seed)
    values = [rng.normal(size=N), rng.integers(-50, 50, N), rng.random(N) < 0.5]
    values.append(np.dot([2, 0.3, -4], values) + rng.uniform(-1, 1, N) + 99 * (rng.random(N) < 0.1))
    values.append(rng.choice(["west", "east", "north"], N))
    return {
        name: [None if rng.random() < 0.03 else cell for cell in column.tolist()]
        for name, column in zip("abcyg", values, strict=True)
    }


def encoded_arrow(columns, **options):
    """Every column as a dictionary, in two chunks whose dictionaries differ."""
    halves = ({k: v[rows] for k, v in columns.items()} for rows in (slice(50), slice(50, None)))
    return pa.concat_tables(
        pa.table({k: pa.array(v).dictionary_encode(**options) for k, v in half.items()})
        for half in halves
    )


LIBRARIES = {
    "pandas": pd.DataFrame,
    "pandas nullable": lambda c: pd.DataFrame(c).convert_dtypes(),
    "pandas arrow": lambda c: pa.table(c).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "arrow batch": pa.record_batch,
    "arrow from polars": lambda c: pa.table(pl.DataFrame(c)),
}
ENCODINGS = {
    "dictionary": encoded_arrow,
    "null in the dictionary": lambda c: encoded_arrow(c, null_encoding="encode"),
    "pandas dictionary": lambda c: encoded_arrow(c).to_pandas(types_mapper=pd.ArrowDtype),
    "runs": lambda c: pa.table({k: pa.compute.run_end_encode(pa.array(v)) for k, v in c.items()}),
    "dask": lambda c: dd.from_pandas(pd.DataFrame(c).convert_dtypes(), 3),
}


def some(columns, names):
    return {name: columns[name] for name in names}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", LIBRARIES | ENCODINGS)
def test_the_same_fit_and_predictions_as_numpy(name, seed):
    columns, library = table(seed), (LIBRARIES | ENCODINGS)[name]
    X, y = np.array([*some(columns, "abc").values()], float).T, np.array(columns["y"], float)
    expected = lstkern.solve(X, y, missing="drop")
    solve = lstkern.distributed.solve if name == "dask" else lstkern.solve
    fit = solve(library(some(columns, "abc")), library(columns)["y"], missing="drop")
    assert fit.feature_names == ("a", "b", "c")
    assert fit.info["n_dropped"] == expected.info["n_dropped"] > 0
    assert_allclose(fit.params, expected.params, rtol=1e-10)
    assert_allclose(np.asarray(fit.residuals), expected.residuals, atol=1e-9)
    assert_allclose(np.asarray(fit.predict(library(some(columns, "gcab")))), expected.predict(X))
    with pytest.raises(ValueError, match="missing value"):
        solve(library(some(columns, "abc")), library(columns)["y"])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", LIBRARIES)
def test_the_same_formula_fit_as_numpy(name, seed):
    columns, library = table(seed), LIBRARIES[name]
    a, b, c, y = np.array([*some(columns, "abcy").values()], float)
    dummies = [[g and g == level for g in columns["g"]] for level in ("north", "west")]
    X = np.column_stack([a, b, c, *np.array(dummies, float), a * b])
    expected = lstkern.solve(X, y, missing="drop")
    fit = lstkern.from_formula("y ~ a * b + c + g", library(columns))
    assert fit.feature_names == ("a", "b", "c", "g[T.north]", "g[T.west]", "a:b")
    assert_allclose(fit.params, expected.params, rtol=1e-10)
    for other in LIBRARIES.values():
        assert_allclose(fit.predict(other(some(columns, "gcba"))), expected.predict(X))


def test_arrow_dictionaries_under_a_formula():
    columns = some(table(0), "ayg")
    expected = lstkern.from_formula("y ~ a + g", columns)
    for options in ({}, {"null_encoding": "encode"}):
        fit = lstkern.from_formula("y ~ a + g", encoded_arrow(columns, **options))
        assert_array_equal(fit.params, expected.params)
    ranked = pd.DataFrame(columns).astype(
        {"g": pd.CategoricalDtype(["west", "north", "east"], True)}
    )
    fit = lstkern.from_formula("y ~ g", pa.Table.from_pandas(ranked))
    assert fit.feature_names == ("g[T.north]", "g[T.east]")


@pytest.mark.parametrize("name", ["pandas nullable", "pandas arrow", "polars", "arrow"])
def test_frames_need_no_narwhals(name, monkeypatch):
    columns, library = table(0), LIBRARIES[name]
    X, y = library(some(columns, "abc")), library(columns)["y"]
    expected = lstkern.solve(X, y, missing="drop")
    predictions = expected.predict(X)
    monkeypatch.setattr(frames, "_narwhals", lambda: None)
    fit = lstkern.solve(X, y, missing="drop")
    assert_array_equal(fit.params, expected.params)
    assert_array_equal(fit.predict(library(some(columns, "gcab"))), predictions)


@pytest.mark.slow
def test_pandas_needs_no_extra(python):
    code = (
        "import sys; sys.modules.update(narwhals=None, formulaic=None, pyarrow=None, scipy=None);"
        "import lstkern, pandas; X = pandas.DataFrame({'a': range(9)}).convert_dtypes();"
        "print(lstkern.solve(X, 2 * X.a).predict(X[:2] + 1).round(6))"
    )
    assert python(code).stdout == "[2. 4.]\n"


def test_decimals_and_the_widest_integers():
    values = [3, None, 2**60, 1, 4]
    decimals = [value and decimal.Decimal(value) for value in values]
    for column in (pl.Series(values, dtype=pl.Int128), pl.Series(decimals), pa.array(decimals)):
        assert_array_equal(check_data(None, column, None, True, True).y, np.array(values, float))


BIG = 2**53
LABELS = [None if row == 7 else BIG + row % 3 for row in range(N)]


@pytest.mark.parametrize(
    "groups",
    [
        LABELS,
        [np.nan if label is None else label for label in LABELS],
        np.array([pd.NA if label is None else label for label in LABELS]),
        np.ma.masked_equal([label or 0 for label in LABELS], 0),
        pd.Series(LABELS, dtype="Int64"),
        pd.array(LABELS, dtype="UInt64"),
        pd.Series(LABELS, dtype="int64[pyarrow]"),
        pd.Series(LABELS, dtype="Int64").astype("category"),
        pl.Series(LABELS),
        pa.array(LABELS),
        pa.array(LABELS).dictionary_encode(),
    ],
    ids=lambda groups: type(groups).__name__,
)
def test_large_labels_with_a_gap_stay_apart(groups):
    x = np.random.default_rng(0).normal(size=N)
    y = x * (np.arange(N) % 3 + 1)
    fits = lstkern.solve_many(x, y, groups=groups, missing="drop")
    assert fits.labels.tolist() == [BIG, BIG + 1, BIG + 2]
    assert_allclose(fits.coef[:, 0], [1, 2, 3])
    assert not fits.inlier_mask[7]
    with pytest.raises(ValueError, match="missing label in row 7"):
        lstkern.solve_many(x, y, groups=groups)


def test_a_list_of_numbers_and_text_as_groups():
    x = np.arange(N)
    assert lstkern.solve_many(x, x, groups=[1, "a"] * 60).labels.tolist() == ["1", "a"]
    with pytest.raises(TypeError, match="labels in groups cannot be sorted"):
        lstkern.solve_many(x, x, groups=[1, "1"] * 60)


FIRMS = pd.DataFrame(
    {
        "x": np.arange(8.0),
        "firm": [*"aabb", None, *"ccc"],
        "year": [1, 2] * 4,
        "o": [np.nan, *[1] * 7],
    }
)


def assert_extras(data):
    assert data.names == ("x",)
    assert data.used_rows().tolist() == [1, 2, 3, 5, 6, 7]
    assert data.y[data.rows].tolist() == [9] * 6
    firms, years = (labels.values[labels.codes[data.rows]].tolist() for labels in data.clusters)
    assert (firms, years) == ([*"abbccc"], [2, 1, 2, 2, 1, 2])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_clusters_and_offset_stay_with_their_rows(library):
    frame, y = library(FIRMS), np.full(8, 10.0)
    named = {"clusters": ["firm", "year"], "offset": "o"}
    data = check_data(frame, y, None, True, True, **named).narrowed(True)
    assert_extras(data)
    assert data.offset_name == "o"
    both = FIRMS[["firm", "year"]]
    for clusters in (
        library(both),
        [frame["firm"], frame["year"]],
        both.values,
        both.values.tolist(),
    ):
        given = {"clusters": clusters, "offset": frame["o"]}
        assert_extras(check_data(FIRMS[["x"]], y, None, True, True, **given).narrowed(True))
    model = evaluate_formula("y ~ .", library(FIRMS.assign(y=y)), None, "drop", {}, **named)
    given = {name: model.columns[name] for name in ("clusters", "offset")}
    data = check_data(model.X, model.y, None, True, True, **given).narrowed(True)
    assert_extras(data)
    assert data.offset_name == "o"


@pytest.mark.parametrize(
    ("extras", "message"),
    [
        ({"clusters": FIRMS.firm}, "clusters has a missing label in row 4"),
        ({"clusters": FIRMS.year[::-1]}, "indexes of y and clusters differ"),
        ({"clusters": [1, 2, 3]}, "8 rows, but clusters has 3"),
        ({"clusters": FIRMS}, "one or two columns"),
        ({"clusters": [FIRMS.year] * 3}, "one or two columns"),
        ({"clusters": "town"}, "no column 'town' for the clusters"),
        ({"offset": FIRMS.o[::-1]}, "indexes of y and offset differ"),
        ({"offset": "size"}, "no column 'size' for the offset"),
    ],
)
def test_bad_clusters_and_offsets(extras, message):
    with pytest.raises(ValueError, match=message):
        check_data(FIRMS[["x"]], FIRMS.x, None, True, False, **extras)


def refusal(call, message):
    """The peak of memory, in bytes, on the way to an error."""
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ id", "at least 50,000 parameters, past the limit of 2,000; 'id' has 50,000 levels"),
        ("y ~ C(a):C(b)", "at least 1,000,000 parameters, past the limit"),
        ("y ~ C(a) + C(b) + y:C(a)", "at least 2,999 parameters, past the limit"),
    ],
)
def test_too_many_levels_are_refused_before_they_are_coded(formula, message):
    rows = np.arange(50_000)
    frame = pd.DataFrame(
        {"y": rows * 1.0, "id": rows.astype(str), "a": rows % 1000, "b": rows // 50}
    )
    assert refusal(lambda: lstkern.from_formula(formula, frame), message) < 30e6


@pytest.mark.slow
def test_too_many_columns_are_refused_before_they_are_copied():
    cells = np.broadcast_to(np.int8(1), (5000, 2001))
    frame = pd.DataFrame(cells).add_prefix("x")
    y, terms = np.ones(5000), list(frame.columns)
    with_y = frame.assign(y=y)
    calls = [
        lambda: lstkern.solve(cells, y),
        lambda: lstkern.solve(frame, y),
        lambda: lstkern.solve(scipy.sparse.eye(5000, format="csr"), y),
        lambda: lstkern.LSTRegressor().fit(cells, y),
        lambda: lstkern.from_formula("y ~ poly(x0, 2500)", with_y),
        lambda: lstkern.from_formula("y ~ bs(x0, df=2500)", with_y),
        lambda: lstkern.from_formula("y ~ .", with_y),
        lambda: lstkern.from_formula("y ~ " + " + ".join(terms), with_y),
        lambda: lstkern.from_formula("y ~ " + " * ".join(terms[:40]), with_y),
        lambda: lstkern.from_formula("y ~ (" + " + ".join(terms[:300]) + ")**9", with_y),
    ]
    for call in calls:
        assert refusal(call, "past the limit of 2,000") < 50e6


def test_a_sparse_matrix_past_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("lstkern._base.memory.memory_limit", lambda: 1e8)
    with pytest.raises(ValueError, match=r"sparse X, 100,000 by 1,000, needs about 0.8 GB"):
        lstkern.solve(scipy.sparse.eye(100_000, 1000), np.ones(100_000))


def _shift_firms(data):
    if isinstance(data, pl.DataFrame):
        data.replace_column(2, data["firm"].shuffle(seed=0))
    elif isinstance(data, pd.DataFrame):
        data.loc[:, "firm"] = np.roll(data.firm, 3)
    else:
        data["firm"][:] = np.roll(data["firm"], 3)


@pytest.mark.parametrize(
    "library", [dict, pd.DataFrame, pl.DataFrame, lambda each: pd.DataFrame(each).to_records()]
)
def test_a_fit_does_not_follow_later_edits_of_its_frame(library):
    k = np.arange(80)
    data = library({"x": np.sin(k), "y": np.sin(k) + np.cos(k // 8 + k / 9), "firm": k // 8})
    fit = lstkern.from_formula("y ~ x", data)
    _shift_firms(data)
    expected = fit.with_covariance(clusters=k // 8).stderr
    assert (fit.with_covariance(clusters="firm").stderr == expected).all()

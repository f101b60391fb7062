"""Every container and type gives the fit of the same values as float64."""

import decimal
import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import lstkern
from benchmarks.scenarios import draw

RNG = np.random.default_rng(0)
X = np.column_stack([RNG.integers(0, 90, (60, 4)), RNG.random(60) < 0.4]).astype(float)
Y = X.sum(axis=1) + RNG.integers(-9, 10, 60) + 500 * (np.arange(60) % 7 == 0)
NAMES = ["a", "b", "c", "d", "flag"]
FRAME = pd.DataFrame(X, columns=NAMES)
EXPECTED = lstkern.solve(X, Y)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    shifted = np.zeros(array.nbytes + 1, dtype=np.uint8)[1:].view(float).reshape(array.shape)
    shifted[...] = array
    return shifted


FORMS = {
    "list": lambda a: a.tolist(),
    "int64": lambda a: a.astype(np.int64),
    "uint16": lambda a: a.astype(np.uint16),
    "float16": lambda a: a.astype(np.float16),
    "float32": lambda a: a.astype(np.float32),
    "longdouble": lambda a: a.astype(np.longdouble),
    "big-endian": lambda a: a.astype(">f8"),
    "object": lambda a: a.astype(object),
    "decimal": np.frompyfunc(decimal.Decimal, 1, 1),
    "strided": lambda a: np.repeat(a, 3, axis=0)[::3],
    "negative strides": lambda a: np.flip(np.flip(a).copy()),
    "read-only": read_only,
    "unaligned": unaligned,
    "column": lambda a: a.reshape(60, -1),
    "masked": np.ma.masked_invalid,
    "sparse": lambda a: scipy.sparse.csr_matrix(a.reshape(60, -1)),
    "sparse integers": lambda a: scipy.sparse.coo_array(a.reshape(60, -1).astype(np.int16)),
    "structured": lambda a: pd.DataFrame(a).to_records(index=False),
    "pandas": pd.DataFrame,
    "pandas sparse": lambda a: pd.DataFrame(a).astype("Sparse[float]"),
    "pandas nullable": lambda a: pd.DataFrame(a).convert_dtypes(),
    "pandas arrow": lambda a: pd.DataFrame(a).convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.DataFrame,
    "polars integers": lambda a: pl.DataFrame(a).cast(pl.Int32),
    "arrow": lambda a: pa.table({str(j): c for j, c in enumerate(a.reshape(60, -1).T)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    fit = lstkern.solve(FORMS[form](X), FORMS[form](Y))
    assert_array_equal(fit.params, EXPECTED.params)
    assert_array_equal(fit.inlier_mask, EXPECTED.inlier_mask)


def test_booleans_and_one_dimensional_x():
    expected = lstkern.solve(X[:, 4:], Y).params
    flags = X[:, 4] > 0
    for column in (flags, list(flags), pd.Series(flags, dtype="boolean"), pl.Series(flags)):
        assert_array_equal(lstkern.solve(column, Y).params, expected)


def test_the_callers_arrays_are_neither_changed_nor_shared():
    given = X.copy(), Y.copy(), np.ones(60)
    fit = lstkern.solve(given[0], given[1], weights=given[2])
    for array, original in zip(given, (X, Y, np.ones(60)), strict=True):
        assert_array_equal(array, original)
        array[:] = 7
    assert_allclose(fit.stderr, EXPECTED.stderr)


def test_changing_large_data_after_the_fit_is_noticed():
    big_X, big_y, *_ = draw("vertical", 60_000, 4)
    fit = lstkern.solve(big_X, big_y)
    big_X *= 2
    with pytest.raises(ValueError, match="changed since the fit"):
        fit.summary()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_names_are_kept_and_matched(library):
    columns = dict(zip(NAMES, X.T, strict=True))
    fit = lstkern.solve(library(columns), Y)
    assert fit.param_names == ("intercept", *NAMES)
    shuffled = library({"note": ["text"] * 60, **dict(reversed(columns.items()))})
    assert_allclose(fit.predict(shuffled), EXPECTED.predict(X))
    assert_allclose(fit.predict(X), EXPECTED.predict(X))
    with pytest.raises(ValueError, match=r"lacks the columns \['flag'\]"):
        fit.predict(library({name: columns[name] for name in NAMES[:4]}))
    with pytest.raises(ValueError, match="5 predictors, but X has 1 columns"):
        fit.predict(X[0])
    with pytest.warns(lstkern.FitWarning, match="column 'twin'"):
        lstkern.solve(library({**columns, "twin": X[:, 0]}), Y)


def test_a_column_named_intercept_keeps_its_name():
    fit = lstkern.solve(FRAME.rename(columns={"a": "intercept"}), Y)
    assert fit.param_names[:2] == ("(intercept)", "intercept")


def with_gap(library):
    columns = {name: column.astype(int).tolist() for name, column in zip(NAMES, X.T, strict=True)}
    columns["c"][5] = None
    return library(columns)


@pytest.mark.parametrize(
    ("gappy", "column"),
    [
        (with_gap(pd.DataFrame).convert_dtypes(), "'c'"),
        (with_gap(pd.DataFrame).convert_dtypes().astype(object), "'c'"),
        (with_gap(pl.DataFrame), "'c'"),
        (np.ma.array(X.astype(int), mask=np.arange(300).reshape(60, 5) == 27), "2"),
    ],
)
def test_every_kind_of_gap(gappy, column):
    with pytest.raises(ValueError, match=f"row 5, column {column}"):
        lstkern.solve(gappy, Y)
    expected = lstkern.solve(np.delete(X, 5, axis=0), np.delete(Y, 5))
    assert_array_equal(lstkern.solve(gappy, Y, missing="drop").params, expected.params)


def test_mismatched_indexes():
    with pytest.raises(ValueError, match="indexes of X and y differ"):
        lstkern.solve(FRAME, pd.Series(Y)[::-1])
    with pytest.raises(ValueError, match="indexes of y and weights differ"):
        lstkern.solve(X, pd.Series(Y), weights=pd.Series(np.ones(60), index=np.arange(60) + 1))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME.assign(city="Oslo"), "column 'city' of X holds text"),
        (FRAME.assign(code="12"), "column 'code' of X holds text"),
        (FRAME.assign(kind=pd.Categorical([1] * 60)), "column 'kind' of X is categorical"),
        (FRAME.assign(day=pd.Timestamp(0)), "column 'day' of X holds dates"),
        (pl.DataFrame({"city": ["Oslo"] * 60}), "column 'city' of X holds text"),
        (pl.DataFrame(X).lazy(), "lazy frame"),
        (dask.array.from_array(X).map_blocks(lambda _: 1 / 0, meta=X), "lstkern.distributed.solve"),
    ],
)
def test_what_is_not_numbers_is_named(table, message):
    with pytest.raises(TypeError, match=message):
        lstkern.solve(table, Y)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("order", "CF")
def test_a_memory_map_is_not_copied(tmp_path, order, dtype):
    big_X, big_y, *_ = draw("vertical", 200_000, 21)
    np.save(tmp_path / "X.npy", big_X.astype(dtype, order=order))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    fit = lstkern.solve(mapped, big_y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 10
    assert np.shares_memory(fit._data.X, mapped)
    assert_array_equal(fit.params, lstkern.solve(np.array(mapped), big_y).params)


@pytest.mark.parametrize(
    ("shape", "dtype", "message"),
    [
        ((3 * 10**9, 1), float, "memory|past the limit of 2,147,483,647"),
        ((10**9, 1000), int, "converting X to float64 needs about 8e.03 GB"),
        ((10_000, 2500), float, "past the limit of 2,000"),
    ],
)
def test_a_problem_too_large_is_refused_before_it_starts(shape, dtype, message):
    with pytest.raises(ValueError, match=message):
        lstkern.solve(np.broadcast_to(dtype(1), shape), np.broadcast_to(1.0, shape[:1]))


def test_a_workspace_past_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("lstkern._base.memory.memory_limit", lambda: 1e6)
    with pytest.raises(ValueError, match=r"a fit of 100,000 rows .* this machine has 0.001 GB"):
        lstkern.solve(np.zeros((100_000, 2)), np.zeros(100_000))

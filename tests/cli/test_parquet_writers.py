"""Parquet as other tools write it is read, and copied unchanged."""

import datetime as dt
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import lstkern

N = 30
RNG = np.random.default_rng(4)
X, GROUP = RNG.integers(1, 99, N), np.arange(N) % 3
PRICE = 3 + 2 * X + 5 * GROUP + RNG.uniform(-0.3, 0.3, N)
ZONE = np.array(["east", "eastern", "west"])[GROUP].tolist()
NUMBERS = {"x": X, "price": PRICE}
BY_ZONE = lstkern.solve(np.column_stack([X, GROUP == 1, GROUP == 2]), PRICE).params


def written(table, **options):
    pq.write_table(table, file := io.BytesIO(), row_group_size=16, **options)
    return file.getvalue()


def encoded(table, **encodings):
    return written(table, use_dictionary=False, column_encoding=encodings)


@pytest.fixture
def copy(run, tmp_path):
    """The path of the rows that are written for this content."""

    def rows(content, *flags, suffix="parquet"):
        path = tmp_path / f"rows.{suffix}"
        status, _, err = run(content, "--predictors", "x", "--output", path, *flags)
        assert status == 0, err
        return path

    return rows


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"])
@pytest.mark.parametrize(
    "kind", [pa.string(), pa.large_string(), pa.dictionary(pa.int32(), pa.string())], ids=str
)
def test_text_in_every_encoding(result, copy, encoding, kind):
    table = pa.table(NUMBERS | {"zone": pa.array(ZONE).cast(kind), "tags": [["a", None]] * N})
    content = encoded(table, zone=encoding, **{"tags.list.element": encoding})
    found = result(content, "--formula", "price ~ x + zone")
    assert_allclose([*found["coefficients"].values()], BY_ZONE)
    rows = pq.read_table(copy(content)).select(table.column_names)
    assert (rows["zone"].type, rows.to_pydict()) == (kind, table.to_pydict())
    assert pd.read_csv(copy(content, suffix="csv"))["zone"].tolist() == ZONE


@pytest.mark.parametrize(
    ("values", "encoding"),
    [
        (pa.array(X), "DELTA_BINARY_PACKED"),
        (pa.array(X), "BYTE_STREAM_SPLIT"),
        (pa.array(X, "float32"), "BYTE_STREAM_SPLIT"),
        (pa.array(X > 50), "RLE"),
        (pa.array(map(Decimal, X.tolist())), "DELTA_BYTE_ARRAY"),
        (pa.array(X.astype(str)), "DELTA_BYTE_ARRAY"),
    ],
    ids=lambda each: str(getattr(each, "type", each)),
)
def test_numbers_in_every_encoding(result, values, encoding):
    table = pa.table({"x": values, "price": PRICE})
    assert result(encoded(table, x=encoding)) == result(written(table))


def test_text_that_repeats_at_no_cost_counts_each_time(result, error):
    table = pa.table(NUMBERS | {"zone": ["a" * 50_000] * N})
    content = encoded(table, zone="DELTA_BYTE_ARRAY")
    assert "column 'zone' unpacks to more than" in error(content, "--max-unpacked", 1)
    assert result(content, "--max-unpacked", 1, "--ignore", "zone")["n_rows"] == N


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(sorted({*ZONE}))], ids=str)
def test_files_of_polars(result, copy, kind):
    frame = pl.DataFrame(NUMBERS | {"zone": pl.Series(ZONE, dtype=kind)}).with_columns(
        moment=pl.col("x").cast(pl.Datetime("ns")), code=pl.lit(2**64 - 1, pl.UInt64)
    )
    frame.write_parquet(file := io.BytesIO())
    found = result(file.getvalue(), "--formula", "price ~ x + zone")
    assert_allclose([*found["coefficients"].values()], BY_ZONE)
    rows = pl.read_parquet(copy(file.getvalue())).select(frame.columns)
    assert rows.schema == frame.schema
    assert rows.equals(frame)


@pytest.mark.parametrize("years", [range(1990, 1990 + N), range(5 * N, 0, -5)], ids=str)
def test_an_evenly_spaced_index_is_a_column(run, result, copy, years):
    frame = pd.DataFrame(NUMBERS, pd.RangeIndex(years.start, years.stop, years.step, name="year"))
    content, stored = frame.to_parquet(), frame.to_parquet(index=True)
    assert pq.read_schema(io.BytesIO(content)).names == ["x", "price"]
    assert "year" in result(content, "--formula", "price ~ x + year")["coefficients"]
    for model in ([], ["--formula", "price ~ ."], ["--predictors", "x,year", "--skip-footer", 2]):
        assert run(content, "--json", *model) == run(stored, "--json", *model)
    assert pd.read_csv(copy(content, suffix="csv"))["year"].tolist() == [*years]
    assert pd.read_excel(copy(content, suffix="xlsx"), engine="openpyxl")["year"].tolist() == [
        *years
    ]
    assert pq.read_table(copy(content))["year"].to_pylist() == [*years]
    assert pd.read_parquet(copy(content, "--skip-footer", 2)).index.equals(frame.index[:-2])


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 5 + N),
        pd.RangeIndex(N, name="x"),
        pd.MultiIndex.from_arrays([ZONE, range(N)], names=["zone", "year"]),
    ],
    ids=["unnamed", "named as a column", "two levels"],
)
def test_other_indexes_are_kept(result, copy, index):
    content = pd.DataFrame(NUMBERS, index).to_parquet()
    assert [*result(content)["coefficients"]] == ["intercept", "x"]
    pd.testing.assert_index_equal(pd.read_parquet(copy(content)).index, index, exact="equiv")


def test_an_index_that_no_longer_fits_the_rows_is_no_column(error):
    table = pa.table(pd.DataFrame(NUMBERS).rename_axis("year"))[3:]
    assert "no column 'year'" in error(written(table), "--predictors", "year")


def test_every_type_of_arrow_is_copied_unchanged(copy):
    counts = pa.array([*range(10**9 + 1, 10**9 + N), None])
    times = [pa.timestamp("ns"), pa.timestamp("ns", "UTC"), pa.duration("ns"), pa.time64("ns")]
    columns = {str(kind): counts.cast(kind) for kind in [*times, pa.int32(), pa.large_string()]}
    columns |= {
        "large": pa.array([2**64 - 1] * N, "uint64"),
        "single": pa.array([0.1, np.nan, None] * 10, "float32"),
        "money": pa.array([Decimal("1.50")] * N, pa.decimal128(20, 4)),
        "bytes": pa.array([b"\xff\0"] * N, pa.binary(2)),
        "grade": pa.DictionaryArray.from_arrays(GROUP.astype("int8"), [*"zayb"], ordered=True),
        "size": pa.array(GROUP).dictionary_encode(),
        "records": pa.array([{"a": "b", "c": [1]}] * N),
        "pairs": pa.array([[("a", 1)]] * N, pa.map_(pa.string(), pa.int8())),
        " untidy  name": pa.nulls(N),
        "empty": pa.nulls(N, pa.string()),
    }
    content = written(pa.table(NUMBERS | columns))
    given, path = pq.read_table(io.BytesIO(content)), copy(content)
    rows = pq.read_table(path).select(given.column_names)
    assert rows.schema == given.schema
    assert (
        rows.drop_columns("single").combine_chunks()
        == given.drop_columns("single").combine_chunks()
    )
    assert str(rows["single"].to_pylist()) == str(given["single"].to_pylist())


def test_every_type_of_pandas_is_copied_unchanged(copy, error):
    frame = pd.DataFrame(NUMBERS).assign(
        grade=pd.Categorical(ZONE, ["west", "unused", "eastern", "east"], ordered=True),
        gappy=pd.array([*range(N - 1), None], "Int16"),
        month=pd.period_range("2020-01", periods=N, freq="M"),
        band=pd.interval_range(0, N),
        size=pd.Categorical(GROUP),
    )
    content = frame.to_parquet()
    path = copy(content)
    given = pd.read_parquet(io.BytesIO(content))
    pd.testing.assert_frame_equal(pd.read_parquet(path)[frame.columns], given)
    assert "'size' is stored as a factor" in error(path.read_bytes(), "--predictors", "size")


def test_columns_that_pandas_numbered_can_be_read_back(run, tmp_path):
    content, path = pd.DataFrame({0: X, 1: PRICE}).to_parquet(), tmp_path / "rows.parquet"
    assert run(content, "--target", "1", "--output", path)[0] == 0
    assert [*pd.read_parquet(path).columns[:3]] == ["0", "1", "residual"]


def test_old_timestamps_keep_their_nanoseconds_and_their_last_day(copy):
    times = {"fine": pa.array(X, pa.timestamp("ns")), "far": [dt.datetime(9999, 12, 31)] * N}
    table = pa.table(NUMBERS | times)
    rows = pq.read_table(copy(written(table, use_deprecated_int96_timestamps=True)))
    assert rows.select(table.column_names) == table


def test_a_copy_needs_no_pandas(python, tmp_path):
    frame = pd.DataFrame(NUMBERS).assign(month=pd.period_range("2020-01", periods=N, freq="M"))
    frame.rename_axis("year").to_parquet(tmp_path / "data")
    arguments = ["fit", "data", "--target", "price", "--predictors", "x,year"]
    python(f"""
import sys

class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoPandas())
from lstkern._cli import main
sys.exit(main({[*arguments, "--output", "rows.parquet"]}))
""")
    rows = pd.read_parquet(tmp_path / "rows.parquet")
    pd.testing.assert_frame_equal(rows[frame.columns], frame.rename_axis("year"))

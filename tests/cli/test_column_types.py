"""A table gives the same fit from a file as from the frame that was written to it."""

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

N = 150


def table_of(seed):
    """Every type that pandas, polars and Arrow share."""
    rng = np.random.default_rng(seed)

    def some(*values):
        return [values[k] for k in rng.integers(len(values), size=N)]

    seconds = rng.integers(0, 10**8, (3, N))
    levels = rng.permutation(["low", "mid", "top"])
    frame = pd.DataFrame(
        {
            "double": rng.normal(size=N),
            "single": rng.normal(size=N).astype("float32"),
            "whole": rng.integers(-99, 99, N),
            "byte": rng.integers(0, 255, N).astype("uint8"),
            "gappy": pd.array(some(*range(30), None), "Int64"),
            "flag": some(True, False),
            "money": [Decimal(int(k)) / 100 for k in rng.integers(0, 9999, N)],
            "day": [dt.date(2020, 1, 1) + dt.timedelta(int(k)) for k in rng.integers(0, 900, N)],
            "moment": pd.to_datetime(seconds[0], unit="s").as_unit("ns"),
            "zoned": pd.to_datetime(seconds[1], unit="s", utc=True).tz_convert("Asia/Tokyo"),
            "wait": pd.to_timedelta(seconds[2], unit="s").as_unit("ns"),
            "word": some("north", "south", "west"),
            "code": some("01", "1", "2"),
            "region": some("EU", "NA", "US"),
            "kind": pd.Categorical(some("b", "c", "a")),
            "grade": pd.Categorical(some(*levels), levels, ordered=True),
        }
    )
    return frame.assign(y=2 * frame.double + rng.normal(size=N) + 30 * (rng.random(N) < 0.1))


def with_types_of_pandas(frame):
    return frame.assign(
        size=pd.Categorical(frame.whole % 3 * 5),
        dose=pd.Categorical(frame.byte % 3 / 2),
        unsorted=pd.Categorical(frame.kind.to_numpy()[::-1], ["c", "a", "b"]),
        month=pd.period_range("2020-01", periods=3, freq="M")[frame.byte // 7 % 3],
    ).set_index(pd.Index(np.arange(N) ** 0.5, name="depth"))


def in_polars(frame):
    grade = pl.col("grade").cast(pl.String).cast(pl.Enum(frame.grade.cat.categories))
    return pl.from_pandas(frame).with_columns(grade)


def in_arrow(frame):
    table = pa.Table.from_pandas(frame).replace_schema_metadata()
    return table.append_column("size", pa.array(frame.whole % 3 * 5).dictionary_encode())


def for_excel(frame):
    """It has no zones and no factors, and its text is read as that of a text file is."""
    return frame.drop(columns=["zoned", "code", "region"]).astype({"kind": str, "grade": str})


def by_arrow(frame, file, **options):
    pq.write_table(pa.table(frame), file, row_group_size=64, **options)


def durations_in_excel(frame, file):
    frame.write_excel(file, column_formats={"wait": "[h]:mm:ss"})


WRITERS = {
    "pandas": (with_types_of_pandas, pd.DataFrame.to_parquet),
    "polars": (in_polars, pl.DataFrame.write_parquet),
    "polars through Arrow": (  # which cannot write the factors of polars
        lambda frame: pl.from_pandas(frame.drop(columns=["kind", "grade"])),
        by_arrow,
    ),
    "Arrow": (in_arrow, by_arrow),
    "Arrow with INT96": (
        in_arrow,
        lambda table, file: by_arrow(table, file, use_deprecated_int96_timestamps=True),
    ),
    "pandas to Excel": (for_excel, lambda frame, file: frame.to_excel(file, index=False)),
    "polars to Excel": (lambda frame: pl.from_pandas(for_excel(frame)), durations_in_excel),
}


def assert_same_fit(found, expected):
    assert list(found["coefficients"]) == list(expected.param_names)
    assert_allclose(list(found["coefficients"].values()), expected.params, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("writer", WRITERS)
def test_every_type_from_every_writer(result, writer, seed):
    convert, write = WRITERS[writer]
    try:
        write(frame := convert(table_of(seed)), file := io.BytesIO())
    except pa.ArrowNotImplementedError:
        pytest.skip("an old Arrow cannot write the text of polars")
    found = result(file.getvalue(), "--formula", "y ~ .")
    assert_same_fit(found, lstkern.from_formula("y ~ .", frame))


def test_an_index_is_a_column_only_by_name(result, error):
    frame = with_types_of_pandas(table_of(0))[["double", "y", "size", "month"]]
    for formula in ("y ~ depth + month", "y ~ double | month + size"):
        found = result(frame.to_parquet(), "--formula", formula)
        assert_same_fit(found, lstkern.from_formula(formula, frame.reset_index()))
    found = result(frame.to_parquet(), "--target", "y", "--ignore", "size,month")
    assert list(found["coefficients"]) == ["intercept", "double"]
    assert "'size' is stored as a factor" in error(frame.to_parquet(), "--target", "y")


def test_intervals_are_levels(result):
    frame = table_of(0).assign(band=lambda f: pd.cut(f.whole, [-100, -5, 20, 100]))
    frame["band"] = pd.arrays.IntervalArray(frame.band)
    found = result(frame.to_parquet(), "--formula", "y ~ double + band")
    assert_same_fit(found, lstkern.from_formula("y ~ double + band", frame))


def test_a_gap_in_a_stored_factor(result, error):
    frame = table_of(0).assign(kind=lambda f: f.kind.where(f.index != 4))
    assert result(frame.to_parquet(), "--formula", "y ~ kind")["n_dropped"] == 1
    assert "row 5" in error(frame.to_parquet(), "--formula", "y ~ kind", "--missing", "raise")


def test_the_last_day_in_an_old_timestamp(result):
    days = [dt.datetime(year, 12, 31) for year in [*range(1000, 3000, 100), 9999]]
    table = pa.table({"day": days, "price": [(day - dt.datetime(1970, 1, 1)).days for day in days]})
    by_arrow(table, file := io.BytesIO(), use_deprecated_int96_timestamps=True)
    found = result(file.getvalue())
    assert found["coefficients"]["day"] == pytest.approx(1)
    assert found["n_kept"] == len(days)


def test_the_factors_of_polars_in_an_arrow_table():
    frame = in_polars(table_of(0))
    expected = lstkern.from_formula(formula := "y ~ double + kind + grade", frame)
    found = lstkern.from_formula(formula, pa.table(frame))
    assert found.param_names == expected.param_names
    assert_allclose(found.params, expected.params)


@pytest.mark.parametrize("column", ["zoned", "moment", "wait", "day"])
def test_times_are_the_same_levels_in_every_library(column):
    frame = table_of(0).assign(t=lambda f: f[column].iloc[np.arange(N) % 5].set_axis(f.index))
    frames = frame, in_polars(frame), in_arrow(frame)
    for fitted in frames:
        fit = lstkern.from_formula("y ~ double | t", fitted)
        for new in frames:
            assert_allclose(fit.predict(new), fit.fittedvalues)

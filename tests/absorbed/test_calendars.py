"""Dates as periods give what their plain numbers give."""

import datetime
import pickle
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import lstkern
from dated_panels import FIT, FORMULA, SAMPLES, panel_on, sample

PERIODS = 30
STEPS = ["D", "2D", "B", "3B", "W", "4W", "5W", "6W", "8W", "30D", "60D", "MS", "YS"]
STEPS += [pd.offsets.MonthEnd(), pd.offsets.BMonthEnd(), pd.offsets.QuarterEnd()]
STEPS += ["WOM-1FRI", "h", "6h", "30h", "15min"]
ZONES = [None, "UTC", "Europe/Berlin", "Europe/London", "America/New_York", "Australia/Lord_Howe"]
# Just before the clocks change in some of the zones.
STARTS = ["2024-03-09 20:00", "2024-03-30 20:00", "2024-10-26 20:00", "2024-10-05", "2024-11-03"]


def in_polars(frame):
    return pl.from_arrow(pa.Table.from_pandas(frame, preserve_index=False))


def assert_same_as_numbers(calendar, libraries, back=2, seed=0):
    numbered = panel_on(np.arange(len(calendar)), seed)
    formula, dated = f"y ~ lag(x, {back})", panel_on(calendar, seed)
    expected = lstkern.from_formula(formula, numbered, **FIT)
    for frame in (library(dated) for library in libraries):
        stored = pickle.dumps(fit := lstkern.from_formula(formula, frame, **FIT))
        for each in (fit, pickle.loads(stored)):
            assert_allclose(each.fittedvalues, expected.fittedvalues)
            assert_allclose(each.stderr, expected.stderr)
            assert_allclose(each.predict(dated), expected.fittedvalues)
            assert_allclose(each.predict(in_polars(dated)), expected.fittedvalues)
    return expected


@pytest.mark.parametrize("seed", range(3 * len(STEPS)))
def test_any_calendar_in_any_library_before_and_after_pickling(seed):
    rng, step = np.random.default_rng(seed), STEPS[seed % len(STEPS)]
    start, zone = str(rng.choice(STARTS)), ZONES[rng.integers(len(ZONES))]
    calendar = pd.date_range(start, periods=PERIODS, freq=step, tz=zone)
    assert_same_as_numbers(calendar, [pd.DataFrame, in_polars], rng.choice([-1, 1, 2]), seed)


@pytest.mark.parametrize(
    ("start", "step", "zone"),
    [
        *[("2024-01-01", f"{days}D", None) for days in (28, 35, 42, 56, 60)],
        ("2024-03-18", "B", "Europe/Berlin"),
        ("2024-03-18", "D", "Europe/London"),
        ("2024-03-30 12:00", "h", "Europe/Berlin"),
        ("2024-10-26 12:00", "h", "Europe/Berlin"),
    ],
)
def test_the_slope_of_a_lag(start, step, zone):
    calendar = pd.date_range(start, periods=PERIODS, freq=step, tz=zone)
    libraries = [pd.DataFrame, in_polars, pa.Table.from_pandas]
    assert assert_same_as_numbers(calendar, libraries).coef == pytest.approx(2, abs=0.05)


def test_shifts_that_keep_their_hours_when_the_clocks_change():
    shifts = pd.date_range("2024-03-28", periods=PERIODS, freq="8h").tz_localize("Europe/Berlin")
    assert_same_as_numbers(shifts, [pd.DataFrame, in_polars])


def test_a_zone_that_is_an_offset():
    zone = datetime.timezone(datetime.timedelta(hours=5, minutes=30))
    days = pd.bdate_range("2024-03-18", periods=PERIODS, tz=zone)
    frame, numbered = pa.Table.from_pandas(panel_on(days)), panel_on(np.arange(PERIODS))
    fits = (lstkern.from_formula(FORMULA, each, **FIT) for each in (frame, numbered))
    assert_allclose(*(fit.fittedvalues for fit in fits))


def test_pythons_own_datetimes_in_a_repeated_hour():
    hours = pd.date_range("2024-10-26 12:00", periods=PERIODS, freq="h", tz="UTC").to_pydatetime()
    rows = panel_on(np.arange(PERIODS))
    times = [hours[k].astimezone(ZoneInfo("Europe/Berlin")) for k in rows.time]
    fits = (
        lstkern.from_formula(FORMULA, rows, **FIT | {"panel": ("unit", each)})
        for each in (times, "time")
    )
    assert_allclose(*(fit.stderr for fit in fits))


def test_zoned_periods_need_no_narwhals(python):
    code = """
import sys; sys.modules["narwhals"] = None
from datetime import datetime
import numpy as np, polars as pl, lstkern
days = pl.datetime_range(datetime(2024, 3, 4), datetime(2024, 4, 30), time_zone="Europe/Berlin", eager=True)
days = days.filter(days.dt.weekday() < 6)
k = np.arange(len(days))
for periods in (k, days, days.to_arrow()):
    print(lstkern.solve(np.sin(k), np.cos(k / 3), panel=(0 * k, periods), maxlags=3).stderr)
"""  # noqa: E501
    first, *others = python(code).stdout.splitlines()
    assert others == [first, first]


@pytest.mark.parametrize("name", SAMPLES)
def test_dated_fits_of_format_3(name):
    stored = Path(__file__).parents[1] / "data" / "format_3" / f"{name}.pickle"
    fit, frame = pickle.loads(stored.read_bytes()), sample(name)
    expected = lstkern.from_formula(FORMULA, panel_on(np.arange(PERIODS)), **FIT)
    assert_allclose(fit.stderr, expected.stderr)
    assert_allclose(fit.predict(frame), expected.fittedvalues)

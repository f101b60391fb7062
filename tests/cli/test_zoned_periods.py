"""A panel's periods follow the local clock, and dates as predictors count in UTC."""

import pandas as pd
import pytest

import lstkern
from dated_panels import FIT, FORMULA, panel_on

FLAGS = "--panel", "unit", "time", "--maxlags", 3, "--alpha", 1e9
WORKING_DAYS = pd.date_range("2024-03-18", periods=30, freq="B", tz="Europe/Berlin")
CALENDARS = {
    "working days": WORKING_DAYS,
    "days as the clocks change": pd.date_range("2024-03-18", periods=30, tz="Europe/London"),
    "a repeated hour": pd.date_range("2024-10-26 12:00", periods=30, freq="h", tz="Europe/Berlin"),
    "months": pd.date_range("2024-01-01", periods=30, freq="MS", tz="Europe/Berlin"),
}


@pytest.fixture(params=["to_parquet", "to_csv"])
def written(request):
    return lambda frame: getattr(frame, request.param)(index=False)


def assert_same(found, expected):
    assert list(found["coefficients"].values()) == pytest.approx(expected.params)
    assert list(found["stderr"].values()) == pytest.approx(expected.stderr)


@pytest.mark.parametrize("name", CALENDARS)
def test_zoned_periods_are_as_good_as_their_numbers(result, written, name):
    found = result(written(panel_on(CALENDARS[name])), "--formula", FORMULA, *FLAGS)
    assert_same(found, lstkern.from_formula(FORMULA, panel_on(pd.RangeIndex(30)), **FIT))


def test_a_missing_period(result, error, written):
    frame = panel_on(WORKING_DAYS)
    frame.loc[0, "time"] = pd.NaT
    arguments = written(frame), "--formula", FORMULA, *FLAGS
    assert_same(result(*arguments), lstkern.from_formula(FORMULA, frame, **FIT))
    assert "'time' has a missing value" in error(*arguments, "--missing", "raise")


def test_the_period_as_a_predictor_counts_in_utc(result, written):
    frame, formula = panel_on(WORKING_DAYS), f"{FORMULA} + days"
    found = result(written(frame), "--formula", f"{FORMULA} + time", *FLAGS)
    frame["days"] = (frame.time - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
    assert_same(found, lstkern.from_formula(formula, frame, **FIT))

"""The order of a panel's periods, and how many steps lie between them.

Periods are numbers, text, datetime64 or, if they have a zone, datetimes with fixed offsets.
"""

import contextlib
import re
from datetime import datetime, timezone
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

from lstkern._base.types import Floats, Ints
from lstkern._inputs.labels import with_fixed_offset

Periods: TypeAlias = np.ndarray[Any, Any]

# Periods that would fill less than this share of a regular grid are not on one.
_LEAST_FILLED = 0.1
# Of a step, for periods such as 1/12 that were rounded.
_TOLERANCE = 0.01
_DAYS_PER_WORKING_DAY = 7 / 5
# Text that sorts as time does, if all of it has one length: 2020Q1, 2020-01 or 2020-W05.
_YEAR_FIRST = re.compile(r"\d{4}[-_/ .]?[QqMmWwHh]?[-\d/]*")


def as_periods(labels: Periods, time_zone: str | None) -> Periods:
    """From sorted labels, which are in UTC if a `time_zone` comes with them."""
    if time_zone is not None:
        offset = datetime.strptime(time_zone, "%z").tzinfo if time_zone[0] in "+-" else None
        zone = offset or import_module("zoneinfo").ZoneInfo(time_zone)  # which is slow to load
        moments = labels.astype("datetime64[us]").tolist()
        labels = np.array([each.replace(tzinfo=timezone.utc).astimezone(zone) for each in moments])
    if labels.dtype.kind in "iufbMm" or not len(labels):
        return labels
    if all(isinstance(label, str) for label in labels):
        if len({*map(len, labels)}) == 1 and all(map(_YEAR_FIRST.fullmatch, labels)):
            return labels.astype(str)
    elif hasattr(labels[0], "ordinal"):  # pandas' Period
        return np.array([label.ordinal for label in labels])
    elif getattr(labels[0], "tzinfo", None) and hasattr(labels[0], "day"):
        return np.array([*map(with_fixed_offset, labels)])
    else:
        with contextlib.suppress(TypeError, ValueError):
            return labels.astype("datetime64[us]" if hasattr(labels[0], "day") else float)
    raise ValueError(
        f"the order of periods such as {labels[0]!r} is not clear: give the panel's periods as "
        "numbers or dates"
    )


def _readings(dates: Periods) -> tuple[Periods, Periods]:
    """In UTC, and on the local clock."""
    if dates.dtype != object:
        return (dates + np.timedelta64(0, "D"),) * 2  # months and years have no length in days
    local = np.array([date.replace(tzinfo=None) for date in dates], "datetime64[us]")
    return local - np.array([date.utcoffset() for date in dates], "timedelta64[us]"), local


def _is_regular(gaps: Floats) -> bool:
    if not gaps.min() > 0:
        return False
    steps = np.cumsum(gaps / gaps.min())
    is_whole = np.abs(steps - np.round(steps)).max() < _TOLERANCE
    return bool(is_whole and _LEAST_FILLED * steps[-1] < len(steps) + 1)


def _date_gaps(dates: Periods) -> Floats:
    """By the clock on which the dates take the longest regular step, or else in months."""
    utc, local = _readings(dates)
    days = local.astype("datetime64[D]")
    clocks: list[Floats] = [np.diff(each) / np.timedelta64(1, "D") for each in (utc, local, days)]
    if np.is_busday(days).all():
        clocks.append(np.busday_count(days[:-1], days[1:]) * _DAYS_PER_WORKING_DAY)
    months = np.diff(local.astype("datetime64[M]")).astype(float)
    return max(filter(_is_regular, clocks), key=np.min, default=months)


def period_steps(periods: Periods) -> Ints:
    """The place in time of each of the sorted periods.

    Where all are whole steps apart, a period that is absent leaves a gap. Otherwise each follows
    the last.
    """
    if len(periods) > 1 and periods.dtype.kind != "U":
        gaps = _date_gaps(periods) if periods.dtype.kind in "MO" else np.diff(periods)
        if _is_regular(gaps := gaps.astype(float)):
            return np.append(0, np.round(np.cumsum(gaps / gaps.min()))).astype(np.intp)
    return np.arange(len(periods))


def steps_among(periods: Periods, known: Periods) -> Ints:
    """The places of `periods` in the calendar that they make with the `known` ones."""
    if len(periods) and len(known) and (periods.dtype == object) != (known.dtype == object):
        # Only one side has zones, as beside a fit of format 3. The other's times of day say
        # on which clock it was read.
        periods, known = min(
            zip(_readings(periods), _readings(known), strict=True),
            key=lambda pair: len({*(both := np.concatenate(pair)) - both.astype("datetime64[D]")}),
        )
    calendar = np.union1d(periods, known)
    return period_steps(calendar)[np.searchsorted(calendar, periods)]

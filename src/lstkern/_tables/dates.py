"""Cells as dates, and dates as days since 1970."""

import contextlib
import functools
import re
from collections.abc import Callable, Collection, Sequence
from datetime import date, datetime, timedelta, timezone
from typing import Any

import numpy as np

from lstkern._base.types import Floats
from lstkern._tables.cells import is_gap, trimmed

EPOCH = datetime(1970, 1, 1)
_EPOCH_IN_UTC = EPOCH.replace(tzinfo=timezone.utc)
_DAY = timedelta(days=1)

# Spellings that show their own order. Commas are gone, and a month's name has three letters.
_EVIDENT = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y-%b-%d", "%Y %b %d", "%Y年%m月%d日"),
    *("%d %b %Y", "%d. %b %Y", "%d-%b-%Y", "%d/%b/%Y", "%d%b%Y", "%b %d %Y", "%b-%d-%Y"),
    *("%d %b %y", "%d-%b-%y", "%d%b%y", "%a %d %b %Y", "%a %b %d %Y"),
)
# Points are written only with the day first, and two-digit years come first only with hyphens.
_BY_ORDER = {
    "dmy": ("%d/%m/%Y", "%d-%m-%Y", "%d.%m.%Y", "%d. %m. %Y", "%d/%m/%y", "%d-%m-%y", "%d.%m.%y"),
    "mdy": ("%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y", "%m-%d-%y"),
    "ymd": ("%y-%m-%d",),
}
_ONLY_IF_GIVEN = {"dmy": (), "mdy": ("%m.%d.%Y", "%m.%d.%y"), "ymd": ("%y/%m/%d", "%y.%m.%d")}
_MONTHS = ("%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%b-%Y", "%Y %b")
_CLOCKS = (
    *(f"{clock}{zone}" for clock in ("%H:%M", "%H:%M:%S", "%H:%M:%S.%f") for zone in ("", "%z")),
    *("%I:%M%p", "%I:%M:%S%p"),
)

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:|$)")
_CLOCK = re.compile(r"(?:T|,? +)(\d\d?:\d\d.*)")
# Spares other text the many formats, each of which takes some microseconds to fail.
_MAY_BE_DATE = re.compile(
    r"^\d{1,4}(?:[-/.年月] ?\d{1,4}){1,2}日?$|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec",
    re.IGNORECASE,
)
_VERSION = re.compile(r"\d\.\d+\.\d\d|\d+\.\d\.\d\d")  # such as 1.2.10, unlike 01.02.10
_NEEDLESS = re.compile(
    r"(?<=\d)(?:st|nd|rd|th)\b|,|(?<=[a-z]{3})"
    r"(?:uary|ruary|ch|il|e|y|ust|tember|t|ober|ember|day|sday|nesday|rsday|urday)?\.?(?![a-z])",
    re.IGNORECASE,
)

Dates = list[datetime | None]  # None for a gap
_Parser = Callable[[str], datetime | None]


def _parser(spellings: Sequence[str]) -> _Parser:
    """Tries the format that last worked first, since a column seldom changes its spelling."""
    formats = list(spellings)

    @functools.cache
    def parse(text: str) -> datetime | None:
        text = " ".join(_NEEDLESS.sub("", text.replace(",", ", ")).split())
        for k, layout in enumerate(formats):
            with contextlib.suppress(ValueError):
                found = datetime.strptime(text, layout)
                formats.insert(0, formats.pop(k))
                return found
        return None

    return parse


def _moment(cell: Any, parse_day: _Parser, parse_clock: _Parser) -> datetime | None:
    if isinstance(cell, date):
        return cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
    if not isinstance(cell, str):
        return None
    text = trimmed(cell)
    if _ISO.match(text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:  # Python 3.10 knows only part of the standard
            pass
    text, *clock = _CLOCK.split(text, maxsplit=1)
    if not _MAY_BE_DATE.search(text) or _VERSION.fullmatch(text):
        return None
    day = parse_day(text)
    if day is None or not clock:
        return day
    time = parse_clock(clock[0].replace(" ", "").replace("UTC", "Z").replace("GMT", "Z"))
    return time and datetime.combine(day, time.timetz())


def read_dates(
    cells: Sequence[Any], gaps: Collection[str], order: str, is_given: bool, with_months: bool
) -> Dates:
    """Up to the first cell that is no date, if numeric dates are in this `order`."""
    formats = _EVIDENT + _BY_ORDER[order] + _ONLY_IF_GIVEN[order] * is_given + _MONTHS * with_months
    parse_day, parse_clock = _parser(formats), _parser(_CLOCKS)
    found = []
    for cell in cells:
        if not (moment := _moment(cell, parse_day, parse_clock)) and not is_gap(cell, gaps):
            break
        found.append(moment)
    return found


def as_days(dates: Dates) -> Floats:
    """A time with a zone counts in UTC."""
    return np.array(
        [(x - (_EPOCH_IN_UTC if x.tzinfo else EPOCH)) / _DAY if x else np.nan for x in dates]
    )


def is_date(cell: Any) -> bool:
    return any(any(read_dates([cell], (), order, False, False)) for order in _BY_ORDER)


def as_durations(days: Floats) -> Any:
    return np.round(days * (_DAY / timedelta(microseconds=1))).astype("timedelta64[us]")


def as_moments(days: Floats) -> Any:
    return np.datetime64(EPOCH, "us") + as_durations(days)

"""Cells as dates, in days since 1970."""

import contextlib
import re
from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta, timezone
from typing import Any, NamedTuple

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


class Dates(NamedTuple):
    days: Floats | None
    failed_row: int = 0


class _Formats:
    """Tries the format that last worked first, since a column seldom changes its spelling."""

    def __init__(self, formats: Sequence[str]) -> None:
        self._formats = list(formats)
        self._seen: dict[str, datetime | None] = {}

    def parse(self, text: str) -> datetime | None:
        if text not in self._seen:
            self._seen[text] = self._first_match(text)
        return self._seen[text]

    def _first_match(self, text: str) -> datetime | None:
        text = " ".join(_NEEDLESS.sub("", text.replace(",", ", ")).split())
        for k, layout in enumerate(self._formats):
            with contextlib.suppress(ValueError):
                found = datetime.strptime(text, layout)
                self._formats.insert(0, self._formats.pop(k))
                return found
        return None


def _moment(cell: Any, days: _Formats, clocks: _Formats) -> datetime | None:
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
    day = days.parse(text)
    if day is None or not clock:
        return day
    time = clocks.parse(clock[0].replace(" ", "").replace("UTC", "Z").replace("GMT", "Z"))
    return time and datetime.combine(day, time.timetz())


def read_dates(
    cells: Sequence[Any], gaps: Collection[str], order: str, is_given: bool, with_months: bool
) -> Dates:
    """The days if numeric dates are in this `order`. A time with a zone counts in UTC."""
    formats = _EVIDENT + _BY_ORDER[order] + _ONLY_IF_GIVEN[order] * is_given + _MONTHS * with_months
    days, clocks = _Formats(formats), _Formats(_CLOCKS)
    values = []
    for row, cell in enumerate(cells):
        if moment := _moment(cell, days, clocks):
            values.append((moment - (_EPOCH_IN_UTC if moment.tzinfo else EPOCH)) / _DAY)
        elif is_gap(cell, gaps):
            values.append(np.nan)
        else:
            return Dates(None, row)
    return Dates(np.array(values))


def depends_on_order(cells: Sequence[Any]) -> bool:
    """False if every date begins with a full year or is stored as a date."""
    return any(isinstance(cell, str) and not cell.lstrip()[:4].isdigit() for cell in cells)


def is_date(cell: Any) -> bool:
    readings = (read_dates([cell], (), order, False, False) for order in _BY_ORDER)
    return cell is not None and any(reading.days is not None for reading in readings)


def as_durations(days: Floats) -> Any:
    return np.round(days * (_DAY / timedelta(microseconds=1))).astype("timedelta64[us]")


def as_moments(days: Floats) -> Any:
    return np.datetime64(EPOCH, "us") + as_durations(days)

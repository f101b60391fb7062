"""Columns as numbers, which includes percentages and dates."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats
from lstkern._tables.cells import MARKS, is_number, read_numbers, shown
from lstkern._tables.column import Column
from lstkern._tables.dates import EPOCH, is_date
from lstkern._tables.settings import TableError
from lstkern._tables.table import Table

# With fewer terms, or a looser match, a last row could equal their sum by chance.
_FEWEST_SUMMED, _SUM_TOLERANCE = 5, 1e-6
# A comma between cells leaves the point for decimals. Semicolons are used where the comma is taken.
_CONVENTIONS = {",": ".", ";": ","}
_OTHER = {".": ",", ",": "."}


class Numbers(NamedTuple):
    values: Floats
    unit: str = ""  # "percent" or "days", if the cells were not written as the values are
    notes: Sequence[str] = ()


def _without_gaps(table: Table, values: Floats, mark: str) -> Floats:
    """In place. A gap that was declared as a number is one however that number is written."""
    for text in table.settings.na:
        codes = (read_numbers([text], each, ()).values for each in (mark, *MARKS))
        if (code := next((code for code in codes if code is not None), None)) is not None:
            # Parquet may have stored the code in single precision.
            with np.errstate(over="ignore"):
                values[(values == code[0]) | (values == code.astype(np.float32)[0])] = np.nan
    return values


def _looks_like_thousands(as_decimals: Floats, as_thousands: Floats) -> bool:
    """As in 850 beside 1.100, where only some of the numbers have the mark."""
    bare = np.abs(as_decimals[as_decimals == as_thousands])
    if not bare.any():
        return False
    small, large = np.abs(as_decimals), np.abs(as_thousands)
    marked = large > small
    # A program that pads 1.1 with zeros would pad 850 too.
    is_padded = bool(np.any(np.round(large[marked]) % 10 == 0))
    # Is the largest bare number nearer, by ratio, to the smallest marked one as 1100 or as 1.1?
    return is_padded or bool(bare.max() ** 2 > small[marked].min() * large[marked].min())


def _choose_mark(table: Table, column: Column, valid: dict[str, Floats]) -> tuple[str, list[str]]:
    """The decimal mark, where 1.100 may be `valid` under both, and any note on it."""
    if len(valid) == 1:
        return next(iter(valid)), []
    differs = (valid["."] < valid[","]) | (valid["."] > valid[","])  # and neither is a gap
    if not differs.any():
        return ".", []
    row = int(differs.argmax())
    seen = "." if abs(valid["."][row]) < abs(valid[","][row]) else ","
    is_suspect = _looks_like_thousands(valid[seen], valid[_OTHER[seen]])
    if mark := table.mark_shown:
        is_evident = mark != seen or not is_suspect
    else:
        mark = _CONVENTIONS.get(table.delimiter or "", ".")
        is_evident = mark == seen and table.delimiter == ","
        # Many programs write decimal points between semicolons, and decimal commas between tabs.
        if (mark == seen and is_suspect) or (mark != seen and table.delimiter != ","):
            raise TableError(
                f"{table.cite(column, row)} is ambiguous, for its mark may set off decimals or "
                "thousands: give --decimal . or --decimal ,"
            )
    table.assumed_mark = mark
    if is_evident:
        return mark, []
    fact = f"{table.cite(column, row)} is read as {valid[mark][row]:.15g}"
    return mark, [f"{fact}: --decimal {_OTHER[mark]} reads it as {valid[_OTHER[mark]][row]:.15g}"]


def _as_numbers(table: Table, column: Column) -> Numbers | None:
    marks = table.settings.decimal or ("." if column.has_no_mark else MARKS)
    is_sampled = column.is_always_marked and not table.settings.na
    readings = {m: column.read(m, is_sampled) for m in marks if column.reads_under(m)}
    valid = {
        m: _without_gaps(table, r.values, m) for m, r in readings.items() if r.values is not None
    }
    if not valid:
        return None
    mark, notes = _choose_mark(table, column, valid)
    values, _, percentages = column.read(mark) if is_sampled else readings[mark]
    assert values is not None
    if column.has_durations:
        note = f"column {column.name!r} holds durations, which are read as days"
        return Numbers(values, "days", [note])
    if not len(percentages):
        return Numbers(values, "", notes)
    bare = np.abs(values) > 0
    bare[percentages] = False
    if bare.any():
        raise TableError(
            f"{table.cite(column, int(bare.argmax()))} is ambiguous among percentages: "
            "write all of the column's numbers with % or all without"
        )
    note = f"column {column.name!r} holds percentages, and 12% is read as 0.12"
    return Numbers(values, "percent", [*notes, note])


def _as_days(table: Table, column: Column) -> Numbers | None:
    if column.is_mostly_numbers or not (valid := column.days):
        return None
    pool, (days, *others) = column.pool, valid.values()
    for other in others:
        if (differs := np.abs(other - days) > 0).any():
            raise TableError(
                f"the date {table.cite(column, pool.first_row(int(differs.argmax())))} is "
                "ambiguous, for no cell shows the order of day, month and year: give "
                + " or ".join(f"--date-order {order}" for order in valid)
            )
    first = int(np.isnan(days).argmin())
    example = f"{shown(pool.cells[first])} is {(EPOCH + timedelta(days[first])).date()}"
    fact = f"column {column.name!r} holds dates, which are read as days since {EPOCH.date()}"
    return Numbers(days[pool.codes], "days", [f"{fact} ({example}, or day {days[first]:.10g})"])


def refuse_uncalculated(table: Table, column: Column) -> None:
    if (row := column.first_uncalculated()) is not None:
        raise TableError(
            f"the formula {table.cite(column, row)} was never calculated, so the workbook does "
            "not hold its result: open the workbook in a spreadsheet program, recalculate it "
            "and save it"
        )


def interpret(table: Table, column: Column) -> Numbers | None:
    """The column as numbers, without telling anyone. None for a column of text."""
    if found := _as_numbers(table, column):
        return found
    refuse_uncalculated(table, column)
    return _as_days(table, column)


def read_values(table: Table, column: Column) -> Floats | None:
    """The column for use as numbers, with NaN for gaps. None for a column of text."""
    found = interpret(table, column)
    if found is None:
        return None
    column.is_used_as_numbers = True
    if column.stored.as_text and not found.unit:
        table.tell("note", f"column {column.name!r} is stored as text, and read as numbers")
    for note in found.notes:
        table.tell("note", note)
    if _ends_in_total(found.values):
        fact = f"{table.place(len(table) - 1)} looks like a row of totals, but is read as data"
        table.tell("warning", f"{fact}: --skip-footer 1 leaves it out")
    return found.values


def describe_text(table: Table, column: Column) -> tuple[str, str]:
    """Names the cell that keeps a column from being numeric, and the remedy if it is a fault."""
    if column.is_mostly_dates:
        row = column.pool.first_row(max(map(len, column.dates.values())))
    else:
        row = max(column.read(mark).failed_row for mark in table.settings.decimal or MARKS)
    cell = column.cell(row)
    fact = f"column {column.name!r} has {shown(cell)} in {table.place(row)}"
    if column.is_mostly_dates and is_date(cell):
        return f"{fact}, a date in another order", "correct it, or see --date-order"
    if not column.is_mostly_dates and is_number(cell):
        return f"{fact}, a number in another form", "correct it, or see --decimal"
    advice = "correct it, declare it missing with --na, or see --skip-footer"
    if column.is_mostly_dates:
        return f"{fact}, not a date", advice
    return f"{fact}, not a number", advice if column.is_mostly_numbers else ""


def _ends_in_total(values: Floats) -> bool:
    terms, last = values[:-1], abs(values[-1])
    if np.any(terms >= last) or np.count_nonzero(np.abs(terms) > 0) < _FEWEST_SUMMED:
        return False
    with np.errstate(all="ignore"):
        return bool(abs(np.nansum(terms) / values[-1] - 1) < _SUM_TOLERANCE)

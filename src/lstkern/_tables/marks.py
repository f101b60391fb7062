"""Whether the mark in a number such as 1.100 sets off decimals or thousands."""

import numpy as np

from lstkern._base.types import Floats
from lstkern._tables.column import Column
from lstkern._tables.messages import TableError
from lstkern._tables.table import Table

# A comma between cells leaves the point for decimals. Semicolons are used where the comma is taken.
_CONVENTIONS = {",": ".", ";": ","}
_OTHER = {".": ",", ",": "."}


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


def choose_mark(table: Table, column: Column, valid: dict[str, Floats]) -> tuple[str, list[str]]:
    """The decimal mark, among those under which the column is `valid`, and any note on it."""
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

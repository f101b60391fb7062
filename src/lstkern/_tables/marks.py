"""Whether the mark in a number such as 1.100 sets off decimals or thousands."""

from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats

# A comma between cells leaves the point for decimals. Semicolons are used where the comma is taken.
_CONVENTIONS = {",": ".", ";": ","}


class Choice(NamedTuple):
    decimal_mark: str | None  # None if it would be a guess
    is_evident: bool = False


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


def choose_mark(
    readings: dict[str, Floats], seen: str, shown_elsewhere: str | None, delimiter: str | None
) -> Choice:
    """For a column that can be read under both decimal marks, and has the mark `seen`."""
    other = "," if seen == "." else "."
    suspect = _looks_like_thousands(readings[seen], readings[other])
    if shown_elsewhere:
        return Choice(shown_elsewhere, is_evident=shown_elsewhere == other or not suspect)
    usual = _CONVENTIONS.get(delimiter or "", ".")
    if seen == usual:
        return Choice(None) if suspect else Choice(seen, is_evident=delimiter == ",")
    # Many programs write decimal points between semicolons, and decimal commas between tabs.
    return Choice("." if delimiter == "," else None)

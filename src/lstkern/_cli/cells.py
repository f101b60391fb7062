"""Cells as numbers, however they are written."""

import decimal
import math
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Floats

GAPS = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n"}
    | {"-", "--", "\u2013", "\u2014", ".", "..", "?"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"}
)
_TRUTHS = {"true": 1.0, "false": 0.0}
_CURRENCY = re.compile("[$\u20ac\u00a3\u00a5\u20b9]")


def _number_pattern(point: str, comma: str) -> re.Pattern[str]:
    grouped = "|".join(
        f"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+"
        for mark in (comma, "[ \u00a0\u202f\u2009]", "['\u2019]")
    )
    lakhs = f"[1-9][0-9]?(?:{comma}[0-9]{{2}})+{comma}[0-9]{{3}}"
    whole = f"(?:[0-9]+|{grouped}|{lakhs})"
    return re.compile(f"[+-]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?[0-9]+)?")


_NUMBER = {".": _number_pattern(r"\.", ","), ",": _number_pattern(",", r"\.")}
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NOT_DIGITS = {".": re.compile(r"[^0-9eE+\-.]"), ",": re.compile(r"[^0-9eE+\-,]")}


def trimmed(text: str) -> str:
    return text.strip().strip("\u200b\ufeff").strip()


def is_gap(cell: Any, gaps: Collection[str]) -> bool:
    if isinstance(cell, str):
        return trimmed(cell).lower() in gaps
    return cell is None or cell != cell or (isinstance(cell, (int, float)) and f"{cell:g}" in gaps)


def to_number(cell: Any, mark: str) -> float | None:
    """The cell's value if `mark` is the decimal mark; None if it is then no number."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, (int, float, decimal.Decimal)) else None
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = trimmed(_CURRENCY.sub("", cell, count=1)).replace("\u2212", "-")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + trimmed(text[1:-1])
    if _NUMBER[mark].fullmatch(text):
        return float(_NOT_DIGITS[mark].sub("", text).replace(",", "."))
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return float(text)
    return _TRUTHS.get(text.lower())


def is_number(cell: Any) -> bool:
    return any(to_number(cell, mark) is not None for mark in ".,")


class Reading(NamedTuple):
    """A column under one decimal mark: its values, or else the first row that is no number."""

    values: Floats | None
    failed_row: int = 0


def read_column(cells: Sequence[Any], mark: str, gaps: Collection[str]) -> Reading:
    values = []
    for row, cell in enumerate(cells):
        value = math.nan if is_gap(cell, gaps) else to_number(cell, mark)
        if value is None:
            return Reading(None, row)
        values.append(value)
    return Reading(np.array(values, dtype=float))

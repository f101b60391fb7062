"""Cells as text and as numbers, however they are written."""

import decimal
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats, Ints

MARKS = ".,"
LARGEST_WHOLE = 2.0**53  # past this, a double no longer tells neighbouring whole numbers apart
DASHES = frozenset({"-", "--", "\u2013", "\u2014"})
GAPS = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n"}
    | {*DASHES, ".", "..", "?", "nat"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"}
)
# The gaps in the letter cases in which programs write them, for readers that match exactly.
GAP_SPELLINGS = sorted({"NaN"} | {case(x) for x in GAPS for case in (str, str.upper, str.title)})
_AS_NAN = dict.fromkeys(GAP_SPELLINGS, "nan")
# So many cells nearly always show whether a column is numeric, and its decimal mark.
PROBED_CELLS = 4
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\ufeff"
_FULL_WIDTH = {ord(c) + 0xFEE0: c for c in "0123456789+-.,%"}
_CURRENCIES = dict.fromkeys(map(ord, "$\u20ac\u00a3\u00a5\u20b9"))
_GROUPING_SPACES = dict.fromkeys(map(ord, "\u00a0\u202f\u2009"), " ")
_TO_ASCII = _FULL_WIDTH | _CURRENCIES | _GROUPING_SPACES | {0x2212: "-", 0x2019: "'"}


class Uncalculated(str):
    """A spreadsheet's formula that was saved without its result."""


def _grammar(point: str, comma: str) -> str:
    point, comma = re.escape(point), re.escape(comma)
    thousands = "|".join(rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in (comma, " ", "'"))
    lakhs = rf"[1-9]\d?(?:{comma}\d\d)+{comma}\d{{3}}"
    plain = rf"(?:\d+(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?"
    size = rf"(?:{plain}|(?:{thousands}|{lakhs})(?:{point}\d*)?)(?: ?%)?"
    # Brackets are an accountant's minus.
    return rf" *(?:[+-]?{size}|\( *{size} *\)|[+-]?inf(?:inity)?|true|false) *"


_FLAGS = re.ASCII | re.IGNORECASE | re.MULTILINE
_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_ANY_NUMBER = re.compile("|".join(_GRAMMARS.values()), _FLAGS)
_FIRST_OTHER_LINE = {mark: re.compile(f"^(?!{it}$)", _FLAGS) for mark, it in _GRAMMARS.items()}
_TO_PYTHON = {
    ".": str.maketrans("(", "-", ", ')%"),
    ",": str.maketrans("(,", "-.", ". ')%"),
}


def trimmed(text: str) -> str:
    return text.strip(_SPACES)


def tidy(name: Any) -> str:
    """A name or label without the differences that nobody can see."""
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    text = "" if name is None else trimmed(str(name))
    return unicodedata.normalize("NFC", " ".join(text.split()))


def folded(name: Any) -> str:
    return tidy(name).casefold()


def shown(cell: object) -> str:
    """A cell in quotes, cut to fit in a one-line message."""
    return f"{str(cell)!r:.50}"


def is_gap(cell: Any, gaps: Collection[str] = GAPS) -> bool:
    return trimmed(cell).lower() in gaps if isinstance(cell, str) else cell is None or cell != cell


def is_empty(cell: Any) -> bool:
    return not trimmed(cell) if isinstance(cell, str) else cell is None


def is_blank(cells: Iterable[Any]) -> bool:
    return all(map(is_empty, cells))


def is_number(cell: Any) -> bool:
    """Under either decimal mark."""
    if isinstance(cell, str):
        return _ANY_NUMBER.fullmatch(trimmed(cell).translate(_TO_ASCII)) is not None
    return isinstance(cell, (int, float, decimal.Decimal, timedelta))


def has_fractions(values: Floats) -> bool:
    return bool(np.any((values != np.round(values)) & ~np.isnan(values)))


class PlainNumbers(NamedTuple):
    """Numbers that have nothing but a sign, digits, a decimal mark and an exponent."""

    values: Floats
    mark: str | None = None  # None if no cell has one
    proof: int | None = None  # a row in which the mark cannot set off thousands, if it is known
    marked: Bools | None = None  # the rows that have the mark, if there is no proof


def plain_numbers_in(cells: Any) -> PlainNumbers | None:
    """A short way for the commonest columns: None unless the first cells show the decimal mark."""
    if not isinstance(cells, list) or set(map(type, cells)) != {str}:
        return None
    text = "\n".join(map(_AS_NAN.get, cells, cells))
    marks = [mark for mark in MARKS if mark in text]
    if len(marks) > 1 or text.encode(errors="replace").translate(None, b"0123456789+-.,eEna \n"):
        return None
    mark, texts = "".join(marks), text.replace(",", ".").split("\n")
    probe = enumerate(map(str.strip, texts[:PROBED_CELLS]))
    proof = next((row for row, cell in probe if "." in cell and cell[-4:-3] != "."), None)
    if len(texts) != len(cells) or (mark and proof is None):
        return None
    try:
        return PlainNumbers(np.fromiter(map(float, texts), float, len(texts)), mark or None, proof)
    except ValueError:
        return None


class Reading(NamedTuple):
    """Cells under one convention: their values, or else the first that does not follow it."""

    values: Floats | None
    failed_row: int = 0
    percentages: Ints = np.zeros(0, int)  # the rows that had the sign


def read_numbers(cells: Sequence[Any], mark: str, gaps: Collection[str]) -> Reading:
    """The cells' values if `mark` is the decimal mark. A gap is NaN, and a duration days."""
    values = np.full(len(cells), np.nan)
    rows, texts = [], []
    for row, cell in enumerate(cells):
        if isinstance(cell, str):
            text = cell.strip(_SPACES)
            if text.lower() not in gaps:
                rows.append(row)
                texts.append(text)
        elif isinstance(cell, (int, float, decimal.Decimal)):
            values[row] = cell
        elif isinstance(cell, timedelta):
            values[row] = cell / timedelta(days=1)
        elif cell is not None:
            rows.append(row)
            texts.append("")  # no number, like the cell
    if not texts:
        return Reading(values)
    # The cells are joined into one text, which is several times as fast as one by one.
    text = "\n".join(texts)
    if text.count("\n") >= len(texts):
        text = "\n".join(each.replace("\n", "\r") for each in texts)
    text = text.translate(_TO_ASCII)
    if other := _FIRST_OTHER_LINE[mark].search(text):
        return Reading(None, rows[text.count("\n", 0, other.start())])
    signed = [rows[k] for k, x in enumerate(text.split("\n")) if "%" in x] if "%" in text else []
    text = text.translate(_TO_PYTHON[mark]).lower().replace("true", "1").replace("false", "0")
    values[rows] = np.fromiter(map(float, text.split("\n")), float, len(texts))
    values[signed] /= 100
    return Reading(values, 0, np.array(signed, int))

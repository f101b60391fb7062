"""From the bytes of a delimited text file to rows of cells."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from typing import Any, NamedTuple

from lstkern._cli.messages import tell

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# On a tie the earlier wins: commas and spaces also occur within numbers.
_DELIMITERS = "\t;|, "
_INSPECTED_ROWS = 300


class Line(NamedTuple):
    number: int  # in the file, from 1
    cells: list[Any]


def _guess_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        tell("note", "the file is not UTF-8, so it is read as cp1252; --encoding sets another")
        return "cp1252"
    return "utf-8"


def decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or _guess_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        raise ValueError(
            f"byte {error.start} of the file is not {encoding} text: name the encoding with "
            "--encoding"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError("the file is not text, Excel or Parquet; if it is text, give --encoding")
    return re.sub(r"\r+\n|\r", "\n", text)


def _split(text: str, delimiter: str, most: int | None = None) -> list[Line]:
    source = (line.strip() for line in io.StringIO(text)) if delimiter == " " else io.StringIO(text)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    lines, number = [], 1
    try:
        for cells in itertools.islice(reader, most):
            lines.append(Line(number, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        if most is None:
            raise ValueError(f"line {number} cannot be read: {error}; is a quote open?") from None
    return lines


def _evenness(text: str, delimiter: str) -> int:
    """How many rows the delimiter splits into one number of cells, a row of names among them."""
    rows = [line.cells for line in _split(text, delimiter, _INSPECTED_ROWS) if len(line.cells) > 1]
    if not rows:
        return 0
    width, count = Counter(map(len, rows)).most_common(1)[0]
    # R writes no name above its row names, and some programs end each row with a delimiter.
    named = any(
        abs(len(cells) - width) <= 1 and any(c.isalpha() for c in "".join(cells)) for cells in rows
    )
    filled = sum(bool(line.strip()) for line in text.split("\n", _INSPECTED_ROWS)[:_INSPECTED_ROWS])
    return count if named and 3 * count > filled else 0


def split_lines(text: str, delimiter: str | None) -> tuple[list[Line], str]:
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's hint
        text, delimiter = "\n" + text[declared.end() :], delimiter or declared[1]
    if delimiter is None:
        start = text[: 1 << 20]
        scores = {candidate: _evenness(start, candidate) for candidate in _DELIMITERS}
        best = max(scores.values())
        # With one column, a tab splits nothing.
        delimiter = next(mark for mark, score in scores.items() if score >= 0.8 * best)
    return _split(text, delimiter), delimiter

"""The work on many cells at once that Arrow does.

Arrow's own conversions to and from NumPy import pandas, which takes as long as reading half a
million rows. So arrays cross here as buffers.
"""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.extras import require
from lstkern._base.types import Bools, Floats, Ints
from lstkern._tables.cells import is_gap, is_number
from lstkern._tables.decoding import Stretch
from lstkern._tables.dialect import QUOTE, split_records
from lstkern._tables.sheet import Layout

# So many cells nearly always show whether a column is numeric, and its decimal mark.
_PROBED_CELLS = 4


def _module(name: str = "") -> Any:
    return require(f"pyarrow{name}", "cli", "reading a large table")


def _as_numpy(array: Any, dtype: Any) -> Any:
    """Copies the values, so that Arrow can use its memory again. Those of nulls are arbitrary."""
    size = np.dtype(dtype).itemsize
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * size).copy()


def _as_mask(array: Any) -> Bools:
    return np.asarray(_as_numpy(array.cast("uint8"), bool))


def _characters(strings: Any) -> bytes:
    return bytes(strings.buffers()[2] or b"")


def _single_spaced(text: bytes) -> bytes:
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").lstrip(b" ")


def _quotes_are_plain(text: bytes, delimiter: str) -> bool:
    """Whether Arrow reads the quotes as the `csv` module does, and the last one closes."""
    if QUOTE.encode() not in text:
        return True
    ditto = f"{QUOTE}{delimiter}".encode()
    if text.startswith(ditto) or b"\n" + ditto in text or delimiter.encode() + ditto in text:
        return False
    if delimiter == " ":
        if b"  " in text or text.startswith(b" ") or b"\n " in text:
            return False
    elif b' "' in text and re.search(rb'[\n%s] +"' % re.escape(delimiter).encode(), b"\n" + text):
        return False
    last = text[text.rfind(b"\n", 0, -1) + 1 :].decode()
    return not any("\n" in cell for cell in next(split_records([last], delimiter, 1)).cells)


def _may_need_cleaning(columns: list[Any], header: list[str]) -> bool:
    """Whether a row may be blank, or a repeat of the header."""
    compute, suspects = _module(".compute"), True
    for column, name in zip(columns, header, strict=False):
        word = max(re.findall("[0-9A-Za-z]+", name), key=len, default="")
        pattern = "^[^0-9A-Za-z]*$" + (rf"|\b{word}\b" if word else "")
        suspects &= _as_mask(compute.match_substring_regex(column, pattern))  # type: ignore[assignment]
        if not np.any(suspects):
            return False
    return True


def split(stretch: Stretch, delimiter: str, layout: Layout) -> list[Any] | None:
    """The columns as arrays of text; None unless each line is a row of the usual width."""
    text, width = stretch.text, len(layout.names)
    if not delimiter.isascii() or delimiter == QUOTE or not _quotes_are_plain(text, delimiter):
        return None
    if any(layout.names[layout.usual_width :]):
        return None
    arrow, csv = _module(), _module(".csv")
    # Arrow's threads must not be left to free a Python buffer while the interpreter exits.
    copy = arrow.BufferOutputStream()
    copy.write(_single_spaced(text) if delimiter == " " else text)
    names = [str(j) for j in range(layout.usual_width)]
    try:
        table = csv.read_csv(
            copy.getvalue(),
            csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
            csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            csv.ConvertOptions(column_types=dict.fromkeys(names, arrow.string()), check_utf8=False),
        )
    except arrow.ArrowInvalid:
        return None
    if table.num_rows != stretch.line_count:
        return None
    columns = [arrow.concat_arrays(c.chunks) if c.num_chunks > 1 else c.chunk(0) for c in table]
    if any(_characters(extra).strip() for extra in columns[width:]):
        return None
    if _may_need_cleaning(columns, layout.header):
        return None
    return columns[:width] + [[None] * table.num_rows] * (width - len(columns))


class PlainNumbers(NamedTuple):
    """Numbers that have nothing but a sign, digits, a decimal mark and an exponent."""

    values: Floats
    mark: str | None = None  # None if no cell has one
    proof: int | None = None  # a row in which the mark cannot set off thousands
    marked: Bools | None = None  # the rows that have the mark, if there is no proof


def _from_the_end(strings: Any, place: int) -> Any:
    """Each cell's byte at that place, counting back from 1; zero for a shorter cell."""
    bounds = np.frombuffer(strings.buffers()[1], np.int32, len(strings) + 1, 4 * strings.offset)
    characters = np.frombuffer(strings.buffers()[2] or b"\0", np.uint8)
    return characters.take(bounds[1:] - place, mode="clip") * (np.diff(bounds) >= place)


def _is_digit(characters: Any) -> Bools:
    return np.asarray((characters >= ord("0")) & (characters <= ord("9")))


def _with_mark(strings: Any, values: Floats, mark: str) -> PlainNumbers:
    for row, cell in enumerate(strings[:_PROBED_CELLS].to_pylist()):
        if mark in cell and cell[-4:-3] != mark:
            return PlainNumbers(values, mark, row)
    characters, size = _characters(strings), np.abs(values)
    has_three_digits = _from_the_end(strings, 4) == ord(mark)
    grouped = has_three_digits & (size >= 1) & (size < 1000)
    if b"e" in characters or b"E" in characters:  # as in 1.2e1
        grouped &= _is_digit(_from_the_end(strings, 2)) & _is_digit(_from_the_end(strings, 3))
    if (proofs := has_three_digits & ~grouped).any():
        return PlainNumbers(values, mark, int(proofs.argmax()))
    marks = np.frombuffer(characters, np.uint8) == ord(mark)
    if np.count_nonzero(grouped) == np.count_nonzero(marks):
        return PlainNumbers(values, mark, None, grouped)
    proofs = _as_mask(_module(".compute").match_substring(strings, mark)) & ~grouped
    return PlainNumbers(values, mark, int(proofs.argmax()))


def _floats(strings: Any) -> PlainNumbers | None:
    if not len(strings):
        return PlainNumbers(np.empty(0))
    compute, characters = _module(".compute"), _characters(strings)
    marks = [mark for mark in ".," if mark.encode() in characters]
    if len(marks) > 1:
        return None
    pointed = strings
    if marks == [","]:
        buffers = [*strings.buffers()[:2], _module().py_buffer(characters.replace(b",", b"."))]
        pointed = _module().Array.from_buffers(
            strings.type, len(strings), buffers, offset=strings.offset
        )
    try:
        values = _as_numpy(compute.cast(pointed, "float64"), float)
    except _module().ArrowInvalid:
        return None
    return _with_mark(strings, values, marks[0]) if marks else PlainNumbers(values)


def _selected(array: Any, mask: Bools) -> Any:
    arrow = _module()
    bits = arrow.py_buffer(np.packbits(mask, bitorder="little"))
    return array.filter(arrow.Array.from_buffers(arrow.bool_(), len(mask), [None, bits]))


def _floats_among_gaps(strings: Any, gaps: Collection[str]) -> PlainNumbers | None:
    filled = _is_digit(_from_the_end(strings, 1))
    if filled.all():
        return _floats(strings)
    if not all(is_gap(cell, gaps) for cell in _selected(strings, ~filled).unique().to_pylist()):
        return None
    found = _floats(_selected(strings, filled))
    if found is None:
        return None
    rows = np.flatnonzero(filled)
    values, marked = np.full(len(strings), np.nan), np.zeros(len(strings), bool)
    values[rows] = found.values
    if found.proof is not None:
        return PlainNumbers(values, found.mark, int(rows[found.proof]))
    if found.marked is not None:
        marked[rows] = found.marked
    return PlainNumbers(values, found.mark, None, marked if found.mark else None)


def plain_numbers(array: Any, gaps: Collection[str]) -> PlainNumbers | None:
    """None unless every cell is a gap or a number that needs no interpretation."""
    types, compute = _module().types, _module(".compute")
    if types.is_integer(array.type) or types.is_floating(array.type) or array.type == "bool":
        values = _as_numpy(array.cast("float64", safe=False), float)
        values[_as_mask(array.is_null())] = np.nan
        return PlainNumbers(values)
    if array.type != "string" or array.null_count:
        return None
    probe = array[:_PROBED_CELLS].to_pylist()
    if not all(is_number(cell) or is_gap(cell, gaps) for cell in probe):
        return None
    if b" " in _characters(array):
        array = compute.ascii_trim_whitespace(array)
    return _floats_among_gaps(array, gaps)


def distinct_cells(array: Any) -> tuple[list[Any], Ints]:
    """The different cells in the order in which they appear, and each row's place among them."""
    arrow = _module()
    if arrow.types.is_dictionary(array.type):
        encoded = array.indices.dictionary_encode("encode")
        cells = array.dictionary.take(encoded.dictionary)
    else:
        try:
            encoded = array.dictionary_encode("encode")
        except arrow.ArrowNotImplementedError:  # lists and other nested types
            return array.to_pylist(), np.arange(len(array))
        cells = encoded.dictionary
    return cells.to_pylist(), _as_numpy(encoded.indices, np.int32)

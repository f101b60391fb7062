"""Arrow's arrays as numbers, or as their distinct cells.

Arrow's own conversions to and from NumPy import pandas, which takes as long as reading half a
million rows. So arrays cross here as buffers.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from lstkern._base.extras import require
from lstkern._base.types import Bools, Floats, Ints
from lstkern._tables.cells import PROBED_CELLS, PlainNumbers, is_gap, is_number

_BYTES_PER_OBJECT = 32  # of a number in a list of Python's


def arrow_module(name: str = "") -> Any:
    return require(f"pyarrow{name}", "cli", "Parquet, or a large text file,")


def _as_numpy(array: Any, dtype: Any) -> Any:
    """Copies the values, so that Arrow can use its memory again. Those of nulls are arbitrary."""
    size = np.dtype(dtype).itemsize
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * size).copy()


def as_mask(array: Any) -> Bools:
    return np.asarray(_as_numpy(array.cast("uint8"), bool))


def _as_floats(array: Any) -> Floats:
    doubles = array if array.type == "double" else array.cast("float64", safe=False)
    values: Floats = _as_numpy(doubles, float)
    if array.null_count:
        values[as_mask(array.is_null())] = np.nan
    return values


def bytes_of(strings: Any) -> bytes:
    return bytes(strings.buffers()[2] or b"")


def _from_the_end(strings: Any, place: int) -> Any:
    """Each cell's byte at that place, counting back from 1; zero for a shorter cell."""
    bounds = np.frombuffer(strings.buffers()[1], np.int32, len(strings) + 1, 4 * strings.offset)
    characters = np.frombuffer(strings.buffers()[2] or b"\0", np.uint8)
    places = np.subtract(bounds[1:], place, dtype=np.intp)
    return characters.take(places, mode="clip") * (places >= bounds[:-1])


def _is_digit(characters: Any) -> Bools:
    return np.asarray((characters >= ord("0")) & (characters <= ord("9")))


def _with_mark(strings: Any, values: Floats, mark: str) -> PlainNumbers:
    for row, cell in enumerate(strings[:PROBED_CELLS].to_pylist()):
        if cell and mark in cell and cell[-4:-3] != mark:
            return PlainNumbers(values, mark, row)
    characters, size = bytes_of(strings), np.abs(values)
    grouped = (_from_the_end(strings, 4) == ord(mark)) & (size >= 1) & (size < 1000)
    if b"e" in characters or b"E" in characters:  # as in 1.2e1
        grouped &= _is_digit(_from_the_end(strings, 2)) & _is_digit(_from_the_end(strings, 3))
    marks = np.frombuffer(characters, np.uint8) == ord(mark)
    if np.count_nonzero(grouped) == np.count_nonzero(marks):
        return PlainNumbers(values, mark, None, grouped)
    has_mark = as_mask(arrow_module(".compute").match_substring(strings, mark)) & ~np.isnan(values)
    return PlainNumbers(values, mark, int((has_mark & ~grouped).argmax()))


def _floats(strings: Any) -> PlainNumbers | None:
    arrow, characters = arrow_module(), bytes_of(strings)
    marks = [mark for mark in ".," if mark.encode() in characters]
    if len(marks) > 1:
        return None
    pointed, start = strings, strings.offset
    if marks == [","]:
        buffers = [*strings.buffers()[:2], arrow.py_buffer(characters.replace(b",", b"."))]
        pointed = arrow.Array.from_buffers(strings.type, len(strings), buffers, offset=start)
    try:
        values = _as_floats(pointed)
    except arrow.ArrowInvalid:
        return None
    return _with_mark(strings, values, marks[0]) if marks else PlainNumbers(values)


def _null_unless(array: Any, mask: Bools) -> Any:
    arrow = arrow_module()
    bits = arrow.py_buffer(np.packbits(mask, bitorder="little"))
    true_or_null = arrow.Array.from_buffers(arrow.bool_(), len(mask), [bits, bits])
    return array.filter(true_or_null, null_selection_behavior="emit_null")


def plain_numbers(strings: Any, gaps: Collection[str]) -> PlainNumbers | None:
    """None unless every cell is a gap or a number that needs no interpretation."""
    if not all(is_number(x) or is_gap(x, gaps) for x in strings[:PROBED_CELLS].to_pylist()):
        return None
    if b" " in bytes_of(strings):
        strings = arrow_module(".compute").ascii_trim_whitespace(strings)
    filled = _is_digit(_from_the_end(strings, 1))
    if filled.all():
        return _floats(strings)
    others = _null_unless(strings, ~filled).unique().to_pylist()
    return _floats(_null_unless(strings, filled)) if all(is_gap(x, gaps) for x in others) else None


def stored_numbers(array: Any) -> PlainNumbers | None:
    """None unless the array's type is numeric."""
    types = arrow_module().types
    tests = types.is_integer, types.is_floating, types.is_boolean
    return PlainNumbers(_as_floats(array)) if any(test(array.type) for test in tests) else None


def distinct_cells(array: Any) -> tuple[list[Any], Ints]:
    """The different cells in the order in which they appear, and each row's place among them."""
    arrow = arrow_module()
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


def joined(arrays: list[Any]) -> list[Any]:
    """Arrays of text as one, so that each distinct cell reaches Python once."""
    if arrays[0].type != "string":
        return arrays
    return [arrow_module().concat_arrays([array.cast("large_string") for array in arrays])]


def expanded_size(array: Any) -> int:
    """About the bytes that it takes once each cell has its own copy of its text."""
    types, compute = arrow_module().types, arrow_module(".compute")
    if types.is_dictionary(array.type):
        lengths = compute.binary_length(array.dictionary).take(array.indices)
        return int(compute.sum(lengths).as_py() or 0)
    if types.is_struct(array.type):
        return sum(map(expanded_size, array.flatten()))
    if types.is_nested(array.type):
        return _BYTES_PER_OBJECT * len(array.values) + expanded_size(array.values)
    return int(array.nbytes)

"""Users' arrays, lists and data frames as arrays of floats, with their labels."""

import decimal
import math
import numbers
from typing import Any, NamedTuple, Protocol

import numpy as np

from lstkern._base.memory import check_memory
from lstkern._base.text import label_text
from lstkern._base.types import Floats
from lstkern._inputs.frames import (
    Cells,
    Frame,
    as_frame,
    cells_of,
    index_of,
    is_pandas_gap,
    library_of,
)

_ENCODING_ADVICE = "encode it as dummy columns, or use lstkern.from_formula"


class Term(NamedTuple):
    """A term of the model other than the intercept."""

    name: str
    factors: frozenset[str]  # an interaction has several
    columns: tuple[int, ...]  # positions among the predictors


class Encoder(Protocol):
    """Turns new rows, in the form in which the fit got its own, into predictors."""

    @property
    def formula(self) -> str | None: ...

    @property
    def terms(self) -> tuple[Term, ...]: ...

    def encode(self, rows: Any) -> Floats: ...

    def stored(self) -> dict[str, Any]:
        """What a pickle holds. It must open with NumPy alone: see `load_encoder`."""


class Labelled(NamedTuple):
    values: Floats  # native float64 or float32; gaps are NaN
    names: tuple[str, ...] | None = None
    row_labels: Any = None  # a pandas index
    encoder: Encoder | None = None  # what made the values, unless they are the caller's columns
    column_name: str | None = None  # if the caller gave this name in place of the values
    frame: Frame | None = None  # that the encoder made them from
    sources: Any = None  # the `Sources` in that frame


def check_same_rows(
    first: str, n: int, labels: Any, second: str, other_n: int, other_labels: Any
) -> None:
    """Refuse two inputs whose lengths differ, or whose pandas indexes do."""
    if n != other_n:
        raise ValueError(f"{first} has {n} rows, but {second} has {other_n}")
    if isinstance(labels, np.ndarray) and other_labels is not None:  # a stored fit's index
        same = [*map(label_text, labels)] == [*map(label_text, other_labels)]
    else:
        same = labels is None or other_labels is None or labels.equals(other_labels)
    if not same:
        raise ValueError(
            f"the indexes of {first} and {second} differ, so their rows may not correspond: "
            "align them, or pass .to_numpy() to pair the rows by position"
        )


def to_floats(value: Any, what: str) -> Labelled:
    """Views `value` where the kernel can read it in place, and copies it otherwise."""
    if type(value) is np.ndarray and value.dtype.names is None:
        return Labelled(_from_array(value, what))
    if isinstance(value, Labelled):
        return value
    if (frame := as_frame(value, what)) is not None:
        if index_of(value) is not None and all(map(_is_plain_float, value.dtypes)):
            return Labelled(_from_array(value.to_numpy(), what), frame.names, frame.index)
        return _from_frame(frame, what)
    if (cells := cells_of(value)) is not None:
        names = None if cells.name is None else (cells.name,)
        return Labelled(_from_cells(cells, what), names, index_of(value))
    if library_of(value) == "scipy" and hasattr(value, "toarray"):
        size = " by ".join(f"{length:,}" for length in value.shape)
        check_memory(8 * math.prod(value.shape), f"a dense copy of the sparse {what}, {size},")
        dtype = np.float64 if value.dtype.kind in "iub" else value.dtype
        return Labelled(_from_array(value.astype(dtype, copy=False).toarray(), what))
    if isinstance(value, np.ma.MaskedArray):
        gaps = np.ma.getmaskarray(value)
        return Labelled(np.where(gaps, np.nan, _from_array(np.asarray(value.filled(0)), what)))
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{what} is not rectangular: its rows differ in length") from error
    return Labelled(_from_array(array, what))


def _from_array(array: np.ndarray[Any, Any], what: str) -> Floats:
    dtype = array.dtype
    if dtype.char in "df" and dtype.isnative and array.flags.aligned:
        return array
    check_memory(8 * array.size, f"converting {what} to float64")
    if dtype.kind in "fiub":
        with np.errstate(over="ignore"):
            return array.astype(np.float64)
    if dtype.kind == "O":
        cells = [_from_object(cell, what) for cell in array.flat]
        return np.array(cells, dtype=np.float64).reshape(array.shape)
    if dtype.kind in "UST":
        raise TypeError(f"{what} holds text, not numbers: {_ENCODING_ADVICE}")
    if dtype.kind in "Mm":
        raise TypeError(f"{what} holds dates or durations: convert them to numbers, such as days")
    raise TypeError(f"{what} must hold real numbers, not values of type {dtype}")


def _from_object(cell: object, what: str) -> float:
    if isinstance(cell, (numbers.Real, decimal.Decimal, np.bool_)):
        try:
            return float(cell)
        except OverflowError:
            return np.inf
    if cell is None or is_pandas_gap(cell):
        return np.nan
    if isinstance(cell, (str, bytes)):
        raise TypeError(f"{what} holds text, such as {cell!r}, not numbers: {_ENCODING_ADVICE}")
    raise TypeError(f"{what} must hold real numbers, not values of type {type(cell).__name__}")


def _is_plain_float(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind == "f"


def _from_cells(cells: Cells, what: str) -> Floats:
    # An unordered dictionary of Arrow's also serves to store plain numbers compactly.
    if cells.order is not None:
        raise TypeError(f"{what} is categorical, not numeric: {_ENCODING_ADVICE}")
    present = _from_array(cells.present, what)
    if cells.gaps is None or len(present) == len(cells.gaps):
        return present
    values = np.full(len(cells.gaps), np.nan)
    values[~cells.gaps] = present
    return values


def _from_frame(frame: Frame, what: str) -> Labelled:
    check_memory(8 * frame.n * len(frame.names), f"converting {what} to float64")
    values = np.empty((frame.n, len(frame.names)), order="F")
    for j, name in enumerate(frame.names):
        column = frame.column_at(j)
        cells = cells_of(column) or Cells(np.asarray(column))
        values[:, j] = _from_cells(cells, f"column {name!r} of {what}")
    return Labelled(values, frame.names, frame.index)


def select_columns(rows: Any, names: tuple[str, ...]) -> Any:
    """The named columns of a data frame, in that order. Anything else passes through."""
    frame = as_frame(rows, "X")
    if frame is None or frame.names == names:
        return rows
    if absent := [name for name in names if name not in frame]:
        raise ValueError(f"X lacks the columns {absent} that the fit was made with")
    if len({*names}) < len(names):
        raise ValueError("the fit's columns have repeated names, so they cannot be matched")
    return frame.take([frame.position(name) for name in names])

"""Users' arrays, lists and data frames as arrays of floats, with their labels."""

import decimal
import numbers
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from lstkern._base.memory import check_memory
from lstkern._base.types import Floats

_ENCODING_ADVICE = "encode it as dummy columns, or use lstkern.from_formula"


class Encoder(Protocol):
    """Turns new rows, in the form in which the fit got its own, into predictors."""

    @property
    def formula(self) -> str | None: ...

    def encode(self, rows: Any) -> Floats: ...

    def stored(self) -> dict[str, Any]:
        """What a pickle holds. It must open with NumPy alone: see `load_encoder`."""


class Labelled(NamedTuple):
    values: Floats  # native float64 or float32; gaps are NaN
    names: tuple[str, ...] | None = None
    row_labels: Any = None  # a pandas index
    encoder: Encoder | None = None  # what made the values, unless they are the caller's columns


def library_of(value: object) -> str:
    """The package that defines the type or, for a subclass of a data frame, its base."""
    packages = [base.__module__.partition(".")[0] for base in type(value).__mro__]
    return next((name for name in packages if name in ("pandas", "polars")), packages[0])


def to_floats(value: Any, what: str) -> Labelled:
    """Views `value` where the kernel can read it in place, and copies it otherwise."""
    if type(value) is np.ndarray:
        return Labelled(_from_array(value, what))
    if isinstance(value, Labelled):
        return value
    library = library_of(value)
    if library == "pandas" and hasattr(value, "iloc"):
        return _from_pandas(value, what)
    if library == "polars":
        return _from_polars(value, what)
    if library == "pyarrow" and hasattr(value, "column_names"):
        columns = [column.to_numpy() for column in value.columns]
        return _from_columns(columns, tuple(value.column_names), value.num_rows, what)
    if library.startswith("dask") or getattr(value, "__dask_graph__", lambda: None)() is not None:
        raise TypeError(f"{what} is a Dask collection: fit it with lstkern.distributed.solve")
    if library == "scipy" and hasattr(value, "toarray"):
        raise TypeError(f"{what} is a sparse matrix: pass {what}.toarray()")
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
    if cell is None or cell is getattr(sys.modules.get("pandas"), "NA", None):
        return np.nan
    if isinstance(cell, (str, bytes)):
        raise TypeError(f"{what} holds text, such as {cell!r}, not numbers: {_ENCODING_ADVICE}")
    raise TypeError(f"{what} must hold real numbers, not values of type {type(cell).__name__}")


def _from_columns(columns: Sequence[Any], names: tuple[str, ...], n: int, what: str) -> Labelled:
    values = np.empty((n, len(names)), order="F")
    for j, (column, name) in enumerate(zip(columns, names, strict=True)):
        values[:, j] = _from_array(column, f"column {name!r} of {what}")
    return Labelled(values, names)


def _pandas_column(series: Any, what: str) -> Any:
    dtype = series.dtype
    if dtype.name == "category":
        raise TypeError(f"{what} is categorical, not numeric: {_ENCODING_ADVICE}")
    if not isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    return series.to_numpy()


def _from_pandas(frame: Any, what: str) -> Labelled:
    if frame.ndim == 1:
        name = None if frame.name is None else (str(frame.name),)
        return Labelled(_from_array(_pandas_column(frame, what), what), name, frame.index)
    names = tuple(map(str, frame.columns))
    if all(isinstance(dtype, np.dtype) and dtype.kind == "f" for dtype in frame.dtypes):
        return Labelled(_from_array(frame.to_numpy(), what), names, frame.index)
    columns = [
        _pandas_column(series, f"column {str(name)!r} of {what}") for name, series in frame.items()
    ]
    return Labelled(_from_columns(columns, names, len(frame), what).values, names, frame.index)


def _polars_column(series: Any) -> Any:
    polars = sys.modules["polars"]
    if series.dtype.is_numeric() or series.dtype == polars.Boolean:
        series = series.cast(polars.Float64)
    return series.to_numpy()


def _from_polars(frame: Any, what: str) -> Labelled:
    if hasattr(frame, "collect"):
        raise TypeError(f"{what} is a lazy frame: pass {what}.collect()")
    if not hasattr(frame, "get_columns"):
        name = (frame.name,) if frame.name else None
        return Labelled(_from_array(_polars_column(frame), what), name)
    columns = [_polars_column(series) for series in frame.get_columns()]
    return _from_columns(columns, tuple(frame.columns), frame.height, what)


def select_columns(frame: Any, names: Sequence[str]) -> Any:
    """The named columns of a data frame, in that order. Anything else passes through."""
    if library_of(frame) not in ("pandas", "polars") or not hasattr(frame, "columns"):
        return frame
    present = [str(column) for column in frame.columns]
    if present == list(names):
        return frame
    if absent := [name for name in names if name not in present]:
        raise ValueError(f"X lacks the columns {absent} that the fit was made with")
    if repeated := [name for name in names if present.count(name) > 1 or names.count(name) > 1]:
        raise ValueError(f"the column name {repeated[0]!r} is repeated, so it cannot be matched")
    return frame[[frame.columns[present.index(name)] for name in names]]

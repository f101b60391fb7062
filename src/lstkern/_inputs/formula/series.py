"""Columns of any library as pandas series, in the few types that a formula's code sees."""

import contextlib
import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._inputs.formula.libraries import formulaic, pandas
from lstkern._inputs.frames import Cells, Frame, as_frame, cells_of, index_of

_SORTS = dict.fromkeys("fiub", "numbers") | {"M": "dates", "m": "durations"}
_WITH_GAPS = {"i": "Int64", "u": "UInt64", "b": "boolean"}
_WITHOUT_GAPS = {"i": "int64", "u": "uint64", "b": "bool"}
# What pandas finds in a column of objects, and the type that holds it.
_TYPE_OF_OBJECTS = {"integer": "Int64", "boolean": "boolean", "empty": "float64"} | dict.fromkeys(
    ("floating", "mixed-integer-float", "decimal"), "float64"
)


def frame_for_formula(data: Any, to_keep: bool = False) -> Frame:
    """A frame that a fit is to keep does not follow the caller's later edits."""
    if isinstance(data, Mapping):
        is_one_row = all(map(pandas().api.types.is_scalar, data.values()))
        data = pandas().DataFrame(dict(data), index=[0] if data and is_one_row else None)
    elif to_keep and as_frame(data, "data") is not None:
        data = copy.copy(data)  # each library shares the cells only if it copies them on a write
    if (frame := as_frame(data, "data")) is None:
        raise TypeError(
            "a formula needs a data frame, such as one of pandas, polars or Arrow, or a dict of "
            f"columns, not {type(data).__name__}"
        )
    return frame


def _from_objects(series: Any) -> Any:
    library = pandas()
    found = library.api.types.infer_dtype(series.dropna())
    if found in ("date", "datetime", "datetime64"):
        zones = {getattr(cell, "tzinfo", None) for cell in series.dropna()}
        return library.to_datetime(series, utc=len(zones) > 1)
    if found in ("timedelta", "timedelta64"):
        return library.to_timedelta(series)
    series = series.where(series.notna(), np.nan)
    try:
        return series.astype(_TYPE_OF_OBJECTS.get(found, object))
    except (OverflowError, TypeError):  # integers past 64 bits
        return series.astype(float)


def _from_cells(cells: Cells) -> Any:
    series = pandas().Series(cells.present)
    if cells.time_zone is not None:
        series = series.dt.tz_localize("UTC").dt.tz_convert(cells.time_zone)
    if cells.categorical:
        series = series.astype(pandas().CategoricalDtype(cells.order, cells.order is not None))
    elif series.dtype.kind in "iub":
        series = series.convert_dtypes()
    if cells.gaps is None:
        return series
    return series.set_axis(np.flatnonzero(~cells.gaps)).reindex(range(len(cells.gaps)))


def as_series(column: Any, index: Any) -> Any:
    """Floats are doubles, integers have 64 bits, and a gap in text is NaN."""
    if index_of(column) is not None and not hasattr(column.dtype, "pyarrow_dtype"):
        series = column
    elif (cells := cells_of(column)) is not None:
        series = _from_cells(cells)
    else:
        series = pandas().Series(column)
    dtype = series.dtype
    if isinstance(dtype, pandas().SparseDtype):
        series = series.sparse.to_dense()
    if series.dtype == object or dtype.name == "string":
        series = _from_objects(series.astype(object))
    kind = series.dtype.kind
    if kind == "f":
        series = in_doubles(series)
    elif kind in "iub":
        # Signed where they fit, so that a difference may be negative.
        kind = "i" if kind == "u" and series.dtype.itemsize < 8 else kind
        series = series.astype((_WITH_GAPS if series.hasnans else _WITHOUT_GAPS)[kind])
    return series.set_axis(index)


def in_doubles(series: Any) -> Any:
    return pandas().Series(as_numbers(series), series.index, name=series.name, copy=False)


def as_numbers(series: Any) -> Floats:
    """A date counts days from 1970-01-01 UTC, and a duration counts days."""
    if series.dtype.kind == "M" and series.dt.tz is not None:
        series = series.dt.tz_convert(None)
    if series.dtype.kind in "Mm":
        values = series.to_numpy()
        durations = values - np.datetime64(0, "D") if series.dtype.kind == "M" else values
        return np.asarray(durations / np.timedelta64(1, "D"))
    if isinstance(series.dtype, np.dtype):
        return np.asarray(series, dtype=np.float64)
    return np.asarray(series.to_numpy(dtype=np.float64, na_value=np.nan))


def sort_of(dtype: Any) -> str:
    return _SORTS.get(dtype.kind, "labels")


def gaps_in(values: Any) -> Bools:
    """Per row of a series, an array or a frame."""
    values = values.__wrapped__ if hasattr(values, "__formulaic_metadata__") else values
    gaps = np.asarray(pandas().isna(values))
    return gaps if gaps.ndim == 1 else np.asarray(gaps.reshape(len(gaps), -1).any(axis=1))


def spread(value: Any, rows: Bools, index: Any) -> Any:
    """A result for some rows, as one for all rows with gaps in the others."""
    if rows.all():
        return value
    if hasattr(value, "__formulaic_metadata__"):
        values = spread(value.__wrapped__, rows, index)
        return formulaic("materializers").FactorValues(values, value.__formulaic_metadata__)
    if isinstance(value, dict):
        return {key: spread(column, rows, index) for key, column in value.items()}
    if not hasattr(value, "__len__") or len(value) != rows.sum():
        return value
    if isinstance(value, np.ndarray) and (value.ndim > 1 or value.dtype.kind == "f"):
        values = np.full((len(rows), *value.shape[1:]), np.nan)
        values[rows] = value
        return values
    table = value if hasattr(value, "iloc") else pandas().Series(value)
    if table.ndim == 1 and table.dtype.kind in "iub":
        table = table.convert_dtypes()
    return table.set_axis(np.flatnonzero(rows)).reindex(range(len(rows))).set_axis(index)


class ColumnType(NamedTuple):
    """In plain values, since a fit stores it and pandas' own types change between versions."""

    kind: str  # NumPy's letter
    levels: list[Any] | None  # of a categorical column
    ordered: bool
    time_zone: Any


def type_of(series: Any) -> ColumnType:
    dtype = series.dtype
    if dtype.name == "category":
        return ColumnType(dtype.kind, dtype.categories.tolist(), bool(dtype.ordered), None)
    return ColumnType(dtype.kind, None, False, getattr(dtype, "tz", None))


def conformed(series: Any, fitted: ColumnType, name: str) -> Any:
    """A new frame's column in the type that it had at the fit, whatever it comes as."""
    kind, levels, ordered, zone = fitted
    if series.dtype.name == "category":
        series = as_series(series.astype(object), series.index)
    if levels is not None:
        levels = list(dict.fromkeys([*levels, *series.dropna().unique()]))
        return series.astype(object).astype(pandas().CategoricalDtype(levels, ordered))
    sort, found = _SORTS.get(kind, "labels"), sort_of(series.dtype)
    if sort == "labels":
        return series
    if series.isna().all():  # None has no type
        gap = np.nan if sort == "numbers" else np.array("NaT", f"{kind}8[ns]")
        series = pandas().Series(np.full(len(series), gap), series.index)
    elif found != sort:
        found = found.replace("labels", "text")
        raise ValueError(f"column {name!r} held {sort} at the fit, but now holds {found}")
    if kind == "M":
        in_both = zone is not None and series.dt.tz is not None
        return series.dt.tz_convert(zone) if in_both else series.dt.tz_localize(zone)
    if kind == "f":
        return in_doubles(series)
    if kind in "iub" and series.dtype.kind != kind:
        with contextlib.suppress(TypeError, ValueError):  # fractions stay what they are
            return as_series(series.astype(_WITH_GAPS[kind]), series.index)
    return series

"""Columns of any library as pandas series, in the few types that a formula's code sees."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._inputs.formula.libraries import pandas
from lstkern._inputs.frames import Cells, Frame, as_frame, cells_of, index_of

_SORTS = dict.fromkeys("fiub", "numbers") | {"M": "dates", "m": "durations"}
# What pandas finds in a column of objects, and the type that holds it. Capitals allow gaps.
_TYPE_OF_OBJECTS = {"integer": "Int64", "boolean": "boolean", "empty": "float64"} | dict.fromkeys(
    ("floating", "mixed-integer-float", "decimal"), "float64"
)


def frame_for_formula(data: Any) -> Frame:
    if isinstance(data, Mapping):
        is_one_row = all(map(pandas().api.types.is_scalar, data.values()))
        data = pandas().DataFrame(dict(data), index=[0] if data and is_one_row else None)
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
        is_unsigned = kind == "u" and series.dtype.itemsize == 8
        plain = "bool" if kind == "b" else "uint64" if is_unsigned else "int64"
        with_gaps = {"bool": "boolean", "uint64": "UInt64", "int64": "Int64"}[plain]
        series = series.astype(with_gaps if series.hasnans else plain)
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
    gaps = np.asarray(pandas().isna(values))
    return gaps if gaps.ndim == 1 else np.asarray(gaps.reshape(len(gaps), -1).any(axis=1))


def conformed(series: Any, dtype: Any, name: str) -> Any:
    """A new frame's column in the type that it had at the fit, whatever it comes as."""
    if series.dtype.name == "category":
        series = as_series(series.astype(object), series.index)
    if dtype.name == "category":
        known = list(dtype.categories)
        levels = list(dict.fromkeys([*known, *series.dropna().unique()]))
        return series.astype(object).astype(pandas().CategoricalDtype(levels, dtype.ordered))
    if series.isna().all():
        return series.iloc[:0].astype(dtype).reindex(range(len(series))).set_axis(series.index)
    if sort_of(dtype) not in (sort_of(series.dtype), "labels"):
        found = sort_of(series.dtype).replace("labels", "text")
        raise ValueError(f"column {name!r} held {sort_of(dtype)} at the fit, but now holds {found}")
    if dtype.kind == "M":
        zone = getattr(dtype, "tz", None)
        in_both = zone is not None and series.dt.tz is not None
        return series.dt.tz_convert(zone) if in_both else series.dt.tz_localize(zone)
    if dtype.kind == "f":
        return in_doubles(series)
    if dtype.kind in "iub" and series.dtype.kind != dtype.kind:
        try:
            whole = series.astype({"i": "Int64", "u": "UInt64", "b": "boolean"}[dtype.kind])
        except (TypeError, ValueError):  # fractions, which stay what they are
            return series
        return as_series(whole, series.index)
    return series

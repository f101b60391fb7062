"""Data frames of any library, and the cells of their columns.

pandas is read directly, since its index matters. Other libraries go through narwhals. That is
optional, so polars and Arrow also have a slower way in without it.
"""

import sys
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Bools

_NEVER_FRAMES = ("builtins", "numpy", "scipy", "lstkern")


def library_of(value: object) -> str:
    """The package that defines the type or, for a subclass of a data frame, its base."""
    kind: type = type(value)
    return _library_of_type(kind)


@lru_cache
def _library_of_type(kind: type) -> str:
    packages = [base.__module__.partition(".")[0] for base in kind.__mro__]
    return next((name for name in packages if name in ("pandas", "polars")), packages[0])


def is_dask(value: object) -> bool:
    # Every xarray object has this method, which returns None unless Dask holds its values.
    return (
        library_of(value).startswith("dask")
        or getattr(value, "__dask_graph__", lambda: None)() is not None
    )


def index_of(value: Any) -> Any:
    """The index of a pandas frame or series, and None for anything else."""
    return value.index if library_of(value) == "pandas" and hasattr(value, "iloc") else None


def _narwhals() -> Any:
    try:
        return import_module("narwhals.stable.v2")
    except ImportError:
        return None


class Frame:
    """Named columns, each in its library's own type. `index` is that of pandas, or None."""

    def __init__(
        self, names: Sequence[Any], n: int, column_at: Callable[[int], Any], index: Any = None
    ) -> None:
        self.names = tuple(map(str, names))
        self.n, self.column_at, self.index = n, column_at, index

    @property
    def shape(self) -> tuple[int, int]:
        return self.n, len(self.names)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            positions.setdefault(name, []).append(position)
        return positions

    def __contains__(self, name: str) -> bool:
        return name in self._positions

    def position(self, name: str) -> int:
        first, *others = self._positions[name]
        if others:
            raise ValueError(f"the column name {name!r} is repeated, so it cannot be matched")
        return first

    def column(self, name: str, purpose: str = "the fit") -> Any:
        if name not in self:
            raise ValueError(f"the data have no column {name!r} for {purpose}")
        return self.column_at(self.position(name))

    def with_index_levels(self, names: Sequence[str]) -> "Frame":
        """Those of the names that only levels of its pandas index have become columns too."""
        levels = [n for n in getattr(self.index, "names", ()) if n in names and n not in self]
        width = len(self.names)

        def column_at(j: int) -> Any:
            if j < width:
                return self.column_at(j)
            return self.index.get_level_values(levels[j - width]).to_series(index=self.index)

        return Frame([*self.names, *levels], self.n, column_at, self.index) if levels else self

    def take(self, positions: Sequence[int]) -> "Frame":
        names = [self.names[position] for position in positions]
        return Frame(names, self.n, lambda j: self.column_at(positions[j]), self.index)


def as_frame(value: Any, what: str) -> Frame | None:
    """None if `value` is no data frame. A structured NumPy array counts as one."""
    if isinstance(value, Frame):
        return value
    if isinstance(value, np.ndarray):
        fields = value.dtype.names if value.ndim == 1 else None
        return Frame(fields, len(value), lambda j: value[fields[j]]) if fields else None
    library = library_of(value)
    if library in _NEVER_FRAMES:
        return None
    if library == "pandas":
        if not hasattr(value, "columns") or value.ndim != 2:
            return None
        return Frame(value.columns, len(value), lambda j: value.iloc[:, j], value.index)
    if is_dask(value):
        raise TypeError(
            f"{what} is a Dask collection: fit it with lstkern.distributed.solve, "
            f"or pass {what}.compute()"
        )
    if hasattr(value, "collect"):
        raise TypeError(f"{what} is a lazy frame: pass {what}.collect()")
    if library == "pyarrow" and hasattr(value, "column_names"):
        # narwhals takes neither a record batch nor repeated names.
        return Frame(value.column_names, value.num_rows, value.column)
    if narwhals := _narwhals():
        frame = narwhals.from_native(value, pass_through=True, eager_only=True)
        if isinstance(frame, narwhals.DataFrame):
            names = frame.columns
            return Frame(names, len(frame), lambda j: frame.get_column(names[j]).to_native())
    elif library == "polars" and hasattr(value, "to_series"):
        return Frame(value.columns, value.height, value.to_series)
    return None


class Cells(NamedTuple):
    """A column without its gaps, so that integers need not become floats to hold a NaN."""

    present: np.ndarray[Any, Any]  # may still hold NaN, NaT and None, which are gaps too
    gaps: Bools | None = None
    name: str | None = None
    categorical: bool = False
    order: Sequence[Any] | None = None  # of the categories, if the column declares one
    time_zone: str | None = None  # `present` is then in UTC

    def without_nan(self) -> "Cells":
        """With every kind of gap in `gaps`, which is then never None."""
        values = self.present
        if values.dtype == object:
            lacking = np.fromiter(map(_is_gap, values), bool, len(values))
        else:
            lacking = values != values
        gaps = lacking
        if self.gaps is not None:
            gaps = self.gaps.copy()
            gaps[~self.gaps] = lacking
        return self._replace(present=values[~lacking] if lacking.any() else values, gaps=gaps)


def is_pandas_gap(cell: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and (cell is pandas.NA or cell is pandas.NaT)


def _is_gap(cell: object) -> bool:
    return type(cell) is not str and (cell is None or is_pandas_gap(cell) or bool(cell != cell))


def cells_of(column: Any) -> Cells | None:
    """The cells of a series of any library, or None if `column` is no series."""
    library = library_of(column)
    if isinstance(column, np.ma.MaskedArray) and column.ndim == 1:
        return Cells(column.compressed(), np.ma.getmaskarray(column))
    if library in _NEVER_FRAMES:
        return None
    if library == "pandas":
        if getattr(column, "ndim", None) != 1:
            return None
        is_series = hasattr(column, "iloc")  # and not an index or an extension array
        return _pandas_cells(column if is_series else sys.modules["pandas"].Series(column))
    if library == "pyarrow" and hasattr(column, "null_count"):
        return _arrow_cells(column)
    return _series_cells(column)


def _pandas_cells(series: Any) -> Cells:
    dtype, name = series.dtype, None if series.name is None else str(series.name)
    if isinstance(dtype, np.dtype):
        return Cells(series.to_numpy(), None, name)
    if hasattr(dtype, "pyarrow_dtype"):
        return _arrow_cells(series.array.__arrow_array__())._replace(name=name)
    gaps = np.asarray(series.isna())
    if dtype.name == "category":
        levels = dtype.categories.to_numpy()
        return Cells(levels[series.array.codes[~gaps]], gaps, name, True, list(levels))
    present = series.array[~gaps]
    return Cells(np.asarray(present, dtype=getattr(dtype, "numpy_dtype", None)), gaps, name)


def _without_views(array: Any) -> Any:
    """Arrow can hardly compute with the text that polars gives it."""
    if str(array.type) != "string_view":
        return array
    arrow = sys.modules["pyarrow"]
    try:
        return array.cast(arrow.large_string())
    except NotImplementedError:  # before pyarrow 18
        return arrow.array(array.to_pylist(), arrow.large_string())


def _arrow_cells(array: Any) -> Cells:
    """Undoes Arrow's encodings, in which a null converts to a value or not at all."""
    arrow = sys.modules["pyarrow"]
    array = array if isinstance(array, arrow.ChunkedArray) else arrow.chunked_array([array])
    categorical, order = False, None
    if arrow.types.is_dictionary(kind := array.type):
        if kind.ordered:
            levels = (level for chunk in array.chunks for level in chunk.dictionary.to_pylist())
            order = [level for level in dict.fromkeys(levels) if level is not None]
        # A dictionary of floats only saves space.
        categorical = kind.ordered or not arrow.types.is_floating(kind.value_type)
        chunks = [_without_views(chunk.dictionary).take(chunk.indices) for chunk in array.chunks]
        array = arrow.chunked_array(chunks or [[]])
    elif arrow.types.is_run_end_encoded(kind):
        array = import_module("pyarrow.compute").run_end_decode(array)
    cells = _series_cells(arrow.chunked_array([*map(_without_views, array.chunks)] or [[]]))
    assert cells is not None
    return cells._replace(categorical=categorical, order=order)


def _to_numpy(series: Any, narwhals: Any) -> np.ndarray[Any, Any]:
    dtype = series.dtype
    if isinstance(dtype, (narwhals.Int128, narwhals.UInt128)):  # NumPy has no type for these
        return np.array(series.to_list(), dtype=object)
    # Decimals without a fraction may be labels, which must stay exact.
    if isinstance(dtype, narwhals.Decimal) and getattr(dtype, "scale", None):
        series = series.cast(narwhals.Float64)
    elif isinstance(dtype, (narwhals.String, narwhals.Categorical, narwhals.Enum)) and len(series):
        # One Python string per level, not per row.
        text = series if dtype == narwhals.String else series.cast(narwhals.String)
        levels = text.unique().to_list()
        codes = text.replace_strict(levels, list(range(len(levels))), return_dtype=narwhals.Int64)
        return np.asarray(np.array(levels, dtype=object)[codes.to_numpy()])
    return np.asarray(series.to_numpy())


def _series_cells(column: Any) -> Cells | None:
    narwhals = _narwhals()
    if narwhals is None:
        return _cells_without_narwhals(column)
    series = narwhals.from_native(column, pass_through=True, series_only=True)
    if not isinstance(series, narwhals.Series):
        return None
    dtype, gaps = series.dtype, None
    if series.null_count():
        series, gaps = series.drop_nulls(), series.is_null().to_numpy()
    return Cells(
        _to_numpy(series, narwhals),
        gaps,
        str(series.name) or None,
        isinstance(dtype, (narwhals.Categorical, narwhals.Enum)),
        dtype.categories if isinstance(dtype, narwhals.Enum) else None,
        getattr(dtype, "time_zone", None),
    )


def _cells_without_narwhals(column: Any) -> Cells | None:
    if library_of(column) not in ("polars", "pyarrow") or not hasattr(column, "is_null"):
        return None
    gaps = column.is_null()
    present = column.drop_nulls() if hasattr(column, "drop_nulls") else column.drop_null()
    dtype = column.dtype if hasattr(column, "dtype") else column.type
    if "Int128" in str(dtype):
        present = np.array(present.to_list(), dtype=object)
    name, zone = (
        getattr(column, "name", ""),
        getattr(dtype, "time_zone", getattr(dtype, "tz", None)),
    )
    return Cells(np.asarray(present), np.asarray(gaps), name or None, time_zone=zone)

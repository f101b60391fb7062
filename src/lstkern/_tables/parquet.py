"""A Parquet file as a sheet. It states its names and types, so nothing is detected."""

import base64
import functools
import io
import itertools
import json
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from lstkern._base.extras import require
from lstkern._tables.arrow import arrow_module, expanded_size
from lstkern._tables.cells import tidy
from lstkern._tables.settings import Settings, TableError
from lstkern._tables.sheet import Block, GridSheet, Layout, Line, Sheet, Stored, as_list
from lstkern._tables.source import reading_as, size_of

_BLOCK_ROWS = 1 << 17
_BYTES_PER_VALUE = 8
_TEXT_TYPES = ("string", "large_string", "string_view")
_TEXT = "BYTE_ARRAY"  # Parquet's type for values of any length
_SCHEMA_KEY = b"ARROW:schema"
# Arrow cannot read text in these encodings as a dictionary.
_DELTAS = {"DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"}


def _readable(array: Any) -> Any:
    """Python's times stop at microseconds."""
    if getattr(array.type, "unit", None) != "ns":
        return array
    if hasattr(array.type, "tz"):
        return array.cast(arrow_module().timestamp("us", array.type.tz), safe=False)
    return array.cast(str(array.type).replace("[ns]", "[us]"), safe=False)


def _schema_as_written(file: Any) -> Any:
    """Arrow's reader forgets that numbers were categories, though its writer has recorded it."""
    stored = base64.b64decode((file.metadata.metadata or {}).get(_SCHEMA_KEY, b""))
    schema = stored and arrow_module(".ipc").read_schema(arrow_module().py_buffer(stored))
    return schema if schema and schema.names == file.schema_arrow.names else file.schema_arrow


def _has_type_of_pandas(field: Any) -> bool:
    """Such as periods and intervals, whose stored numbers only pandas can read."""
    name = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
    kind = getattr(field.type, "value_type", field.type)
    return str(getattr(kind, "extension_name", name)).startswith("pandas.")


def _ranges_to_columns(of_pandas: Any, names: list[str], row_count: int) -> dict[str, range]:
    """pandas only describes an evenly spaced index. A named one is recorded as a column instead."""
    ranges = {}
    for level, index in enumerate(of_pandas.get("index_columns", ())):
        if not isinstance(index, dict) or (name := index["name"]) is None:
            continue
        values = range(index["start"], index["stop"], index["step"])
        if len(values) == row_count:  # or else rows were cut after pandas wrote them
            field = f"__index_level_{level}__" if str(name) in names else str(name)
            ranges[field], of_pandas["index_columns"][level] = values, field
            kind = {"pandas_type": "int64", "numpy_type": "int64", "metadata": None}
            of_pandas["columns"].append({"name": name, "field_name": field, **kind})
    return ranges


class ParquetSheet(Sheet):
    """Columns are read one at a time, so that those which are not used cost nothing."""

    def __init__(self, file: IO[bytes], settings: Settings) -> None:
        self._source, self._limits, self._packed_size = file, settings, size_of(file)
        self._open = functools.partial(arrow_module(".parquet").ParquetFile, file, pre_buffer=False)
        with reading_as("Parquet"):
            self._exact = self._open()
            metadata, schema = self._exact.metadata, _schema_as_written(self._exact)
            settings.check_columns(len(schema))
            self._groups = [*map(metadata.row_group, range(metadata.num_row_groups))]
            rows = sum(group.num_rows for group in self._groups)
            encoded_size = sum(group.total_byte_size for group in self._groups)
            decoded_size = _BYTES_PER_VALUE * rows * len(schema)
            settings.check_unpacked(max(encoded_size, decoded_size), self._packed_size)
            self._of_pandas = {} if settings.header_row else schema.pandas_metadata or {}
            self._ranges = _ranges_to_columns(self._of_pandas, schema.names, rows)
            indexes = (arrow_module().field(name, "int64") for name in self._ranges)
            self._fields = [*schema, *indexes]
            self._leaves = [*self._exact.schema]
            self._compact = self._open(
                metadata=metadata,
                read_dictionary=[j for j, x in enumerate(self._leaves) if x.physical_type == _TEXT],
                coerce_int96_timestamp_unit="us",  # nanoseconds wrap around after the year 2262
            )
        # Below a header row, the footer is that of the grid.
        self.row_count: int = max(0, rows - (0 if settings.header_row else settings.skip_footer))
        self.head = [Line(0, [field.name for field in self._fields])]
        names = [tidy(field.name) for field in self._fields]
        self.layout = Layout(names, names, range(1, self.row_count + 1), len(names), [])

    def stored(self, place: int) -> Stored:
        field, types = self._fields[place], arrow_module().types
        is_coded, is_special = types.is_dictionary(field.type), _has_type_of_pandas(field)
        kind = field.type.value_type if is_coded else field.type
        is_ordered = is_coded and field.type.ordered
        is_text = is_special or str(kind) in _TEXT_TYPES
        is_declared = bool(self._of_pandas or is_ordered)
        # Elsewhere a dictionary of floats only saves space.
        is_factor = is_special or (is_coded and (is_declared or not types.is_floating(kind)))
        is_index = field.name in self._of_pandas.get("index_columns", ())
        return Stored(is_text, is_factor, is_index, is_ordered, is_text and is_declared)

    @functools.cached_property
    def _leaves_by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for j, leaf in enumerate(self._leaves):
            parts = leaf.path.split(".")
            for end in range(len(parts)):
                found.setdefault(".".join(parts[: end + 1]), []).append(j)
        return found

    @functools.cached_property
    def _uncoded(self) -> Any:
        """A reader that makes no dictionary, for it does not find the schema that asks for one."""
        self._exact.metadata.write_metadata_file(footer := io.BytesIO())
        hidden = footer.getvalue().replace(_SCHEMA_KEY, _SCHEMA_KEY.swapcase())
        return self._open(metadata=arrow_module(".parquet").read_metadata(io.BytesIO(hidden)))

    def _batches(self, reader: Any, place: int, rows: int = _BLOCK_ROWS) -> Iterator[Any]:
        if (name := self._fields[place].name) in self._ranges:
            yield arrow_module().array(self._ranges[name], "int64")
            return
        # Arrow cannot join the dictionaries of several row groups within lists or records.
        is_nested = arrow_module().types.is_nested(self._fields[place].type)
        runs = [[k] for k in range(len(self._groups))] if is_nested else [None]
        with reading_as("Parquet"):
            # Arrow's threads must not be left to free a Python buffer while the interpreter exits.
            batches = (reader.iter_batches(rows, run, [name], use_threads=False) for run in runs)
            for batch in itertools.chain.from_iterable(batches):
                twins = batch.schema.get_all_field_indices(name)
                earlier = self.head[0].cells[:place].count(name) if len(twins) > 1 else 0
                yield batch.column(twins[earlier])

    def _read(self, reader: Any, place: int) -> Any:
        return arrow_module().chunked_array(self._batches(reader, place))[: self.row_count]

    def _within_limits(self, place: int) -> Any:
        """A column, with each text stored once."""
        name, size = self._fields[place].name, 0
        leaves = self._leaves_by_name.get(name, ())
        chunks = [(self._leaves[j], group.column(j)) for j in leaves for group in self._groups]
        # A row of a nested column holds any number of values, and a value may be wide.
        values = sum(max(_BYTES_PER_VALUE, leaf.length) * x.num_values for leaf, x in chunks)
        self._limits.check_unpacked(values, self._packed_size, f"column {name!r}")
        deltas = [x for _, x in chunks if x.physical_type == _TEXT and _DELTAS & {*x.encodings}]
        if not deltas:
            return self._read(self._compact, place)
        # Each text may repeat the one before at no cost, and be as long as its whole chunk.
        longest = max(chunk.total_uncompressed_size for chunk in deltas)
        rows = max(1, self._limits.most_unpacked(self._packed_size) // longest)
        for array in self._batches(self._uncoded, place, min(rows, _BLOCK_ROWS)):
            size += array.nbytes
            self._limits.check_unpacked(size, self._packed_size, f"column {name!r}")
        cells = self._read(self._uncoded, place)
        return cells if arrow_module().types.is_nested(cells.type) else cells.dictionary_encode()

    def _cells(self, place: int) -> Any:
        """A column as Python can hold it."""
        if not _has_type_of_pandas(field := self._fields[place]):
            return _readable(self._within_limits(place))
        pandas = require("pandas", "formula", f"reading the column {field.name!r}")
        with reading_as("Parquet"):
            frame = pandas.read_parquet(self._source, columns=[field.name], use_threads=False)
            labels = pandas.Categorical(frame.reset_index()[field.name][: self.row_count])
            return arrow_module().chunked_array([labels.rename_categories(str)])

    def arrays(self, place: int) -> list[Any]:
        """A column of single values, in blocks of rows."""
        field = self._fields[place]
        if arrow_module().types.is_nested(field.type) and not _has_type_of_pandas(field):
            raise TableError(
                f"column {field.name!r} holds lists or records, not single values: leave it out"
            )
        return list(self._cells(place).chunks)

    def _all_columns(self, read: Callable[[int], Any]) -> list[Any]:
        """For a caller that gives each cell its own copy of its text."""
        columns, size = [], 0
        for place in range(len(self._fields)):
            columns.append(read(place))
            size += sum(map(expanded_size, columns[-1].chunks))
            self._limits.check_unpacked(size, self._packed_size)
        return columns

    def unchanged(self) -> Any:
        """Arrow's table of all columns, in the types in which they were written."""
        arrow, columns = arrow_module(), self._all_columns(self._within_limits)
        for place, field in enumerate(self._fields):
            if arrow.types.is_dictionary(field.type):
                columns[place] = columns[place].dictionary_encode().cast(field.type)
                continue
            exact = self._read(self._exact, place)
            # Old timestamps have no unit, and only those near our time fit in nanoseconds.
            if exact.type != "timestamp[ns]" or _readable(exact) == _readable(columns[place]):
                columns[place] = exact
        fields = [x.with_type(column.type) for x, column in zip(self._fields, columns, strict=True)]
        metadata = self._exact.schema_arrow.metadata or {}
        if self._of_pandas:  # which would take the names of added columns for numbers or tuples too
            metadata[b"pandas"] = json.dumps(self._of_pandas | {"column_indexes": []})
        return arrow.table(columns, arrow.schema(fields, metadata))

    def body(self, layout: Layout, as_text: bool) -> Iterator[Block]:
        columns = self._all_columns(self._cells) if self.row_count else []
        for first in range(0, self.row_count, _BLOCK_ROWS):
            cells = [as_list(column[first : first + _BLOCK_ROWS]) for column in columns]
            yield Block(1 + first + np.arange(len(cells[0])), cells)

    def as_grid(self, header_row: int) -> GridSheet:
        """For a file whose true names were stored as one of its rows."""
        lines = [
            Line(int(number), cells)
            for block in self.body(self.layout, as_text=True)
            for number, *cells in zip(block.line_numbers, *block.columns, strict=True)
        ]
        return GridSheet(lines, header_row)

"""A Parquet file as a sheet. It states its names and types, so nothing is detected."""

import base64
import functools
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from lstkern._base.extras import require
from lstkern._tables.arrow import expanded_size
from lstkern._tables.cells import tidy
from lstkern._tables.grid import GridSheet
from lstkern._tables.messages import TableError
from lstkern._tables.settings import Settings
from lstkern._tables.sheet import Block, Layout, Line, Stored, as_list
from lstkern._tables.source import reading_as, size_of

_BLOCK_ROWS = 1 << 17
_BYTES_PER_VALUE = 8
_TEXT_TYPES = ("string", "large_string", "string_view")


def _arrow(module: str = "") -> Any:
    return require(f"pyarrow{module}", "cli", "reading Parquet")


def _readable(array: Any) -> Any:
    """Python's times stop at microseconds."""
    if getattr(array.type, "unit", None) != "ns":
        return array
    return array.cast(
        _arrow().timestamp("us", array.type.tz)
        if hasattr(array.type, "tz")
        else str(array.type).replace("[ns]", "[us]"),
        safe=False,
    )


def _schema_as_written(file: Any) -> Any:
    """Arrow's reader forgets that numbers were categories, though its writer has recorded it."""
    stored = (file.metadata.metadata or {}).get(b"ARROW:schema")
    schema = stored and _arrow(".ipc").read_schema(_arrow().py_buffer(base64.b64decode(stored)))
    return schema if schema and schema.names == file.schema_arrow.names else file.schema_arrow


def _has_type_of_pandas(field: Any) -> bool:
    """Such as periods and intervals, whose stored numbers only pandas can read."""
    name = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
    kind = getattr(field.type, "value_type", field.type)
    return str(getattr(kind, "extension_name", name)).startswith("pandas.")


class ParquetSheet:
    """Columns are read one at a time, so that those which are not used cost nothing."""

    delimiter = None

    def __init__(self, file: IO[bytes], settings: Settings) -> None:
        self._source, self._limits, self._packed_size = file, settings, size_of(file)
        with reading_as("Parquet"):
            described = _arrow(".parquet").ParquetFile(file, pre_buffer=False)
            metadata = described.metadata
            settings.check_columns(len(described.schema_arrow))
            self._groups = [*map(metadata.row_group, range(metadata.num_row_groups))]
            self.row_count: int = sum(group.num_rows for group in self._groups)
            encoded_size = sum(group.total_byte_size for group in self._groups)
            decoded_size = _BYTES_PER_VALUE * self.row_count * len(described.schema_arrow)
            settings.check_unpacked(max(encoded_size, decoded_size), self._packed_size)
            self._fields = [*(schema := _schema_as_written(described))]
            self._of_pandas = schema.pandas_metadata or {}
            self._leaves = [*described.schema]
            self._file = _arrow(".parquet").ParquetFile(
                file,
                metadata=metadata,
                read_dictionary=[
                    j for j, leaf in enumerate(self._leaves) if leaf.physical_type == "BYTE_ARRAY"
                ],
                coerce_int96_timestamp_unit="us",  # nanoseconds wrap around after the year 2262
                pre_buffer=False,
            )
        self.head = [Line(0, schema.names)]
        names = [tidy(name) for name in schema.names]
        self.layout = Layout(names, names, 1, len(names), [])

    def stored(self, place: int) -> Stored:
        field, types = self._fields[place], _arrow().types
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

    def _check_size(self, name: str) -> None:
        """A row of a nested column holds any number of values, and a value may be wide."""
        size = sum(
            max(_BYTES_PER_VALUE, self._leaves[j].length) * group.column(j).num_values
            for j in self._leaves_by_name.get(name, ())
            for group in self._groups
        )
        self._limits.check_unpacked(size, self._packed_size, f"column {name!r}")

    def _through_pandas(self, name: str) -> Any:
        pandas = require("pandas", "formula", f"reading the column {name!r}")
        frame = pandas.read_parquet(self._source, columns=[name], use_threads=False)
        labels = pandas.Categorical(frame.reset_index()[name])
        return _arrow().array(labels.rename_categories(str))

    def arrays(self, place: int) -> Iterator[Any]:
        """A column's cells, a block of rows at a time."""
        name = self._fields[place].name
        self._check_size(name)
        with reading_as("Parquet"):
            if _has_type_of_pandas(self._fields[place]):
                yield self._through_pandas(name)
                return
            # Arrow's threads must not be left to free a Python buffer while the interpreter exits.
            for batch in self._file.iter_batches(_BLOCK_ROWS, columns=[name], use_threads=False):
                twins = batch.schema.get_all_field_indices(name)
                earlier = self.head[0].cells[:place].count(name) if len(twins) > 1 else 0
                yield _readable(batch.column(twins[earlier]))

    def check_flat(self, place: int) -> None:
        field = self._fields[place]
        if _arrow().types.is_nested(field.type) and not _has_type_of_pandas(field):
            raise TableError(
                f"column {field.name!r} holds lists or records, not single values: leave it out"
            )

    def body(self, layout: Layout, as_text: bool) -> Iterator[Block]:
        """All columns, for a caller that turns each cell into an object."""
        columns, size = [], 0
        for place in range(len(self._fields)):
            columns.append(_arrow().chunked_array([*self.arrays(place)] or [[]]))
            size += sum(map(expanded_size, columns[-1].chunks))
            self._limits.check_unpacked(size, self._packed_size)
        for first in range(0, self.row_count, _BLOCK_ROWS):
            cells = [as_list(column[first : first + _BLOCK_ROWS]) for column in columns]
            yield Block(1 + first + np.arange(len(cells[0])), cells, [None] * len(cells))

    def as_grid(self, header_row: int) -> GridSheet:
        """For a file whose true names were stored as one of its rows."""
        lines = [
            Line(int(number), cells)
            for block in self.body(self.layout, as_text=True)
            for number, *cells in zip(block.line_numbers, *block.columns, strict=True)
        ]
        return GridSheet(lines, header_row)

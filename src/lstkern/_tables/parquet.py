"""A Parquet file as a sheet. It states its names and types, so nothing is detected."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from lstkern._base.extras import require
from lstkern._tables.arrow import stored_numbers
from lstkern._tables.cells import tidy
from lstkern._tables.grid import GridSheet
from lstkern._tables.settings import Limits
from lstkern._tables.sheet import Block, Layout, Line, as_list
from lstkern._tables.source import reading_as, size_of

_BLOCK_ROWS = 1 << 17
_BYTES_PER_VALUE = 8


def _readable(array: Any) -> Any:
    """Python's dates stop at microseconds."""
    arrow = require("pyarrow", "cli", "reading Parquet")
    if arrow.types.is_timestamp(array.type) and array.type.unit == "ns":
        return array.cast(arrow.timestamp("us", array.type.tz), safe=False)
    return array


class ParquetSheet:
    delimiter = None

    def __init__(self, file: IO[bytes], limits: Limits) -> None:
        parquet = require("pyarrow.parquet", "cli", "reading Parquet")
        packed_size = size_of(file)
        with reading_as("Parquet"):
            described = parquet.ParquetFile(file, pre_buffer=False)
            metadata, schema = described.metadata, described.schema_arrow
            limits.check_columns(len(schema))
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            encoded_size = sum(group.total_byte_size for group in groups)
            decoded_size = _BYTES_PER_VALUE * metadata.num_rows * len(schema)
            limits.check_unpacked(max(encoded_size, decoded_size), packed_size)
            kinds = [str(field.type) for field in schema]
            self.categorical = {j for j, kind in enumerate(kinds) if kind.startswith("dictionary")}
            texts = {j for j, kind in enumerate(kinds) if kind in ("string", "large_string")}
            self.text_columns = self.categorical | texts
            self._file = parquet.ParquetFile(
                file,
                metadata=metadata,
                read_dictionary=[schema.names[j] for j in texts],
                pre_buffer=False,
            )
        self.head = [Line(0, schema.names)]
        names = [tidy(name) for name in schema.names]
        self.layout = Layout(names, names, 1, len(names), [])

    def body(self, layout: Layout, as_text: bool) -> Iterator[Block]:
        first = 1
        with reading_as("Parquet"):
            # Arrow's threads must not be left to free a Python buffer while the interpreter exits.
            for batch in self._file.iter_batches(_BLOCK_ROWS, use_threads=False):
                columns = [*map(_readable, batch.columns)]
                numbers = [*map(stored_numbers, columns)]
                yield Block(np.arange(first, first + len(batch)), columns, numbers)
                first += len(batch)

    def as_grid(self, header_row: int) -> GridSheet:
        """For a file whose true names were stored as one of its rows."""
        lines = [
            Line(int(number), cells)
            for block in self.body(self.layout, as_text=True)
            for number, *cells in zip(block.line_numbers, *map(as_list, block.columns), strict=True)
        ]
        return GridSheet(lines, header_row)

"""What a caller may say about a file, and the refusal of a file that needs more to be said."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from lstkern._tables.cells import GAPS, trimmed

MEGABYTE = 1_000_000
DATE_ORDERS = ("dmy", "mdy", "ymd")

# Measured data seldom pack to less than a thirtieth, while a repeated byte packs to a thousandth.
_MOST_EXPANSION = 100
# Any file may unpack to this, which takes under a second to find out.
_ALWAYS_ALLOWED = 250 * MEGABYTE


class TableError(ValueError):
    """The file cannot be read, or not without a guess. Advice names the command's flags."""


@dataclass(frozen=True)
class Settings:
    """A setting that is None is detected from the file."""

    tell: Callable[[str, str], None]  # takes "note" or "warning", and a message that may repeat
    wanted: Collection[str]  # names that the header is expected to have, folded
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: int | None = None
    skip_footer: int = 0
    sheet: str | None = None
    na: Sequence[str] = ()  # more spellings of a gap
    multiline_cells: bool = False  # a quoted cell may hold lines that look like rows
    n_jobs: int | None = None  # as for `solve`
    # Sizes past which a file is refused before it takes the machine's time and memory.
    max_unpacked: int | None = None  # megabytes; None scales the limit with the packed size
    max_line_length: int = 10_000_000  # bytes: 100 for each of the most columns
    max_columns: int = 100_000  # a column for every human gene, several times over
    max_levels: int = 2_000  # a fit has no more parameters than this

    @cached_property
    def declared_gaps(self) -> frozenset[str]:
        return frozenset(trimmed(text).lower() for text in self.na)

    @cached_property
    def gaps(self) -> frozenset[str]:
        return GAPS | self.declared_gaps

    def most_unpacked(self, packed_size: int) -> int:
        if self.max_unpacked is not None:
            return self.max_unpacked * MEGABYTE
        return max(_ALWAYS_ALLOWED, _MOST_EXPANSION * packed_size)

    def check_unpacked(self, size: int, packed_size: int, what: str = "the file") -> None:
        if size > (allowed := self.most_unpacked(packed_size)):
            raise TableError(
                f"{what} unpacks to more than the limit of {allowed // MEGABYTE:,} MB: "
                "--max-unpacked raises the limit"
            )

    def check_line_length(self, length: int, line: int) -> None:
        if length > self.max_line_length:
            raise TableError(
                f"line {line} is longer than the limit of {self.max_line_length:,} bytes: "
                "--max-line-length raises the limit"
            )

    def check_columns(self, count: int) -> None:
        if count > self.max_columns:
            raise TableError(
                f"the table has {count:,} columns, past the limit of {self.max_columns:,}: "
                "--max-columns raises the limit"
            )

    def check_levels(self, count: int, column: str) -> None:
        if count > self.max_levels:
            raise TableError(
                f"column {column!r} has {count:,} levels, past the limit of {self.max_levels:,}: "
                "leave it out, or raise the limit with --max-levels"
            )

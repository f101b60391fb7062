"""The cells of one column, held as compactly as their content allows."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Floats, Ints
from lstkern._tables.arrow import distinct_cells, joined
from lstkern._tables.cells import (
    PROBED_CELLS,
    PlainNumbers,
    Reading,
    Uncalculated,
    is_blank,
    is_gap,
    is_number,
    read_numbers,
)
from lstkern._tables.dates import Dates, as_days, is_date, read_dates
from lstkern._tables.settings import DATE_ORDERS, Settings
from lstkern._tables.sheet import Stored, as_list

# So many cells tell a column of numbers with a fault from a column of text.
_JUDGED_CELLS = 200


class Pool(NamedTuple):
    """Cells that are interpreted once, however many rows hold them."""

    cells: list[Any]  # in the order in which they first appear
    codes: Ints  # each row's place in `cells`

    def first_row(self, place: int) -> int:
        return int((self.codes == place).argmax())


def _pool_of(cells: Any) -> Pool:
    if isinstance(cells, list):
        return Pool(cells, np.arange(len(cells)))
    return Pool(*distinct_cells(cells))


def _merged(parts: Iterable[Any]) -> Pool:
    places: dict[Any, int] = {}
    cells: list[Any] = []
    codes = []
    for is_list, run in groupby(parts, lambda part: isinstance(part, list)):
        for part in map(_pool_of, run if is_list else joined(list(run))):
            own = []
            for cell in part.cells:
                # True equals 1, and a list has no hash.
                key = cell if type(cell) is str else (type(cell), str(cell))
                own.append(places.setdefault(key, len(cells)))
                if own[-1] == len(cells):
                    cells.append(cell)
            codes.append(np.array(own, np.int32)[part.codes])
    return Pool(cells, np.concatenate(codes))


def _read_plain(piece: PlainNumbers, mark: str) -> Reading:
    if piece.mark in (None, mark):
        return Reading(piece.values)
    if piece.marked is None:
        return Reading(None, piece.proof or 0)
    return Reading(np.where(piece.marked, np.round(1000 * piece.values), piece.values))


def _read_cells(cells: Any, mark: str, gaps: Collection[str]) -> Reading:
    probe = read_numbers(as_list(cells[:PROBED_CELLS]), mark, gaps)
    if probe.values is None:
        return probe
    pool = _pool_of(cells)
    found = read_numbers(pool.cells, mark, gaps)
    if found.values is None:
        return Reading(None, pool.first_row(found.failed_row))
    signed = np.flatnonzero(np.isin(pool.codes, found.percentages))
    return Reading(found.values[pool.codes], 0, signed)


@dataclass(eq=False)
class Column:
    """A piece for each block of rows. Plain numbers drop their text, which can be read again."""

    name: str
    _settings: Settings
    _source: Iterable[Any]  # gives the pieces, when they are first needed
    _read_again: Callable[[], Iterable[Any]]
    _first_block: Any = ()  # most messages cite one of these cells, which spares reading again
    stored: Stored = Stored()  # noqa: RUF009
    is_used_as_numbers: bool = False
    _readings: dict[tuple[int, str], Reading] = field(default_factory=dict)

    @cached_property
    def _pieces(self) -> list[Any]:
        return list(self._source)

    @cached_property
    def pool(self) -> Pool:
        """The cells as they are written."""
        lost_text = any(isinstance(piece, PlainNumbers) for piece in self._pieces)
        return _merged(self._read_again() if lost_text else self._pieces)

    def cell(self, row: int) -> Any:
        for cells in [self._first_block] if row < len(self._first_block) else self._read_again():
            if row < len(cells):
                return cells[row] if isinstance(cells, list) else cells[row].as_py()
            row -= len(cells)
        raise IndexError(row)

    def _read_piece(self, k: int, mark: str) -> Reading:
        if isinstance(self._pieces[k], PlainNumbers):
            return _read_plain(self._pieces[k], mark)
        if (k, mark) not in self._readings:
            self._readings[k, mark] = _read_cells(self._pieces[k], mark, self._settings.gaps)
        return self._readings[k, mark]

    @property
    def has_no_mark(self) -> bool:
        """Whether it is known, without reading them, that no numbers have a point or a comma."""
        return all(isinstance(piece, PlainNumbers) and not piece.mark for piece in self._pieces)

    def reads_under(self, mark: str) -> bool:
        return all(
            piece.mark in (None, mark) or piece.marked is not None
            if isinstance(piece, PlainNumbers)
            else self._read_piece(k, mark).values is not None
            for k, piece in enumerate(self._pieces)
        )

    @property
    def is_always_marked(self) -> bool:
        """Whether every number is like 12.345, so that its first rows tell as much as all do."""
        return all(
            isinstance(piece, PlainNumbers)
            and piece.marked is not None
            and piece.mark == self._pieces[0].mark
            and np.all(piece.marked | np.isnan(piece.values))
            for piece in self._pieces
        )

    def read(self, mark: str, only_first_block: bool = False) -> Reading:
        """The column's numbers if `mark` is the decimal mark."""
        values, signed, start = [], [], 0
        for k in range(1 if only_first_block else len(self._pieces)):
            found = self._read_piece(k, mark)
            if found.values is None:
                return Reading(None, start + found.failed_row)
            values.append(found.values)
            signed.append(start + found.percentages)
            start += len(found.values)
        return Reading(np.concatenate(values), 0, np.concatenate(signed))

    def declared_levels(self) -> list[Any]:
        """Those of a factor, in their order. Empty if the file declares none."""
        pieces = self._pieces if self.stored.lists_levels else ()
        return [cell for piece in pieces for cell in piece.dictionary.to_pylist()]

    @property
    def is_blank(self) -> bool:
        return not self._first_cells and is_blank(_pool_of(self._first_block).cells)

    @property
    def is_mostly_distinct(self) -> bool:
        """As a column of names is, and no factor."""
        return 2 * len(self.pool.cells) > len(self.pool.codes)

    @cached_property
    def dates(self) -> dict[str, Dates]:
        """The cells of the pool as dates, for each order of day, month and year that may apply."""
        cells, gaps, given = self.pool.cells, self._settings.gaps, self._settings.date_order
        # The order cannot matter if every date begins with a full year or is stored as a date.
        is_open = not given and any(type(x) is str and not x.lstrip()[:4].isdigit() for x in cells)
        orders = DATE_ORDERS if is_open else [given or DATE_ORDERS[0]]
        # Labels such as 2010-11 that repeat name periods, which need not be months.
        with_months = self.is_mostly_distinct
        return {o: read_dates(cells, gaps, o, bool(given), with_months) for o in orders}

    @cached_property
    def days(self) -> dict[str, Floats]:
        """For each order in which the whole pool is dates."""
        return {o: as_days(x) for o, x in self.dates.items() if len(x) == len(self.pool.cells)}

    @cached_property
    def _first_cells(self) -> list[Any]:
        cells: list[Any] = []
        for piece in self._pieces:
            if isinstance(piece, PlainNumbers):
                cells += piece.values[~np.isnan(piece.values)][:_JUDGED_CELLS].tolist()
            else:
                pool = _pool_of(piece)
                rows, gaps = map(pool.cells.__getitem__, pool.codes), self._settings.gaps
                cells += islice((x for x in rows if not is_gap(x, gaps)), _JUDGED_CELLS)
            if len(cells) >= _JUDGED_CELLS:
                break
        return cells[:_JUDGED_CELLS]

    @cached_property
    def is_mostly_numbers(self) -> bool:
        cells = self._first_cells
        return 2 * sum(map(is_number, cells)) > len(cells)

    @property
    def has_durations(self) -> bool:
        may_have = not isinstance(self._pieces[0], PlainNumbers)
        return may_have and any(isinstance(cell, timedelta) for cell in self._first_cells)

    @cached_property
    def is_mostly_dates(self) -> bool:
        if self.is_mostly_numbers or not self._first_cells:
            return False
        return bool(self.days) or 2 * sum(map(is_date, self._first_cells)) > len(self._first_cells)

    def first_uncalculated(self) -> int | None:
        """Only a workbook has formulas, and its rows come as one list."""
        cells = self._pieces[0] if isinstance(self._pieces[0], list) else []
        return next((row for row, cell in enumerate(cells) if type(cell) is Uncalculated), None)

"""The bad cells of trimmed rows: the far ones, or else the one that the others predict worst."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.row_model import RowModel, Trimmed
from lstkern._inputs.data import Data, row_blocks
from lstkern._search.screen import FarGroup, Screened, screen

CODE, FAR, ODD, NO_ONE_CELL = range(4)
REASONS = (
    "looks like a missing-value code",
    "is far from the rest of its column",
    "disagrees with the rest of its row",
    "no one cell accounts for the row",
)
_CELL = np.dtype(
    [
        ("row", np.int64),
        ("column", np.int32),  # among the names; -1 where no one cell accounts for the row
        ("value", float),
        ("expected", float),
        ("reason", np.int8),
        ("size", float),  # in deviations
    ]
)


def _own_columns(data: Data) -> tuple[Data, tuple[str, ...]]:
    """Without a formula's terms and the offset. The names end with the response's."""
    if (sources := data.sources) is not None:
        return replace(data, X=sources.values[:, :-1], y=sources.values[:, -1]), sources.names
    names = data.names or tuple(f"x{j}" for j in range(data.X.shape[1]))
    own = data if data.offset is None else replace(data, y=data.y + data.offset)
    return own, (*names, *(data.response_names or ["y"]))


def far_groups(data: Data, kept: Bools, known: Screened | None = None) -> list[FarGroup]:
    """`known` is the screen of the data, if that is at hand."""
    if known is None or data.sources is not None:
        known = screen(_own_columns(data)[0], fitted=min(data.p, data.n // 4))
    groups: list[FarGroup] = []
    seen: dict[int, Ints] = {}
    for group in known.groups:
        earlier = seen.get(j := group.record["column"], group.rows[:0])
        if len(rows := np.setdiff1d(np.sort(group.rows), earlier, assume_unique=True)):
            counts = group.record | {"count": len(rows), "kept": int(np.count_nonzero(kept[rows]))}
            groups.append(group._replace(record=counts, rows=rows))
            seen[j] = np.r_[earlier, rows]
    return groups


def codes_of(record: Mapping[str, Any]) -> list[float]:
    """The missing-value codes in a far group: 99 or -9999, and any value that most of it shares."""
    ends = (end for end in (record["low"], record["high"]) if abs(end) >= 9)
    nines = [end for end in ends if not f"{abs(end):.15g}".strip("9.")]
    return nines + [record["shared"]] * (record["shared"] is not None)


@quietly
def far_distances(data: Data, groups: list[FarGroup]) -> Floats:
    """Each row's farthest far predictor, in the deviations of its column's other values, or 0."""
    distances, X = np.zeros(len(data.y)), _own_columns(data)[0].X
    for j in {group.record["column"] for group in groups} - {-1}:
        own = [group for group in groups if group.record["column"] == j]
        rows, sizes = np.concatenate([group.rows for group in own]), np.abs(X[:, j] - own[0].center)
        unit = np.sqrt(np.mean(sizes[np.setdiff1d(data.used_rows(), rows, True)] ** 2))
        distances[rows] = np.fmax(distances[rows], sizes[rows] / unit)
    return distances


class Cells(NamedTuple):
    names: tuple[str, ...]
    table: np.ndarray[Any, Any]  # of `_CELL`, by row, and within a row the worst first

    def records(self) -> Iterator[tuple[int, str | None, float, float, str]]:
        """The row, the column's name, the value, the expected one and the reason."""
        for row, column, value, expected, reason, _ in self.table.tolist():
            yield row, self.names[column] if column >= 0 else None, value, expected, REASONS[reason]


def _table(rows: Ints, **fields: Any) -> Any:
    table = np.zeros(len(rows), _CELL)
    for name, values in (fields | {"row": rows}).items():
        table[name] = values
    return table


def _far_cells(own: Data, groups: list[FarGroup], fit: Trimmed, sample: Ints) -> Iterator[Any]:
    for record, rows, center, _ in groups:
        if 2 * record["kept"] >= record["count"]:  # such values are real
            continue
        j, rows = record["column"], rows[~fit.kept[rows]]
        column = own.y if j < 0 else own.X[:, j]
        yield _table(
            rows,
            column=j % (own.X.shape[1] + 1),
            expected=center,
            reason=np.where(np.isin(column[rows], codes_of(record)), CODE, FAR),
            size=np.abs(column[rows] - center) / np.std(column[sample]),
        )


@quietly
def bad_cells(fit: Trimmed, groups: list[FarGroup]) -> Cells:
    (own, names), used = _own_columns(fit.data), fit.data.used_rows()
    parts = [np.empty(0, _CELL)]
    if not len(trimmed := used[~fit.kept[used]]):
        return Cells(names, parts[0])
    model = RowModel(fit, own)
    far = np.concatenate([*parts, *_far_cells(own, groups, fit, model.sample)])
    far = far[np.argsort(far["row"], kind="stable")]
    slots = np.full(len(names) + 1, -1)  # of each column in the model; the last takes its dummies
    slots[model.places] = range(len(model.places))
    for block in row_blocks(len(trimmed), len(model.places)):
        rows = trimmed[block]
        cells = far[slice(*np.searchsorted(far["row"], [rows[0], rows[-1] + 1]))]
        at, slot = np.searchsorted(rows, cells["row"]), slots[cells["column"]]
        is_far, known = np.zeros((len(rows), len(model.places)), dtype=bool), slot >= 0
        is_far[at[known], slot[known]] = True
        worst, sizes, expected = model.judge(rows, is_far)
        cells["expected"][known] = expected[at[known], slot[known]]
        is_one = worst >= 0
        odd = _table(
            rows,
            column=np.where(is_one, model.places[worst], -1),
            expected=np.where(is_one, expected[np.arange(len(rows)), worst], np.nan),
            reason=np.where(is_one, ODD, NO_ONE_CELL),
            size=sizes,
        )
        parts += [cells, np.delete(odd, at)]
    table = np.concatenate(parts)
    table["value"] = np.where(table["column"] < 0, np.nan, own.y[table["row"]])
    of_x = (table["column"] >= 0) & (table["column"] < len(names) - 1)
    table["value"][of_x] = own.X[table["row"][of_x], table["column"][of_x]]
    return Cells(names, table[np.lexsort((-table["size"], table["row"]))])

"""Cells that are far from the rest of their columns, in the columns as the user gave them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._search.screen import FarGroup, Screened, screen


def own_columns(data: Data) -> tuple[Data, tuple[str, ...]]:
    """Without a formula's terms and the offset. The names end with the response's."""
    if (sources := data.sources) is not None:
        return replace(data, X=sources.values[:, :-1], y=sources.values[:, -1]), sources.names
    names = data.names or tuple(f"x{j}" for j in range(data.X.shape[1]))
    own = data if data.offset is None else replace(data, y=data.y + data.offset)
    return own, (*names, *(data.response_names or ["y"]))


def far_groups(data: Data, kept: Bools, known: Screened | None = None) -> list[FarGroup]:
    """`known` is the screen of the data, if that is at hand."""
    if known is None or data.sources is not None:
        known = screen(own_columns(data)[0], fitted=min(data.p, data.n // 4))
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
    distances, X = np.zeros(len(data.y)), own_columns(data)[0].X
    for j in {group.record["column"] for group in groups} - {-1}:
        own = [group for group in groups if group.record["column"] == j]
        rows, sizes = np.concatenate([group.rows for group in own]), np.abs(X[:, j] - own[0].center)
        unit = np.sqrt(np.mean(sizes[np.setdiff1d(data.used_rows(), rows, True)] ** 2))
        distances[rows] = np.fmax(distances[rows], sizes[rows] / unit)
    return distances

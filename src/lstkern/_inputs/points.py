"""The checked points of a plane, and their errors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.arguments import real_number
from lstkern._base.errors import TooFewRows
from lstkern._base.memory import check_parameters
from lstkern._base.types import Floats, Ints
from lstkern._inputs.arrays import Labelled, check_same_rows, to_floats
from lstkern._inputs.data import common_row_labels
from lstkern._inputs.frames import index_of
from lstkern._inputs.rows import Rows


class Points(NamedTuple):
    """Those that take part."""

    values: Floats  # may be the caller's own
    errors: Floats  # one row, or one for each point
    has_errors: bool  # whether the caller gave them
    scatter: float | None
    names: tuple[str, ...]
    row_labels: Any
    used: Rows

    def take(self, among: Ints) -> Points:
        errors = self.errors[among] if len(self.errors) > 1 else self.errors
        used = Rows(self.used.at(among), self.used.total)
        return self._replace(values=self.values[among], errors=errors, used=used)


def _errors(errors: Any, names: tuple[str, ...], n: int, row_labels: Any) -> Floats:
    is_named = isinstance(errors, Mapping) or (
        getattr(errors, "ndim", 0) == 1
        and index_of(errors) is not None
        and errors.index.dtype.kind not in "iu"
    )
    if is_named:
        given = {str(name): each for name, each in errors.items()}
        if {*given} != {*names}:
            raise ValueError(f"errors must name the columns {list(names)}, not {list(given)}")
        errors = [given[name] for name in names]
    if isinstance(errors, (list, tuple)) and len(errors) == len(names) and n != len(names):
        if any(np.shape(each) not in ((), (n,)) for each in errors):
            raise ValueError(
                f"each column's errors must be one number, or one for each of {n} rows"
            )
        columns = zip(names, map(index_of, errors), strict=True)
        labels = {"points": row_labels} | {f"the errors of {name}": at for name, at in columns}
        common_row_labels({what: Labelled(np.empty(n), None, at) for what, at in labels.items()})
        errors = np.column_stack(np.broadcast_arrays(*errors))
    table = to_floats(np.full(len(names), errors) if np.isscalar(errors) else errors, "errors")
    values = np.array(table.values, dtype=float, ndmin=2)
    if values.shape not in ((1, len(names)), (n, len(names))):
        raise ValueError(
            f"errors must have a deviation for each of the {len(names)} columns, or for each cell, "
            f"but its shape is {table.values.shape}"
        )
    if len(values) == n:
        check_same_rows("points", n, row_labels, "errors", n, table.row_labels)
    if table.names is not None and {*table.names} == {*names}:
        return values[:, [table.names.index(name) for name in names]]
    return values


def check_points(points: Any, errors: Any, scatter: object, drop_missing: bool) -> Points:
    table = to_floats(points, "points")
    if table.values.ndim != 2 or table.values.shape[1] < 2:
        raise ValueError(
            f"points must have two columns or more, but its shape is {table.values.shape}"
        )
    values, (n, d) = table.values.astype(float, copy=False), table.values.shape
    check_parameters(d)
    names = table.names or (tuple("xyz"[:d]) if d <= 3 else tuple(f"x{j}" for j in range(d)))
    deviations = np.ones((1, d)) if errors is None else _errors(errors, names, n, table.row_labels)
    used = np.ones(n, dtype=bool)
    for what, cells in (("points", values), ("errors", deviations)):
        if np.isfinite(cells.sum()):
            continue
        if drop_missing and len(cells) == n:
            used &= ~np.isnan(cells).any(axis=1)
        is_bad = ~np.isfinite(cells) & (used[:, None] if len(cells) == n else True)
        for i, j in np.argwhere(is_bad)[:1]:
            advice = '; missing="drop" leaves out rows with NaN' * bool(np.isnan(cells[i, j]))
            raise ValueError(
                f"{what} has {cells[i, j]} in row {i}, column {names[j]!r}, counting from 0{advice}"
            )
    for i, j in np.argwhere(deviations < 0)[:1]:
        place = f"row {i}, " * (len(deviations) > 1) + f"column {names[j]!r}"
        raise ValueError(f"errors must not be negative, but {place} has {deviations[i, j]}")
    if (is_exact := ~deviations.any(axis=1)).any():
        place = f" in row {is_exact.argmax()}" * (len(deviations) > 1)
        raise ValueError(f"errors are all 0{place}: some column must have an error")
    if np.count_nonzero(used) <= d:
        raise TooFewRows(
            f"too few points: a plane in {d} columns needs {d + 1}, and there are "
            f"{np.count_nonzero(used)}"
        )
    fixed = None if scatter is None else real_number("scatter", scatter)
    if fixed is not None and not (len(deviations) > 1 and 0 <= fixed < np.inf):
        raise ValueError(
            "scatter must be finite and not negative, and needs an error for each cell"
        )
    rows = table.row_labels, Rows(None, n)
    found = Points(values, deviations, errors is not None, fixed, names, *rows)
    return found if used.all() else found.take(np.flatnonzero(used))

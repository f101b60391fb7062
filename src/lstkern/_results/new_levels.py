"""The absorbed effects of new rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lstkern._base.types import Floats, Ints
from lstkern._inputs.factors import factor_of_columns, level_key, read_factors
from lstkern._inputs.frames import Frame, as_frame, index_of
from lstkern._inputs.labels import Labels
from lstkern._models.absorbed.effects import Effects, summed_effects

_SHOWN_LEVELS = 5


def _frame_of(rows: Any, n: int) -> Frame | None:
    if not isinstance(rows, Mapping):
        return as_frame(rows, "X")
    columns = [[cells] * n if np.ndim(cells) == 0 else cells for cells in rows.values()]
    return Frame(list(rows), n, columns.__getitem__)


def _factors(fitted: Sequence[Labels], X: Any, absorb: Any, n: int) -> list[Labels]:
    names, frame = [str(each.name) for each in fitted], _frame_of(X, n)
    frame = frame and frame.with_index_levels(names)
    if isinstance(absorb, Mapping) and {*absorb} == {*names}:
        absorb = {name: absorb[name] for name in names}
    table = frame if absorb is None else as_frame(absorb, "absorb")
    has_all = table is not None and all(
        each.columns and all(map(table.__contains__, each.columns)) for each in fitted
    )
    if table is not None and has_all and table.n == n:
        return [factor_of_columns(table, each.columns) for each in fitted]
    if absorb is None:
        raise ValueError(
            f"the fit absorbs {names}, so new rows need their levels: pass absorb=, or a data "
            "frame that has the columns of the fit"
        )
    found = read_factors(absorb, n, index_of(X), frame)
    if len(found) != len(names):
        raise ValueError(f"the fit absorbs {len(names)} factors, but absorb has {len(found)}")
    by_name = {factor.name: factor for factor in found}
    return [by_name[name] for name in names] if {*by_name} == {*names} else found


def _fitted_codes(fitted: Labels, effects: Effects, factor: Labels) -> Ints:
    """The new rows' positions among the fit's levels, or -1 for a gap."""
    seen = np.flatnonzero(~np.isnan(effects.values))
    keys = map(level_key, fitted.values[seen].tolist())
    positions, labels = dict(zip(keys, seen.tolist(), strict=True)), factor.values.tolist()
    codes = [positions.get(level_key(label), -1) for label in labels]
    if unseen := [label for label, code in zip(labels, codes, strict=True) if code < 0]:
        shown = ", ".join(map(repr, unseen[:_SHOWN_LEVELS]))
        raise ValueError(
            f"{fitted.name!r} has levels that the fit has not seen, so their effects are unknown: "
            + shown
            + (f" and {len(unseen) - _SHOWN_LEVELS:,} more" if unseen[_SHOWN_LEVELS:] else "")
        )
    return np.asarray(np.array([*codes, -1])[factor.codes])


def _check_connected(first: Labels, later: Labels, parts: Ints | None) -> None:
    assert parts is not None
    apart = parts[first.codes] != parts[len(first.values) + later.codes]
    apart &= (first.codes >= 0) & (later.codes >= 0)
    if apart.any():
        row = int(apart.argmax())
        a, b = (each.values[each.codes[[row]]].tolist()[0] for each in (first, later))
        raise ValueError(
            f"row {row} pairs {a!r} of {first.name!r} with {b!r} of {later.name!r}, but no chain "
            "of fitted rows connects these levels, so the sum of their effects is unknown"
        )


def effects_of_new_rows(
    fitted: Sequence[Labels], effects: Sequence[Effects], X: Any, absorb: Any, n: int
) -> Floats:
    """NaN for a row that lacks a label."""
    codes = list(map(_fitted_codes, fitted, effects, _factors(fitted, X, absorb, n)))
    first, *others = (f._replace(codes=at) for f, at in zip(fitted, codes, strict=True))
    for later, (_, parts) in zip(others, effects[1:], strict=True):
        _check_connected(first, later, parts)
    return summed_effects(effects, codes)

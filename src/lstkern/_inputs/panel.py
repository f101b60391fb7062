"""The unit and the period of each row."""

from typing import Any

import numpy as np

from lstkern._base.types import Ints
from lstkern._inputs.frames import Frame
from lstkern._inputs.labels import Labels, cluster_columns, read_label_columns
from lstkern._inputs.periods import Periods, as_periods, steps_among


def panel_columns(panel: Any) -> list[Any]:
    """The labels of each, or its name."""
    if hasattr(panel, "get_level_values"):
        columns = [panel.get_level_values(level) for level in range(panel.nlevels)]
    else:
        columns = [] if isinstance(panel, bool) else cluster_columns(panel)
    if panel is not None and len(columns) != 2:
        raise ValueError("panel must be (unit, period): two names, or two columns of labels")
    return columns


def panel_names(panel: Any) -> list[str]:
    return [column for column in panel_columns(panel) if isinstance(column, str)]


def read_panel(panel: Any, n_rows: int, row_labels: Any, frame: Frame | None) -> tuple[Labels, ...]:
    found = read_label_columns(panel_columns(panel), "panel", n_rows, row_labels, frame)
    if not found:
        return ()
    units, periods = found
    values = as_periods(periods.values, periods.time_zone)
    return units, periods._replace(values=values, time_zone=None)


def earlier_rows(panel: tuple[Labels, ...], known: Periods, back: int) -> Ints:
    """For each row, that of its unit `back` periods before, or -1. `known` are further periods."""
    units, periods = panel
    steps = steps_among(periods.values, known)
    rows = np.flatnonzero((units.codes >= 0) & (periods.codes >= 0))
    found = np.full(len(units.codes), -1)
    span = int(steps.max(initial=0)) + 1
    if abs(back) >= span or not len(rows):
        return found
    keys = units.codes[rows].astype(np.int64) * 2 * span + steps[periods.codes[rows]]
    order = np.argsort(keys, kind="stable")
    rows, keys = rows[order], keys[order]
    for k in np.flatnonzero(keys[1:] == keys[:-1])[:1]:
        raise ValueError(
            f"rows {rows[k]} and {rows[k + 1]} have the same unit and period, counting from 0, so "
            "the row before is not defined"
        )
    places = np.minimum(np.searchsorted(keys, keys - back), len(keys) - 1)
    found[rows] = np.where(keys[places] == keys - back, rows[places], -1)
    return found

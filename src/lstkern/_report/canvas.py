"""Scatter plots that stay readable with a million rows and with wild values."""

from typing import Any

import numpy as np

from lstkern._base.text import printable
from lstkern._base.types import Bools, Floats

KEPT, TRIMMED = "#0072b2", "#d55e00"

_MOST_POINTS = 2000
_CELLS = 220
# Values this many times past the ordinary range would flatten it, so they get a log scale.
_WILD = 15
# Matplotlib's scales overflow beyond this many ordinary ranges.
_FARTHEST = 1e30


def plain_text(text: str) -> str:
    """Matplotlib would typeset what lies between dollar signs."""
    return printable(text).replace("$", r"\$")


def _fit_scale(axes: Any, axis: str, values: Floats, ordinary: float) -> Floats:
    """Choose the axis's scale, and return the values pulled in to what it can show."""
    ordinary = ordinary if 0 < ordinary < np.inf else min(np.abs(values).max(), 1e250) or 1.0
    reach = min(_FARTHEST * ordinary, 1e280)
    values = np.clip(np.nan_to_num(values), -reach, reach)
    largest = np.abs(values).max()
    if largest > _WILD * ordinary:
        linear = 10 ** np.ceil(np.log10(ordinary))
        decades = np.log10(largest / linear)
        powers = linear * 10 ** np.arange(0, decades, max(1, np.ceil(decades / 5)))
        ticks = np.r_[-powers[::-1], -linear / 2, 0, linear / 2, powers]
        getattr(axes, f"set_{axis}scale")("symlog", linthresh=linear, linscale=max(1, decades / 2))
        ticks = ticks[(ticks >= min(values.min(), -ordinary)) & (ticks <= max(values.max(), 0))]
        getattr(axes, f"set_{axis}ticks")(ticks, [f"{tick:g}" for tick in ticks])
    return values


class Panel:
    def __init__(
        self,
        axes: Any,
        x: Floats,
        y: Floats,
        ordinary: Bools,
        x_range: float | None = None,
        y_range: float | None = None,
    ) -> None:
        """A range bounds the size of ordinary values; by default, those of the `ordinary` rows."""
        self.axes = axes
        self.x, self.y = (
            _fit_scale(axes, axis, values, bound or np.abs(values[ordinary]).max(initial=0))
            for axis, values, bound in (("x", x, x_range), ("y", y, y_range))
        )
        self._unit_x, self._unit_y = (
            self._on_page(axis, values)
            for axis, values in ((axes.xaxis, self.x), (axes.yaxis, self.y))
        )

    @staticmethod
    def _on_page(axis: Any, values: Floats) -> Floats:
        position = axis.get_transform().transform(values)
        return np.asarray((position - position.min()) / (np.ptp(position) or 1.0))

    def points(self, chosen: Bools, colour: str, marker: str, name: str) -> None:
        """Many points are drawn one to a cell of a fine grid, shaded by how many it holds."""
        rows = np.flatnonzero(chosen)
        label = f"{name} ({len(rows):,})"
        if len(self.x) <= _MOST_POINTS or len(rows) <= _MOST_POINTS / 20:
            style = {"s": 22, "linewidths": 1.1 * (marker == "x"), "alpha": 0.8}
            if len(rows):
                self.axes.scatter(
                    self.x[rows], self.y[rows], c=colour, marker=marker, label=label, **style
                )
            return
        column, level = (
            (unit[rows] * _CELLS).astype(np.int64) for unit in (self._unit_x, self._unit_y)
        )
        _, first, counts = np.unique(
            column * (_CELLS + 1) + level, return_index=True, return_counts=True
        )
        shade = 0.3 + 0.7 * np.log(counts) / np.log(max(counts.max(), 2))
        shown = rows[first]
        self.axes.scatter(
            self.x[shown], self.y[shown], s=5, c=colour, alpha=shade, linewidths=0, rasterized=True
        )
        self.axes.scatter([], [], s=22, c=colour, label=label)

    def line(self, intercept: float, slope: float, **style: Any) -> None:
        """A straight line in the data's units, which leaves the limits to the points."""
        limits = self.axes.get_ylim()
        x = np.quantile(self.x, np.linspace(0, 1, 200))
        self.axes.plot(x, np.clip(intercept + slope * x, -1e280, 1e280), **style)
        self.axes.set_ylim(limits)

    def finish(self, title: str, x_name: str, y_name: str, labels: dict[int, str]) -> None:
        self.axes.set(title=title, xlabel=x_name, ylabel=y_name)
        self.axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize=8, frameon=False
        )
        taken: list[tuple[float, float]] = []
        for row, text in labels.items():
            x, y = self._unit_x[row], self._unit_y[row]
            right, up = (1 if x < 0.6 else -1), (1 if y < 0.5 else -1)
            # Step toward the middle of the panel until the place is free.
            rise = 0.06
            while any(abs(x - tx) < 0.15 and abs(y + up * rise - ty) < 0.05 for tx, ty in taken):
                rise += 0.0125
            taken.append((x, y + up * rise))
            self.axes.annotate(
                plain_text(text[:20]),
                (self.x[row], self.y[row]),
                xytext=(18 * right, 220 * up * rise),
                textcoords="offset points",
                ha="left" if right > 0 else "right",
                va="center",
                fontsize=8,
                arrowprops={"arrowstyle": "-", "color": "0.6", "linewidth": 0.5},
                annotation_clip=False,
                in_layout=False,
            )

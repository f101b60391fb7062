"""Scatter plots that stay readable with a million rows."""

import itertools
from typing import Any

import numpy as np

from lstkern._base.text import printable
from lstkern._base.types import Bools, Floats, Ints
from lstkern._report.scales import fit_scale, size_in_points

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
KEPT, TRIMMED = "#0072b2", "#d55e00"
CUTOFF_LINE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 0.9}
_MOST_POINTS = 2000
# Crowds are drawn on a fine grid. A point stands alone if its coarse cell holds only a few.
_FINE_CELLS, _COARSE_CELLS, _FEW = 200, 40, 4
_FONT_SIZE, _LONGEST_LABEL = 8, 20
# A label's size per letter and per line, in font sizes, with room for the layout to shrink.
_LETTER_WIDTH, _LINE_HEIGHT = 0.75, 1.6
# In fractions of the axes: the room around a marker, and how far a label goes to spare the points.
_MARKER_REACH, _DETOUR = 0.02, 0.2


def plain_text(text: str) -> str:
    """Matplotlib would typeset what lies between dollar signs."""
    return printable(text).replace("$", r"\$")


def worst_of(among: Ints, badness: Floats, count: int) -> Ints:
    return among[np.argsort(-badness[among], kind="stable")[:count]]


class Subplot:
    def __init__(self, axes: Any, x: Floats, y: Floats, usual_x: Floats, usual_y: Floats) -> None:
        """The axes are linear over the range of the usual values, and compress wild ones."""
        self.axes = axes
        self.x, self._x_remark = fit_scale(axes, "x", x, usual_x)
        self.y, self._y_remark = fit_scale(axes, "y", y, usual_y)
        self._places = self._on_page(axes.xaxis, self.x), self._on_page(axes.yaxis, self.y)
        coarse = self._cells(_COARSE_CELLS)
        counts = np.bincount(coarse, minlength=(_COARSE_CELLS + 1) ** 2)
        self._alone = (counts[coarse] <= _FEW) | (len(x) <= _MOST_POINTS)
        members = np.zeros(len(counts), dtype=np.intp)
        members[coarse] = np.arange(len(coarse))
        self._outline = members[counts > 0]  # a row of each cell that has any

    @staticmethod
    def _on_page(axis: Any, values: Floats) -> Floats:
        position = axis.get_transform().transform(values)
        return np.asarray((position - position.min()) / (np.ptp(position) or 1.0))

    def _cells(self, count: int) -> Ints:
        column, level = ((place * count).astype(np.intp) for place in self._places)
        return column * (count + 1) + level

    def points(self, chosen: Bools, colour: str, marker: str, name: str, marked: Ints) -> None:
        """A crowd is shaded by its count. Rows that stand alone or are `marked` get a marker."""
        if not (count := np.count_nonzero(chosen)):
            return
        single = self._alone | (count <= _MOST_POINTS / 20)
        single[marked] = True
        if len(crowd := np.flatnonzero(chosen & ~single)):
            cells = self._cells(_FINE_CELLS)[crowd]
            _, first, counts = np.unique(cells, return_index=True, return_counts=True)
            shade = 0.35 + 0.65 * np.log(counts) / np.log(max(counts.max(), 2))
            x, y = self.x[crowd[first]], self.y[crowd[first]]
            self.axes.scatter(x, y, s=6, c=colour, alpha=shade, linewidths=0, rasterized=True)
        rows = np.flatnonzero(chosen & single)
        size = 10 if len(self.x) > _MOST_POINTS / 4 and marker in "os" else 26
        style = {"s": size, "linewidths": 1.1 * (marker == "x"), "alpha": 0.8, "marker": marker}
        label = f"{name} ({count:,})"
        self.axes.scatter(self.x[rows], self.y[rows], c=colour, label=label, **style)

    def by_mask(self, kept: Bools, marked: Ints) -> None:
        self.points(kept, KEPT, "o", "kept", marked)
        self.points(~kept, TRIMMED, "x", "trimmed", marked)

    def curve(self, x: Floats, y: Floats, **style: Any) -> None:
        """It leaves the limits to the points."""
        limits = self.axes.get_ylim()
        self.axes.plot(x, np.clip(y, -1e280, 1e280), **style)
        self.axes.set_ylim(limits)

    def line(self, intercept: float, slope: float, **style: Any) -> None:
        """Straight in the data's units, and so bent where an axis is compressed."""
        transform = self.axes.xaxis.get_transform()
        ends = transform.transform(np.array([self.x.min(), self.x.max()]))
        x = transform.inverted().transform(np.linspace(ends[0], ends[1], 400))
        self.curve(x, intercept + slope * x, **style)

    def finish(self, title: str, x_name: str, y_name: str, labels: dict[int, str]) -> None:
        self.axes.set(title=title, xlabel=x_name + self._x_remark, ylabel=y_name + self._y_remark)
        # Below the ticks and the axis's label, at a distance in font sizes.
        is_upright = any(label.get_rotation() for label in self.axes.get_xticklabels())
        distance = 9 if is_upright else 6 if self._x_remark else 4.5
        below = {"bbox_to_anchor": (0.5, 0), "borderaxespad": distance}
        narrow = {"ncols": 2, "columnspacing": 1, "handletextpad": 0.3, "fontsize": _FONT_SIZE}
        self.axes.legend(loc="upper center", frameon=False, **narrow, **below)
        self._label(labels)

    def _label(self, labels: dict[int, str]) -> None:
        self.axes.autoscale_view()
        to_axes = self.axes.transData + self.axes.transAxes.inverted()
        points = to_axes.transform(np.column_stack([self.x[self._outline], self.y[self._outline]]))
        taken: list[tuple[Floats, Floats]] = []
        for row, text in labels.items():
            text, point = text[:_LONGEST_LABEL], (self.x[row], self.y[row])
            letters = np.array([_LETTER_WIDTH * (len(text) + 1), _LINE_HEIGHT])
            half = letters * _FONT_SIZE / size_in_points(self.axes) / 2
            if (place := _free_place(to_axes.transform(point), half, taken, points)) is None:
                continue
            taken.append((place, half))
            self.axes.annotate(
                plain_text(text),
                point,
                xytext=tuple(place),
                textcoords="axes fraction",
                ha="center",
                va="center",
                fontsize=_FONT_SIZE,
                bbox={"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8},
                arrowprops={"arrowstyle": "-", "color": "0.5", "linewidth": 0.5, "shrinkA": 0},
                annotation_clip=False,
                in_layout=False,
                zorder=3 + 1 / len(taken),  # a later label's line passes under the earlier ones
            )


def _free_place(
    point: Floats, half: Floats, taken: list[tuple[Floats, Floats]], points: Floats
) -> Floats | None:
    """The nearest place for a label that is off the others and, if it can be, off the `points`.

    Places and half sizes are in fractions of the axes.
    """
    steps = np.linspace(0, 1, _COARSE_CELLS + 1)
    places = np.array(list(itertools.product(steps, steps)))
    free = ((places >= half) & (places <= 1 - half)).all(axis=1)
    for middle, reach in [(point, np.full(2, _MARKER_REACH)), *taken]:
        free &= (np.abs(places - middle) >= half + reach).any(axis=1)
    if not free.any():
        return None
    touches = np.all(np.abs(places[free, None] - points) < half + _MARKER_REACH, axis=2)
    cost = np.hypot(*(places[free] - point).T) + _DETOUR * (np.count_nonzero(touches, axis=1) > 0)
    return np.asarray(places[free][cost.argmin()])

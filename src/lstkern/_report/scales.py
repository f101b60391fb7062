"""Axes that show ordinary values in proportion, and wild ones too."""

from typing import Any, NamedTuple

import numpy as np

from lstkern._base.extras import require
from lstkern._base.types import Floats

# Values this many half-ranges from the middle would flatten the ordinary ones.
_WILD = 8
# Matplotlib's margins and ticks overflow beyond this.
_FARTHEST = 1e290
# With this, values up to a million times too large take a third of the axis.
_BEND = 0.25
# In units of the font's size: the room that a tick's label needs along each axis.
_TICK_ROOM = {"x": 4.0, "y": 1.8}
# So many doses, over this ratio, may be a series of dilutions.
_FEWEST_DOSES, _DECADES = 3, 100


class Compression(NamedTuple):
    """Linear within `half` of `middle`, and doubly logarithmic beyond, with no kink between.

    So rows just beyond the ordinary range keep their room, however far the farthest lie.
    """

    middle: float
    half: float

    def forward(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            offsets = np.asarray(values) - self.middle
            excess = np.log(np.abs(offsets)) - np.log(self.half)
            far = np.sign(offsets) * (1 + _BEND * np.log1p(excess / _BEND))
            return np.where(excess > 0, far, offsets / self.half)

    def inverse(self, places: Floats) -> Floats:
        with np.errstate(all="ignore"):
            power = np.log(self.half) + _BEND * np.expm1((np.abs(places) - 1) / _BEND)
            far = np.sign(places) * np.minimum(np.exp(power), 1e10 * _FARTHEST)
            return self.middle + np.where(np.abs(places) > 1, far, places * self.half)


def size_in_points(axes: Any) -> Floats:
    return np.asarray(axes.bbox.size * 72 / axes.figure.dpi)


def _spaced_ticks(candidates: Floats, places: Floats, gap: float) -> list[float]:
    """The earlier of two candidates wins where their labels would touch."""
    chosen: dict[float, float] = {}
    for tick, place in zip(candidates.tolist(), places.tolist(), strict=True):
        if all(abs(place - taken) >= gap for taken in chosen.values()):
            chosen[tick] = place
    return sorted(chosen)


def _tick_text(tick: float) -> str:
    spellings = f"{tick:.12g}", np.format_float_scientific(tick, 11, trim="-", exp_digits=1)
    return min(spellings, key=len).replace("+", "").replace("-", "\N{MINUS SIGN}")


def _compress(axes: Any, axis: str, values: Floats, inner: Floats) -> None:
    """`inner` are round values from one end of the ordinary range to the other."""
    low, high = inner[0], inner[-1]
    middle, half = low / 2 + high / 2, high / 2 - low / 2
    scale = Compression(middle, half)
    getattr(axes, f"set_{axis}scale")("function", functions=(scale.forward, scale.inverse))
    ends = scale.forward(np.array([min(values.min(), low), max(values.max(), high)]))
    ends += np.ptp(ends) * np.array([-0.05, 0.05])
    limits = scale.inverse(ends)

    powers = 10.0 ** np.arange(np.round(np.log10(np.abs(values).max())), np.log10(half) - 1, -1)
    outer = np.r_[powers, -powers, 0]
    outer = outer[(outer >= limits[0]) & (outer <= limits[1]) & ((outer < low) | (outer > high))]
    candidates = np.r_[inner[[0, -1]], inner[np.argsort(np.abs(inner))], outer]
    font = getattr(axes, f"get_{axis}ticklabels")()[0].get_fontsize()
    gap = np.ptp(ends) * _TICK_ROOM[axis] * font / size_in_points(axes)["xy".index(axis)]
    ticks = _spaced_ticks(candidates, scale.forward(candidates), gap)
    getattr(axes, f"set_{axis}ticks")(ticks, [_tick_text(tick) for tick in ticks])
    shade = axes.axvspan if axis == "x" else axes.axhspan
    used = values.min() < low, values.max() > high
    for edge, limit, is_used in zip((low, high), limits, used, strict=True):
        if is_used:
            shade(edge, limit, color="0.94", linewidth=0, zorder=0)
    getattr(axes, f"set_{axis}lim")(*limits)


def set_log_scale(axes: Any, x: Floats) -> None:
    """For doses that span decades, and are spaced more evenly in their logs. 0 gets a place too."""
    doses = np.unique(x[x > 0])
    if x.min() < 0 or len(doses) < _FEWEST_DOSES or doses[-1] < _DECADES * doses[0]:
        return
    if np.median(doses) > (np.sqrt(doses[0] * doses[-1]) + doses[-1] / 2) / 2:
        return
    if x.min() > 0:
        axes.set_xscale("log")
    else:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(doses[0])), linscale=0.5)


def fit_scale(axes: Any, axis: str, values: Floats, ordinary: Floats) -> tuple[Floats, str]:
    """Set the axis's scale for `values`, of which those within the range of `ordinary` are usual.

    Returns the values pulled in to what the axis can show, and what its label must add.
    """
    values, usual = (np.clip(np.nan_to_num(v), -_FARTHEST, _FARTHEST) for v in (values, ordinary))
    low, high = usual.min(), usual.max()
    if getattr(axes, f"get_{axis}scale")() in ("log", "symlog"):
        return values, ""
    if high > low and np.abs(values - (low + high) / 2).max() / _WILD > (high - low) / 2:
        locator = require("matplotlib.ticker", "plot", "plot()").MaxNLocator(5, steps=[1, 2, 5])
        inner = locator.tick_values(low, high)
        _compress(axes, axis, values, inner)
        low, high = map(_tick_text, inner[[0, -1]])
        return values, f"\n(compressed outside {low} to {high})"
    if axis == "x":
        room = size_in_points(axes)[0] / _TICK_ROOM[axis] / axes.xaxis.label.get_fontsize()
        axes.locator_params("x", nbins=int(np.clip(room, 2, 7)))
    return values, ""

"""The summary and the plot of a plane."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lstkern._base.extras import require
from lstkern._base.overflow import quietly
from lstkern._base.triangle import column_lengths
from lstkern._base.types import Floats
from lstkern._inference.distributions import f_pvalue, t_interval
from lstkern._inference.trimming import is_one_sided
from lstkern._report.canvas import CUTOFF_LINE, Subplot, plain_text, worst_of
from lstkern._report.findings import alpha_fact, rows_fact, trimmed_facts
from lstkern._report.summary import Summary, cells_of, interval_columns, summary_of

if TYPE_CHECKING:
    from lstkern._results.plane import PlaneFit

_INCHES = (5.6, 5.2)
# Values that differ by less than this share are equal but for rounding.
_SAME = 1e-9


def _listed(values: Floats) -> str:
    return ", ".join(f"{value + 0:.6g}" for value in values)


@quietly
def _agreement(fit: PlaneFit, level: float) -> str:
    """Of two columns that measure one thing. Intercept and slope are tested together, since each
    one's interval can hold the line of equal values while the points all lie off it."""
    # At the centroid the bias is nearly independent of the slope.
    at_centroid = np.array([[1, fit.centroid[0]], [0, 1]])
    departures, root = at_centroid @ (fit._params - [0, 1]), at_centroid @ fit._root_of_params()
    errors, freedom = column_lengths(root.T), fit._freedom
    intervals = t_interval(departures, errors, freedom, level)
    low, high = intervals[0]
    if not errors.all():
        x, y = (fit._centred[fit._outcome.mask] + fit._origin).T
        line = "the" if np.allclose(x, y, _SAME, 0) else "a line, which is not the"
        return f"the kept points lie exactly on {line} line of equal values"
    sizes = np.linalg.lstsq(root / errors[:, None], departures / errors, rcond=None)[0]
    pvalue = f_pvalue(float(sizes @ sizes) / 2, 2, freedom, np.inf)
    has_bias, has_slope = (np.sign(intervals).prod(axis=1) > 0).tolist()
    verdict = "no sign that the two columns differ"
    if pvalue < 1 - level:
        manner = " in proportion" if has_slope else " by a constant" if has_bias else ""
        verdict = f"the two columns differ{manner}"
    elif has_bias or has_slope:
        verdict = "the two columns may differ"
    return (
        f"slope 1 lies {'outside' if has_slope else 'inside'} its interval, and at the centroid "
        f"{fit.names[1]} less {fit.names[0]} is {departures[0]:.4g} ({low:.4g} to {high:.4g}); "
        f"a joint test of slope 1 and intercept 0 gives p = {pvalue:.2g}: {verdict}"
    )


def plane_notes(fit: PlaneFit, level: float) -> list[str]:
    notes, trimmed = list(fit.info["warnings"]), fit.info["n_rows"] - fit.info["n_kept"]
    if np.isnan(fit._params).all():
        notes.append(
            f"the plane is parallel to the axis of {fit.names[-1]}, so it has no slopes; the "
            "normal and the centroid give it"
        )
    elif len(fit.names) == 2:
        notes.append(_agreement(fit, level))
    if is_one_sided(above := int(np.count_nonzero(fit.distances[fit.outliers] > 0)), trimmed):
        most = max(above, trimmed - above)
        notes.append(f"{most:,} of the {trimmed:,} trimmed points lie on one side")
    if (spread := fit._outcome.spread) is not None and np.ptp(spread[fit._outcome.mask]) > 0:
        notes.append(
            "the spread of the distances changes along the plane, so each point is judged against "
            "its own; an error for each cell would also weight them"
        )
    if {"bend", "misfit"} & {*fit.info["doubts"]}:
        notes.append("the points bend, so a plane may be the wrong model")
    for position, rival in enumerate(fit.rivals):
        notes.append(
            f"{rival.info['n_kept']:,} points lie on another plane, with the normal "
            f"{_listed(rival.normal.round(4))} (fit.rivals[{position}])"
        )
    return notes


def plane_summary(fit: PlaneFit, level: float) -> Summary:
    columns = {"coefficient": cells_of(fit._params), "std error": cells_of(fit.stderr)}
    columns |= interval_columns(fit.conf_int(level), level)
    facts = [
        ["Response", f"{fit.names[-1]}, with errors allowed in every column"],
        ["Normal", _listed(fit.normal)],
        ["Centroid", _listed(fit.centroid)],
        alpha_fact(fit.alpha, fit.info),
        rows_fact(fit.info),
        ["Scale", f"{fit.scale:.6g}"],
    ]
    if fit._cloud.is_per_cell:
        facts.append(["Intrinsic scatter", f"{fit.intrinsic_scatter:.6g}"])
    facts += trimmed_facts(map(fit._local._data.row_label, fit._local.outliers), fit.info)
    return summary_of(fit.param_names, columns, facts, plane_notes(fit, level))


@quietly
def plot_plane(fit: PlaneFit, ax: Any, n_labels: int) -> Any:
    centred, kept = fit._centred + (fit._origin - fit.centroid), fit._outcome.mask
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plot()")
        ax = pyplot.figure(figsize=_INCHES, layout="constrained").add_subplot()
    elif not isinstance(ax, require("matplotlib.axes", "plot", "plot()").Axes):
        raise TypeError(f"ax must be a matplotlib Axes, not {ax!r}")
    distances, is_line = centred @ fit.normal, len(fit.names) == 2
    within = centred[kept] - np.outer(distances[kept], fit.normal)
    widest = np.linalg.eigh(within.T @ within)[1][:, -1]
    along, worst = centred @ widest, worst_of(np.flatnonzero(~kept), np.abs(distances), n_labels)
    x, y = (centred + fit.centroid).T if is_line else (along, distances)
    # A line that is nearly level or upright has next to no width of its own.
    margin = np.ptp(along[kept]) / 4 * is_line * np.array([-1, 1])
    usual = (np.r_[each[kept], np.median(each[kept]) + margin] for each in (x, y))
    subplot = Subplot(ax, x, y, *usual)
    subplot.by_mask(kept, worst)
    if is_line:
        steps = np.linspace(along[kept].min(), along[kept].max(), 200)
        subplot.curve(*(fit.centroid + np.outer(steps, widest)).T, color="0.1", label="LST")
        overlap = max(x[kept].min(), y[kept].min()) < min(np.median(x[kept]), np.median(y[kept]))
        if overlap and fit._params[1] > 0:
            subplot.line(0, 1, **CUTOFF_LINE, label="equal values")
        titles = "Points and fitted line", plain_text(fit.names[0]), plain_text(fit.names[1])
    else:
        ax.axhline(0, color="0.1", label="LST")
        titles = "The plane, seen edge on", "Place along its widest direction", "Distance"
    subplot.finish(*titles, {int(k): fit._local._data.row_label(k) for k in worst})
    return ax.figure

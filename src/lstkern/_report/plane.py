"""The summary and the plot of a plane."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.extras import require
from lstkern._base.overflow import quietly
from lstkern._base.types import Bools, Floats
from lstkern._inference.trimming import is_one_sided
from lstkern._report.canvas import Subplot, plain_text
from lstkern._report.findings import rows_fact, trimmed_facts
from lstkern._report.markup import Parts
from lstkern._report.subplots import CUTOFF_LINE, KEPT, TRIMMED
from lstkern._report.summary import Summary, summary_of

_INCHES = (5.6, 5.2)


class PlaneFacts(NamedTuple):
    names: tuple[str, ...]
    param_names: tuple[str, ...]
    normal: Floats
    centroid: Floats
    params: Floats  # NaN for a plane that is parallel to the last axis
    stderr: Floats
    level: float | None
    intervals: Floats | None
    scale: float
    intrinsic_scatter: float | None
    alpha: float
    info: Mapping[str, Any]
    trimmed_labels: list[str]
    above: int  # of the trimmed points
    has_spread: bool
    rivals: list[tuple[Floats, int]]  # the normal of each, and the points that it keeps


def _listed(values: Floats) -> str:
    return ", ".join(f"{value + 0:.6g}" for value in values)


def _agreement(fit: PlaneFacts) -> str:
    assert fit.intervals is not None
    offset, slope = (
        "inside" if low <= at <= high else "outside" for at, (low, high) in enumerate(fit.intervals)
    )
    verdict = {
        ("inside", "inside"): "no sign that the two columns differ",
        ("outside", "inside"): "the two columns differ by a constant",
        ("inside", "outside"): "the two columns differ in proportion",
    }.get((offset, slope), "the two columns differ in both ways")
    return f"slope 1 lies {slope} its interval, and intercept 0 {offset}: {verdict}"


def plane_notes(fit: PlaneFacts) -> list[str]:
    notes, trimmed = list(fit.info["warnings"]), fit.info["n_rows"] - fit.info["n_kept"]
    if np.isnan(fit.params).all():
        notes.append(
            f"the plane is parallel to the axis of {fit.names[-1]}, so it has no slopes; the "
            "normal and the centroid give it"
        )
    elif len(fit.names) == 2:
        notes.append(_agreement(fit))
    if is_one_sided(fit.above, trimmed):
        notes.append(
            f"{max(fit.above, trimmed - fit.above):,} of the {trimmed:,} trimmed points lie on one "
            "side"
        )
    if fit.has_spread:
        notes.append(
            "the spread of the distances changes along the plane, so each point is judged against "
            "its own; an error for each cell would also weight them"
        )
    if {"bend", "misfit"} & {*fit.info["doubts"]}:
        notes.append("the points bend, so a plane may be the wrong model")
    for position, (normal, count) in enumerate(fit.rivals):
        notes.append(
            f"{count:,} points lie on another plane, with the normal {_listed(normal.round(4))} "
            f"(fit.rivals[{position}])"
        )
    return notes


def plane_summary(fit: PlaneFacts) -> Summary:
    assert fit.intervals is not None
    assert fit.level is not None
    header = [
        "",
        "coefficient",
        "std error",
        f"{50 * (1 - fit.level):g}%",
        f"{50 * (1 + fit.level):g}%",
    ]
    numbers = np.column_stack([fit.params, fit.stderr, fit.intervals])
    table = [
        [name, *("-" if np.isnan(x) else f"{x:.6g}" for x in row)]
        for name, row in zip(fit.param_names, numbers, strict=True)
    ]
    facts = [
        ["Response", f"{fit.names[-1]}, with errors allowed in every column"],
        ["Normal", _listed(fit.normal)],
        ["Centroid", _listed(fit.centroid)],
        ["Alpha", f"{fit.alpha:g}" + " (chosen from the data)" * fit.info["alpha_chosen"]],
        rows_fact(fit.info),
        ["Scale", f"{fit.scale:.6g}"],
    ]
    if fit.intrinsic_scatter is not None:
        facts.append(["Intrinsic scatter", f"{fit.intrinsic_scatter:.6g}"])
    return summary_of(
        Parts(
            [header, *table], facts + trimmed_facts(fit.trimmed_labels, fit.info), plane_notes(fit)
        )
    )


@quietly
def plot_plane(
    centred: Floats,
    kept: Bools,
    fit: PlaneFacts,
    label: Callable[[int], str],
    ax: Any,
    n_labels: int,
) -> Any:
    """`centred` are the points that took part, less the centroid."""
    if ax is None:
        ax = (
            require("matplotlib.pyplot", "plot", "plot()")
            .figure(figsize=_INCHES, layout="constrained")
            .add_subplot()
        )
    elif not isinstance(ax, require("matplotlib.axes", "plot", "plot()").Axes):
        raise TypeError(f"ax must be a matplotlib Axes, not {ax!r}")
    distances, is_line = centred @ fit.normal, len(fit.names) == 2
    within = centred[kept] - np.outer(distances[kept], fit.normal)
    widest = np.linalg.eigh(within.T @ within)[1][:, -1]
    along, trimmed = centred @ widest, np.flatnonzero(~kept)
    worst = trimmed[np.argsort(-np.abs(distances[trimmed]), kind="stable")[:n_labels]]
    x, y = (centred + fit.centroid).T if is_line else (along, distances)
    # A line that is nearly level or upright has next to no width of its own.
    margin = np.ptp(along[kept]) / 4 * is_line * np.array([-1, 1])
    subplot = Subplot(
        ax, x, y, *(np.r_[each[kept], np.median(each[kept]) + margin] for each in (x, y))
    )
    subplot.points(kept, KEPT, "o", "kept", worst)
    subplot.points(~kept, TRIMMED, "x", "trimmed", worst)
    if is_line:
        line = fit.centroid + np.outer(
            np.linspace(along[kept].min(), along[kept].max(), 200), widest
        )
        subplot.curve(*line.T, color="0.1", label="LST")
        if (
            max(x[kept].min(), y[kept].min()) < min(np.median(x[kept]), np.median(y[kept]))
            and fit.params[1] > 0
        ):
            subplot.line(0, 1, **CUTOFF_LINE, label="equal values")
        titles = "Points and fitted line", *map(plain_text, fit.names)
    else:
        ax.axhline(0, color="0.1", label="LST")
        titles = "The plane, seen edge on", "Place along its widest direction", "Distance"
    title, x_name, y_name = titles
    subplot.finish(title, x_name, y_name, {int(k): label(int(k)) for k in worst})
    return ax.figure

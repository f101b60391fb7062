"""The summary and the plots of a penalised fit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.extras import require
from lstkern._base.overflow import quietly
from lstkern._base.types import Bools, Floats, Ints
from lstkern._report.canvas import Subplot, plain_text
from lstkern._report.findings import rows_fact, trimmed_facts
from lstkern._report.markup import Parts
from lstkern._report.subplots import CUTOFF_LINE, KEPT, TRIMMED
from lstkern._report.summary import Summary, summary_of

NO_INFERENCE = (
    "there are no standard errors or p-values, because the same data selected the columns and "
    "the penalty, so the usual formulas would overstate the evidence"
)
LISTED_COLUMNS, _NAMED_LINES, _DRAWN_LINES, _LABELLED_ROWS = 30, 6, 300, 5
_LONGEST_NAME = 16
_HUGE_EFFECT = 20  # in deviations of the response


class Selection(NamedTuple):
    """The columns are those that some penalty of the path selects."""

    names: list[str]  # the intercept's first
    params: Floats  # likewise
    effects: Floats  # per penalty and column: the slope times the kept rows' standard deviation
    width: int  # of X
    penalties: Floats
    chosen: int
    cv_error: Floats
    cv_stderr: Floats
    cv_error_all: float
    cv_r_squared: float
    l1_ratio: float
    alpha: float
    held_out: Floats  # NaN for a row that took no part
    kept: Bools
    center: float
    cutoff: float
    trimmed_labels: list[str]
    trimming_notes: list[str]
    info: Mapping[str, Any]

    def ranked(self) -> Ints:
        """The columns by the size of their effect in the fit, and then at the end of the path."""
        return np.lexsort(-np.abs(self.effects[[-1, self.chosen]]))


def selection_notes(fit: Selection) -> list[str]:
    info, count = fit.info, np.count_nonzero(fit.effects[fit.chosen])
    notes = list(info["warnings"])
    if count == 0:
        notes.append("no column is selected, so the fit is the mean of the kept rows")
    if count > LISTED_COLUMNS:
        notes.append(f"the table leaves out the {count - LISTED_COLUMNS:,} smallest effects")
    if barred := len(info["leverage_rows"]):
        notes.append(f"{barred:,} of the trimmed rows are unusual only in their predictors")
    return [*notes, *fit.trimming_notes, NO_INFERENCE]


def summarise_selection(fit: Selection) -> Summary:
    info, effects = fit.info, fit.effects[fit.chosen]
    count = np.count_nonzero(effects)
    table = [["", "coefficient", "per std dev"], [fit.names[0], f"{fit.params[0]:.6g}", "-"]]
    for j in fit.ranked()[: min(count, LISTED_COLUMNS)]:
        table.append([fit.names[1 + j], f"{fit.params[1 + j]:.6g}", f"{effects[j]:.4g}"])
    kind = {1.0: "lasso", 0.0: "ridge"}.get(fit.l1_ratio, f"elastic net, l1_ratio {fit.l1_ratio:g}")
    chosen = ", chosen by cross-validation" * info["penalty_chosen"]
    refitted = ", refitted by least squares" * info["refit"]
    errors = f"{fit.cv_error[fit.chosen]:.4g} on kept rows, {fit.cv_error_all:.4g} on all rows"
    whole = " of whole groups" * bool(info["n_groups"])
    facts = [
        ["Penalty", f"{fit.penalties[fit.chosen]:.4g} ({kind}{chosen})"],
        ["Selected", f"{count:,} of {fit.width:,} columns{refitted}"],
        ["Alpha", f"{fit.alpha:.3g}" + " (chosen from the data)" * info["alpha_chosen"]],
        rows_fact(info),
        ["CV error", f"{errors} ({info['folds']} folds{whole})"],
        ["CV R squared", f"{fit.cv_r_squared:.4f}"],
        *trimmed_facts(fit.trimmed_labels, info),
    ]
    return summary_of(Parts(table, facts, selection_notes(fit)))


def _draw_path(axes: Any, fit: Selection) -> None:
    ranked = fit.ranked()[:_DRAWN_LINES]
    named = min(_NAMED_LINES, np.count_nonzero(fit.effects[fit.chosen]))
    axes.plot(fit.penalties, fit.effects[:, ranked[named:]], color="0.75", linewidth=0.6)
    for j in ranked[:named]:
        name = plain_text(fit.names[1 + j][:_LONGEST_NAME])
        # A space keeps matplotlib from hiding a name that begins with an underscore.
        axes.plot(fit.penalties, fit.effects[:, j], label=" " * name.startswith("_") + name)
    # Nearly dependent columns get huge effects of opposite signs, which would flatten the rest.
    if np.abs(fit.effects).max(initial=0) > _HUGE_EFFECT * fit.cv_error[0] > 0:
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(fit.cv_error[0])))
    axes.set(title="Coefficient path", ylabel="effect per standard deviation")


def _draw_curve(axes: Any, fit: Selection) -> None:
    low, high = fit.cv_error - fit.cv_stderr, fit.cv_error + fit.cv_stderr
    axes.fill_between(fit.penalties, low, high, color=KEPT, alpha=0.2, label="one standard error")
    axes.plot(fit.penalties, fit.cv_error, color=KEPT)
    count = np.count_nonzero(fit.effects[fit.chosen])
    mark = {"color": TRIMMED, "label": f"this fit ({count:,} selected)"}
    axes.plot(fit.penalties[fit.chosen], fit.cv_error[fit.chosen], "D", **mark)
    axes.set(title="Validation curve", ylabel="held-out error of the kept rows")


def _draw_rows(axes: Any, fit: Selection) -> None:
    rows = np.flatnonzero(~np.isnan(fit.held_out))
    residuals, kept = fit.held_out[rows], fit.kept[rows]
    limits = fit.center + np.array([-fit.cutoff, fit.cutoff])
    subplot = Subplot(axes, rows * 1.0, residuals, rows * 1.0, np.append(residuals[kept], limits))
    labels = dict(zip(np.flatnonzero(~kept).tolist(), fit.trimmed_labels, strict=False))
    worst = sorted(labels, key=lambda row: -abs(residuals[row] - fit.center))[:_LABELLED_ROWS]
    marked = np.array(worst, dtype=np.intp)
    subplot.points(kept, KEPT, "o", "kept", marked)
    subplot.points(~kept, TRIMMED, "x", "trimmed", marked)
    for limit in limits:
        axes.axhline(limit, **CUTOFF_LINE)
    subplot.finish(
        "Held-out residuals", "position of the row", "residual", {row: labels[row] for row in worst}
    )


@quietly
def plot_selection(fit: Selection) -> Any:
    pyplot = require("matplotlib.pyplot", "plot", "plot()")
    figure, (path, curve, rows) = pyplot.subplots(1, 3, figsize=(12.6, 4.4), layout="constrained")
    for axes, draw in ((path, _draw_path), (curve, _draw_curve)):
        draw(axes, fit)
        axes.axvline(fit.penalties[fit.chosen], color=TRIMMED, linestyle=":", linewidth=0.9)
        axes.set(xscale="log", xlabel="penalty")
        axes.invert_xaxis()
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        if axes.get_legend_handles_labels()[0]:
            below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.5}
            for text in axes.legend(frameon=False, ncols=3, fontsize=8, **below).get_texts():
                text.set_text(text.get_text().removeprefix(" "))
    _draw_rows(rows, fit)
    return figure

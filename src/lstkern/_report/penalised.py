"""The warnings, the summary and the plots of a penalised fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lstkern._base.extras import require
from lstkern._base.overflow import quietly
from lstkern._base.types import Floats
from lstkern._models.penalised.run import Penalised
from lstkern._report.canvas import CUTOFF_LINE, KEPT, TRIMMED, Subplot, plain_text, worst_of
from lstkern._report.findings import rows_fact, trimmed_facts
from lstkern._report.summary import Summary, cells_of, summary_of
from lstkern._search.outcome import doubt_warnings

if TYPE_CHECKING:
    from lstkern._results.sparse import SparseFit

NO_INFERENCE = (
    "there are no standard errors or p-values, because the same data selected the columns and "
    "the penalty, so the usual formulas would overstate the evidence"
)
LISTED_COLUMNS, _NAMED_LINES, _DRAWN_LINES, _LABELLED_ROWS = 30, 6, 300, 5
_LONGEST_NAME = 16
_HUGE_EFFECT = 20  # in deviations of the response
# Where outliers defeated the search in simulations, the best penalty explained less than this.
_WEAK_R_SQUARED = 0.4
# Trimmed rows within this many cut-offs are near.
_NEAR = 1.5
# A crowd of them is this share of all rows, which is more than heavy tails alone put there.
_CROWDED, _FEWEST_IN_CROWD = 0.08, 5


def selection_warnings(outcome: Penalised, alpha_chosen: bool) -> list[str]:
    messages, depth = doubt_warnings(outcome.doubts, ""), outcome.depth
    n, kept, best = len(depth.mask), np.count_nonzero(depth.mask), outcome.explained.max()
    if np.isnan(best):
        messages.append(
            f"the {kept:,} kept rows of {n:,} all have the same response, so the fit is a constant"
        )
    elif best < _WEAK_R_SQUARED:
        messages.append(
            f"no penalty predicts more than {max(best, 0):.0%} of the variance "
            "of the kept rows: either the signal is weak, or outliers that look ordinary hide it"
        )
    near = ~depth.mask & (np.abs(outcome.held_out - depth.center) / _NEAR <= depth.cutoff)
    crowd = np.count_nonzero(near & ~outcome.barred)
    if alpha_chosen and crowd >= max(_CROWDED * n, _FEWEST_IN_CROWD):
        messages.append(
            f"{crowd:,} of the {n - kept:,} trimmed rows lie just past the cut-off, so they may "
            "be the tail of the errors: if the response is skewed, transform it, or raise alpha"
        )
    if not outcome.converged:
        messages.append("coordinate descent did not converge: raise the penalty")
    return messages


def _ranked(fit: SparseFit) -> tuple[list[str], Floats, Floats]:
    """The columns that some penalty selects: their names, slopes, and effects along the path.

    They are in the order of their effect in the fit, and then at the end of the path.
    """
    path, names = fit.path, fit._predictor_names
    order = np.lexsort(-np.abs(path._effects[[-1, path.chosen]]))
    columns = path._columns[order]
    return [names[j] for j in columns], fit.coef[columns], path._effects[:, order]


def selection_notes(fit: SparseFit) -> list[str]:
    info, count = fit.info, len(fit.selected)
    notes = list(info["warnings"])
    if count == 0:
        notes.append("no column is selected, so the fit is the mean of the kept rows")
    if count > LISTED_COLUMNS:
        notes.append(f"the table leaves out the {count - LISTED_COLUMNS:,} smallest effects")
    if barred := len(info["leverage_rows"]):
        notes.append(f"{barred:,} of the trimmed rows are unusual only in their predictors")
    return [*notes, *fit._trimming_notes, NO_INFERENCE]


@quietly
def summarise_selection(fit: SparseFit) -> Summary:
    info, count, (names, slopes, effects) = fit.info, len(fit.selected), _ranked(fit)
    shown = slice(min(count, LISTED_COLUMNS))
    columns = {"coefficient": cells_of(np.r_[fit.intercept, slopes[shown]])}
    columns["per std dev"] = ["-", *cells_of(effects[fit.path.chosen, shown], ".4g")]
    kind = {1.0: "lasso", 0.0: "ridge"}.get(fit.l1_ratio, f"elastic net, l1_ratio {fit.l1_ratio:g}")
    chosen = ", chosen by cross-validation" * info["penalty_chosen"]
    refitted = ", refitted by least squares" * info["refit"]
    errors = f"{fit.cv_error:.4g} on kept rows, {fit.cv_error_all:.4g} on all rows"
    whole = " of whole groups" * bool(info["n_groups"])
    facts = [
        ["Penalty", f"{fit.penalty:.4g} ({kind}{chosen})"],
        ["Selected", f"{count:,} of {len(fit.coef):,} columns{refitted}"],
        ["Alpha", f"{fit.alpha:.3g}" + " (chosen from the data)" * info["alpha_chosen"]],
        rows_fact(info),
        ["CV error", f"{errors} ({info['folds']} folds{whole})"],
        ["CV R squared", f"{fit.cv_r_squared:.4f}"],
        *trimmed_facts(fit._trimmed_labels, info),
    ]
    return summary_of([fit.param_names[0], *names[shown]], columns, facts, selection_notes(fit))


def _draw_path(axes: Any, fit: SparseFit) -> None:
    (names, _, effects), path = _ranked(fit), fit.path
    named = min(_NAMED_LINES, len(fit.selected))
    axes.plot(path.penalties, effects[:, named:_DRAWN_LINES], color="0.75", linewidth=0.6)
    for j in range(named):
        name = plain_text(names[j][:_LONGEST_NAME])
        # A space keeps matplotlib from hiding a name that begins with an underscore.
        axes.plot(path.penalties, effects[:, j], label=" " * name.startswith("_") + name)
    # Nearly dependent columns get huge effects of opposite signs, which would flatten the rest.
    if np.abs(effects).max(initial=0) > _HUGE_EFFECT * path.cv_error[0] > 0:
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(path.cv_error[0])))
    axes.set(title="Coefficient path", ylabel="effect per standard deviation")


def _draw_curve(axes: Any, fit: SparseFit) -> None:
    penalties, errors, stderr = fit.path.penalties, fit.path.cv_error, fit.path.cv_stderr
    band = errors - stderr, errors + stderr
    axes.fill_between(penalties, *band, color=KEPT, alpha=0.2, label="one standard error")
    axes.plot(penalties, errors, color=KEPT)
    mark = {"color": TRIMMED, "label": f"this fit ({len(fit.selected):,} selected)"}
    axes.plot(fit.penalty, fit.cv_error, "D", **mark)
    axes.set(title="Validation curve", ylabel="held-out error of the kept rows")


def _draw_rows(axes: Any, fit: SparseFit) -> None:
    rows = np.flatnonzero(~np.isnan(fit.held_out_residuals))
    residuals, kept = fit.held_out_residuals[rows], fit.inlier_mask[rows]
    limits = fit.center + np.array([-fit.cutoff, fit.cutoff])
    subplot = Subplot(axes, rows * 1.0, residuals, rows * 1.0, np.append(residuals[kept], limits))
    labels = dict(zip(np.flatnonzero(~kept).tolist(), fit._trimmed_labels, strict=False))
    worst = worst_of(np.fromiter(labels, np.intp), np.abs(residuals - fit.center), _LABELLED_ROWS)
    subplot.by_mask(kept, worst)
    for limit in limits:
        axes.axhline(limit, **CUTOFF_LINE)
    shown = {row: labels[row] for row in worst}
    subplot.finish("Held-out residuals", "position of the row", "residual", shown)


@quietly
def plot_selection(fit: SparseFit) -> Any:
    pyplot = require("matplotlib.pyplot", "plot", "plot()")
    figure, (path, curve, rows) = pyplot.subplots(1, 3, figsize=(12.6, 4.4), layout="constrained")
    for axes, draw in ((path, _draw_path), (curve, _draw_curve)):
        draw(axes, fit)
        axes.axvline(fit.penalty, color=TRIMMED, linestyle=":", linewidth=0.9)
        axes.set(xscale="log", xlabel="penalty")
        axes.invert_xaxis()
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        if axes.get_legend_handles_labels()[0]:
            below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.5}
            for text in axes.legend(frameon=False, ncols=3, fontsize=8, **below).get_texts():
                text.set_text(text.get_text().removeprefix(" "))
    _draw_rows(rows, fit)
    return figure

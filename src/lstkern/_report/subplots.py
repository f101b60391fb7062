"""Each diagnostic plot, drawn on one axes."""

from __future__ import annotations

import re
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from lstkern._base.extras import require
from lstkern._base.types import Floats, Ints
from lstkern._inference.row_spread import judged
from lstkern._inputs.arrays import Term
from lstkern._inputs.formula.events import level_text
from lstkern._report.canvas import CUTOFF_LINE, KEPT, TRIMMED, Subplot, plain_text, worst_of
from lstkern._report.scales import set_log_scale

if TYPE_CHECKING:
    from lstkern._results.fit import Fit

_GOOD_LEVERAGE, _VERTICAL = "#009e73", "#e69f00"  # from the palette of the kept and the trimmed
_CUTOFF_DASHES: dict[str, Any] = {"color": "0.6", "linestyle": "", "marker": "_", "zorder": 0.9}
# More dashes than this would hide the rows.
_MOST_CUTOFFS = 500
# A running median needs this many rows in each of its steps to show a bend rather than noise.
_ROWS_PER_STEP, _FEWEST_STEPS, _MOST_STEPS = 15, 3, 20
_LEVEL_DASHES: dict[str, Any] = {"linestyle": "", "marker": "_", "markersize": 14, "zorder": 3}
# What an axis has room for.
_MOST_TICKS, _LONGEST_TICK, _LETTERS_ON_AXIS = 30, 11, 48


class Subplots:
    """Its arrays cover the rows that took part."""

    def __init__(self, fit: Fit, n_labels: int) -> None:
        self._fit, self._data, self._n_labels = fit, fit._plotted_data(), n_labels
        self._rows, spread = fit._data.used_rows(), fit._spreads
        self._residuals = fit._residual_sample()
        self._kept = kept = fit.inlier_mask[self._rows]
        self.names = fit._predictor_names if self._data.names is None else self._data.names
        self._residual_name = "Residual" if fit._data.weights is None else "Weighted residual"
        # Rows that were set aside have no spread, and are drawn as they are.
        self._spread = None if spread is None else np.where(spread > 0, spread, 1)
        self._judged = judged(self._residuals, fit.center, self._spread)
        self._judged_name = self._residual_name + " over its spread" * (spread is not None)
        self._worst = worst_of(np.flatnonzero(~kept), np.abs(self._judged), n_labels)
        self._labels = self._labels_of(self._worst)
        # A cut-off far beyond every kept row would only squeeze them.
        reach = max(3 * fit.scale, np.abs(self._judged[kept] - fit.center).max())
        self._shows_cutoff = fit.cutoff <= 3 * reach or fit.mad == 0
        reach = max(reach, fit.cutoff * self._shows_cutoff) * (fit.mad > 0)
        self._usual = np.array([-reach, reach])  # about the centre

    def residuals(self, axes: Any) -> None:
        fit, fitted = self._fit, self._fit.fittedvalues[self._rows]
        usual = fit.center + self._usual * (1 if self._spread is None else self._spread.max())
        subplot = Subplot(axes, fitted, self._residuals, fitted[self._kept], usual)
        subplot.by_mask(self._kept, self._worst)
        if fit._spreads is None:
            self._cutoffs(axes)
        elif self._shows_cutoff:
            self._own_cutoffs(subplot, fit._spreads)
        title = "Residuals and fitted values"
        subplot.finish(title, "Fitted value", self._residual_name, self._labels)

    def qq(self, axes: Any) -> None:
        ndtri = require("scipy.special", "plot", "plot()").ndtri
        n = len(self._rows)
        expected = np.empty(n)
        expected[np.argsort(self._judged)] = ndtri((np.arange(n) + 0.625) / (n + 0.25))
        subplot = Subplot(axes, expected, self._judged, expected, self._fit.center + self._usual)
        subplot.by_mask(self._kept, self._worst)
        subplot.line(0, self._fit.scale, color="0.2", linewidth=0.9, label="Gaussian errors")
        subplot.finish("Normal Q-Q plot", "Normal quantile", self._judged_name, self._labels)

    def outlier_map(self, axes: Any) -> None:
        distances, limit, _ = self._fit.outlier_map()
        distances, kept = distances[self._rows], self._kept
        far = distances > limit
        marked = np.r_[self._worst, worst_of(np.flatnonzero(far & kept), distances, self._n_labels)]
        usual = np.array([0, 2 * limit]), self._fit.center + self._usual
        subplot = Subplot(axes, distances, self._judged, *usual)
        subplot.points(kept & ~far, KEPT, "o", "regular", marked)
        subplot.points(kept & far, _GOOD_LEVERAGE, "s", "good leverage", marked)
        subplot.points(~kept & ~far, _VERTICAL, "^", "vertical outlier", marked)
        subplot.points(~kept & far, TRIMMED, "x", "bad leverage", marked)
        self._cutoffs(axes)
        name = "Robust distance (no continuous predictors)"
        if np.isfinite(limit):
            axes.axvline(limit, **CUTOFF_LINE)
            name = "Robust distance of the predictors"
        subplot.finish("Outlier map", name, self._judged_name, self._labels_of(marked))

    def data(self, axes: Any) -> None:
        x, y = self._column(0), self._data.y[self._rows]
        if (curve := self._fit._plotted_curve()) is not None:
            set_log_scale(axes, x)
        subplot = Subplot(axes, x, y, x[self._kept], y[self._kept])
        subplot.by_mask(self._kept, self._worst)
        response = (self._data.response_names or ("y",))[0]
        response += "" if self._data.offset is None else " less its offset"
        names = plain_text(self.names[0]), plain_text(response)
        if curve is not None:
            subplot.curve(*curve[:2], color="0.1", label="LST")
            if (band := curve[2]) is not None and np.isfinite(band).all():
                limits, label = axes.get_ylim(), "95% band of the curve"
                axes.fill_between(curve[0], *band.T, color="0.85", zorder=0, label=label)
                axes.set_ylim(limits)
            return subplot.finish("Data and fitted curve", *names, self._labels)
        subplot.line(self._fit.intercept, self._fit.coef[0], color="0.1", label="LST")
        if (params := self._fit._without_trimming()[1]) is not None:
            line = params[0] * self._data.intercept, params[-1]
            subplot.line(*line, color="0.1", linestyle=":", label="least squares")
        subplot.finish("Data and fitted lines", *names, self._labels)

    @property
    def terms(self) -> list[Term]:
        """Those of a formula, or else the columns."""
        found, names = (term for term in self._fit._encoder.terms if term.columns), self.names
        return [t._replace(name=names[t.columns[0]]) if len(t.columns) == 1 else t for t in found]

    @property
    def events(self) -> list[tuple[list[Any], list[str | None]]]:
        """Of each `i()` that is a term by itself."""
        encoder, known = self._fit._encoder, {None, *self._fit.param_names}
        found = encoder.events() if hasattr(encoder, "events") else []
        return [(levels, names) for levels, names in found if {*names} <= known]

    def _part(self, term: Term) -> Floats:
        columns = np.array(term.columns)
        return np.asarray(self._data.X[np.ix_(self._rows, columns)] @ self._fit.coef[columns])

    def effect_size(self, term: Term) -> float:
        return float(np.std(self._part(term)[self._kept]))

    def _axis_of(self, term: Term) -> tuple[Floats, str, Any]:
        """What a term's part is drawn against, its name, and the levels if that is a factor."""
        if len(term.columns) == 1:
            return self._column(term.columns[0]), term.name, None
        data, found = self._fit._data, []
        if (sources := data.sources) is not None and not data.factors and len(term.factors) < 2:
            numbers = zip(sources.values.T[:-1], sources.names, repeat(None))
            factors = ((1.0 * each.codes, each.name or "", each.values) for each in sources.factors)
            for x, name, levels in (*numbers, *factors):
                if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.(])", term.name):
                    found.append((x[self._rows], name, levels))
        if len(found) == 1:
            return found[0]
        return self._part(term), "The term's part of the fit", None

    def partial(self, term: Term, axes: Any) -> None:
        """The residuals plus one term's part of the fit, against the column that it is made of."""
        (x, name, levels), part = self._axis_of(term), self._part(term)
        y = self._fit.residuals[self._rows] + part
        subplot = Subplot(axes, x, y, x[self._kept], y[self._kept])
        subplot.by_mask(self._kept, self._worst)
        places, first = np.unique(x, return_index=True)
        if levels is not None:
            subplot.curve(places, part[first], color="0.1", label="LST", **_LEVEL_DASHES)
            _name_ticks(axes, places, levels[places.astype(int)])
        elif len(term.columns) == 1:
            subplot.line(0, self._fit.coef[term.columns[0]], color="0.1", linewidth=1, label="LST")
        else:
            subplot.curve(places, part[first], color="0.1", linewidth=1, label="LST")
        medians = _running_median(subplot.x[self._kept], subplot.y[self._kept])
        if levels is None and len(medians):
            subplot.curve(*medians.T, color=_VERTICAL, linewidth=1.8, label="median of kept rows")
        title = f"Partial residuals of {plain_text(term.name)}"
        subplot.finish(title, plain_text(name), "Partial residual", self._labels)

    def event(self, levels: list[Any], names: list[str | None], axes: Any) -> None:
        """The coefficients of an `i()` with their intervals, and its reference at 0."""
        fit, shown = self._fit, np.array([name is not None for name in names])
        at = [fit.param_names.index(name) for name in names if name]
        is_numbers = all(isinstance(level, (int, float)) for level in levels)
        x = np.array(levels, dtype=float) if is_numbers else np.arange(len(levels), dtype=float)
        intervals = fit.conf_int()[at]
        params = np.where(np.isnan(intervals[:, 0]), np.nan, fit.params[at])
        axes.axhline(0, **CUTOFF_LINE)
        reach = np.abs(intervals.T - params)
        axes.errorbar(x[shown], params, reach, fmt="o", color=KEPT, capsize=3, label="95% interval")
        label = "" if shown.all() else "reference"
        axes.plot(x[~shown], 0 * x[~shown], "o", color=KEPT, mfc="white", label=label)
        _name_ticks(axes, x, [*map(level_text, levels)])
        period = next(filter(None, names)).partition("::")[0]
        axes.set(title="Coefficients by period", xlabel=plain_text(period), ylabel="Coefficient")
        axes.legend(frameon=False)

    def _column(self, column: int) -> Floats:
        return np.asarray(self._data.X[self._rows, column], dtype=float)

    def _labels_of(self, positions: Ints) -> dict[int, str]:
        return {int(k): self._data.row_label(self._rows[k]) for k in positions}

    def _cutoffs(self, axes: Any) -> None:
        if self._shows_cutoff:
            axes.axhline(self._fit.center - self._fit.cutoff, **CUTOFF_LINE, label="cut-off")
            axes.axhline(self._fit.center + self._fit.cutoff, **CUTOFF_LINE)

    def _own_cutoffs(self, subplot: Subplot, spread: Floats) -> None:
        """A curve if the spread follows the fitted values, and otherwise a dash for each row."""
        rows = np.flatnonzero(spread > 0)
        is_curve = len(self._fit.coef) == 1 or np.ptp(spread[rows]) == 0
        rows = rows[np.argsort(subplot.x[rows])]
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_CUTOFFS)).astype(int)]
        style = CUTOFF_LINE if is_curve else _CUTOFF_DASHES
        for side, label in ((-1, "cut-off" if is_curve else "each row's cut-off"), (1, None)):
            heights = self._fit.center + side * self._fit.cutoff * spread[rows]
            subplot.axes.plot(subplot.x[rows], heights, **style, label=label)


def _name_ticks(axes: Any, places: Floats, names: Any) -> None:
    step = -(-len(places) // _MOST_TICKS)
    texts = [plain_text(str(name)) for name in names[::step]]
    half = _LONGEST_TICK // 2
    for k, text in enumerate(texts):
        if len(text) > _LONGEST_TICK:
            texts[k] = f"{text[:half]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"
    is_crowded = len(texts) * (max(map(len, texts)) + 1) > _LETTERS_ON_AXIS
    style = {"rotation": 90, "fontsize": 7} if is_crowded else {"rotation": 0}
    axes.set_xticks(places[::step], texts, **style)


def _running_median(x: Floats, y: Floats) -> Floats:
    """Rows of (x, y), or none if there are too few rows or values of x."""
    steps = min(len(x) // _ROWS_PER_STEP, _MOST_STEPS)
    edges = np.unique(np.quantile(x, np.linspace(0, 1, steps + 1)[:-1], method="lower"))
    if len(edges) < _FEWEST_STEPS:
        return np.empty((0, 2))
    step = np.searchsorted(edges, x, side="right")
    within = (step == k + 1 for k in range(len(edges)))
    return np.array([[np.median(x[rows]), np.median(y[rows])] for rows in within])

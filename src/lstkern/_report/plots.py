"""The diagnostic plots."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lstkern._base.arguments import whole_number
from lstkern._base.extras import require
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._report.canvas import KEPT, TRIMMED, Panel, plain_text

_CUTOFF_LINE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 0.9}


class Diagnostics(NamedTuple):
    """What the plots show. The per-row arrays cover the rows that took part."""

    data: Data
    kept: Bools
    fitted: Floats
    residuals: Floats  # weighted
    distances: Floats
    distance_cutoff: float
    center: float
    mad: float
    cutoff: float
    scale: float
    intercept: float
    coef: Floats
    param_names: tuple[str, ...]


class _Plots:
    def __init__(self, fit: Diagnostics, n_labels: int) -> None:
        self.fit, self.data, self.n_labels = fit, fit.data, n_labels
        self.rows = self.data.used_rows()
        self.kept, self.residuals = fit.kept, fit.residuals
        weighted = "" if self.data.weights is None else "Weighted "
        self.residual_name = f"{weighted}residual".capitalize()
        self.worst = self.top(np.abs(self.residuals), ~self.kept)
        self.ordinary = max(3 * fit.scale, fit.cutoff * (fit.mad > 0)) + abs(fit.center) * (
            fit.mad > 0
        )

    def top(self, badness: Any, eligible: Any) -> Ints:
        among = np.flatnonzero(eligible)
        return among[np.argsort(-badness[among], kind="stable")[: self.n_labels]]

    def labels(self, positions: Ints) -> dict[int, str]:
        return {int(k): self.data.row_label(self.rows[k]) for k in positions}

    def by_mask(self, panel: Panel) -> None:
        panel.points(self.kept, KEPT, "o", "kept")
        panel.points(~self.kept, TRIMMED, "x", "trimmed")

    def cutoffs(self, axes: Any) -> None:
        axes.axhline(self.fit.center - self.fit.cutoff, **_CUTOFF_LINE, label="cut-off")
        axes.axhline(self.fit.center + self.fit.cutoff, **_CUTOFF_LINE)

    def against_fitted(self, axes: Any) -> None:
        panel = Panel(axes, self.fit.fitted, self.residuals, self.kept, y_range=self.ordinary)
        self.by_mask(panel)
        self.cutoffs(axes)
        panel.finish(
            "Residuals and fitted values",
            "Fitted value",
            self.residual_name,
            self.labels(self.worst),
        )

    def quantiles(self, axes: Any) -> None:
        ndtri = require("scipy.special", "plot", "plot()").ndtri
        n = len(self.residuals)
        expected = np.empty(n)
        expected[np.argsort(self.residuals)] = ndtri((np.arange(n) + 0.625) / (n + 0.25))
        panel = Panel(axes, expected, self.residuals, self.kept, y_range=self.ordinary)
        self.by_mask(panel)
        ends = np.linspace(expected.min(), expected.max(), 50)
        axes.plot(ends, self.fit.scale * ends, color="0.2", linewidth=0.9, label="Gaussian errors")
        panel.finish(
            "Normal Q-Q plot", "Normal quantile", self.residual_name, self.labels(self.worst)
        )

    def outlier_map(self, axes: Any) -> None:
        distances, limit = self.fit.distances, self.fit.distance_cutoff
        far = distances > limit
        panel = Panel(
            axes, distances, self.residuals, self.kept & ~far, y_range=self.ordinary, x_range=limit
        )
        panel.points(self.kept & ~far, KEPT, "o", "regular")
        panel.points(self.kept & far, "#009e73", "s", "good leverage")
        panel.points(~self.kept & ~far, "#e69f00", "^", "vertical outlier")
        panel.points(~self.kept & far, TRIMMED, "x", "bad leverage")
        self.cutoffs(axes)
        name = "Robust distance (no continuous predictors)"
        if np.isfinite(limit):
            axes.axvline(limit, **_CUTOFF_LINE)
            name = "Robust distance of the predictors"
        labels = self.labels(self.worst) | self.labels(self.top(distances, far & self.kept))
        panel.finish("Outlier map", name, self.residual_name, labels)

    def data_and_lines(self, axes: Any) -> None:
        x, y = self.data.X[self.rows, 0].astype(float), self.data.y[self.rows]
        panel = Panel(axes, x, y, self.kept)
        self.by_mask(panel)
        lines = {"LST": (self.fit.intercept, self.fit.coef[0]), "least squares": self.plain(x, y)}
        for (name, (intercept, slope)), style in zip(lines.items(), ("-", ":"), strict=True):
            panel.line(intercept, slope, color="0.1", linestyle=style, label=name)
        response = (self.data.response_names or ("y",))[0]
        panel.finish(
            "Data and fitted lines",
            plain_text(self.fit.param_names[-1]),
            plain_text(response),
            self.labels(self.worst),
        )

    def plain(self, x: Any, y: Any) -> tuple[float, float]:
        weights = np.ones(len(x)) if self.data.weights is None else self.data.weights[self.rows]
        x_mean, y_mean = (np.average(v, weights=weights) * self.data.intercept for v in (x, y))
        unit = np.abs(x - x_mean).max() or 1.0
        z = (x - x_mean) / unit
        slope = (weights * z) @ (y - y_mean) / ((weights * z) @ z or 1.0) / unit
        return y_mean - slope * x_mean, slope


def load_pyplot() -> Any:
    return require("matplotlib.pyplot", "plot", "plot()")


def plot(fit: Diagnostics, n_labels: int) -> Any:
    pyplot = load_pyplot()
    plots = _Plots(fit, whole_number("n_labels", n_labels, 0))
    panels = [plots.against_fitted, plots.quantiles, plots.outlier_map]
    if len(fit.coef) == 1:
        panels.append(plots.data_and_lines)
    shape, size = ((2, 2), (10, 8.5)) if len(panels) == 4 else ((1, 3), (14, 4.8))
    figure, grid = pyplot.subplots(*shape, figsize=size, layout="constrained")
    try:
        with np.errstate(all="ignore"):
            for draw, axes in zip(panels, grid.flat, strict=True):
                draw(axes)
    except BaseException:
        pyplot.close(figure)
        raise
    return figure

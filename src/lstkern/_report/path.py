"""The plot of the fits along alpha."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lstkern._base.extras import require
from lstkern._base.overflow import quietly
from lstkern._base.types import Floats, Ints
from lstkern._report.canvas import KEPT, TRIMMED, plain_text

# With the kept count, these fill three rows of four subplots.
_MOST_PARAMETERS, _MOST_COLUMNS = 11, 4
_SUBPLOT_INCHES = (3.2, 2.7)
_TICKS = (1, 2, 3, 4.5, 7, 10)


def _most_changing(params: Floats) -> Ints:
    change = np.nan_to_num(np.ptp(params, axis=0) / np.abs(params).max(axis=0))
    return np.sort(np.argsort(-change, kind="stable")[:_MOST_PARAMETERS])


@quietly
def plot_path(
    alphas: Floats, params: Floats, n_kept: Ints, chosen: int, names: Sequence[str], n_rows: int
) -> Any:
    pyplot = require("matplotlib.pyplot", "plot", "plot()")
    subplots: list[tuple[str, Any]] = [(f"Rows kept, of {n_rows:,}", n_kept)]
    subplots += [(plain_text(names[j]), params[:, j]) for j in _most_changing(params)]
    height = math.ceil(len(subplots) / _MOST_COLUMNS)
    width = math.ceil(len(subplots) / height)
    inches = (width * _SUBPLOT_INCHES[0], height * _SUBPLOT_INCHES[1] + 0.4)
    figure = pyplot.figure(figsize=inches, layout="constrained")
    others = np.arange(len(alphas)) != chosen
    for position, (title, values) in enumerate(subplots, 1):
        axes = figure.add_subplot(height, width, position, title=title, xlabel="alpha")
        axes.plot(alphas[others], values[others], ".-", color=KEPT, label="lowest Q at each alpha")
        axes.axvline(alphas[chosen], color=TRIMMED, linestyle=":", linewidth=0.9)
        mark = {"color": TRIMMED, "label": f"this fit, at alpha = {alphas[chosen]:.3g}"}
        axes.plot(alphas[chosen], values[chosen], "D", **mark)
        axes.set_xscale("log")
        if alphas[-1] <= 2 * _TICKS[-1]:
            axes.set_xticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
            axes.minorticks_off()
    figure.axes[0].yaxis.get_major_locator().set_params(integer=True)
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=2, frameon=False)
    return figure

"""The result of `Fit.alpha_path`."""

import dataclasses
import math
from typing import Any

import numpy as np

from lstkern._base.extras import require
from lstkern._base.overflow import quietly
from lstkern._base.types import Floats, Ints
from lstkern._report.canvas import KEPT, TRIMMED, plain_text
from lstkern._results.storage import Stored

# With the kept count, these fill three rows of four subplots.
_MOST_PARAMETERS, _MOST_COLUMNS = 11, 4
_SUBPLOT_INCHES = (3.2, 2.7)
_TICKS = (1, 2, 3, 4.5, 7, 10)


@dataclasses.dataclass(frozen=True, eq=False)
class AlphaPath(Stored):
    """The fits of one data set along alpha, as `Fit.alpha_path` returns them.

    Attributes
    ----------
    alphas : ndarray of shape (m,)
        In ascending order. The fit's own alpha is one of them.
    params : ndarray of shape (m, p)
        One row of parameters per alpha, the intercept first.
    n_kept : ndarray of shape (m,)
        The number of kept rows at each alpha.
    chosen : int
        The position of the fit itself. Every other position holds the fit of lowest Q at its alpha.
    param_names : tuple of str
        The names of the columns of `params`.
    n_rows : int
        The number of rows that took part.

    Examples
    --------
    >>> import lstkern
    >>> path = lstkern.solve([0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 70, 9, 11, 13]).alpha_path([2, 3])
    >>> path.alphas, path.n_kept, path.chosen
    (array([2. , 3. , 4.5]), array([6, 6, 6]), 2)
    """

    __module__ = "lstkern"

    alphas: Floats
    params: Floats
    n_kept: Ints
    chosen: int
    param_names: tuple[str, ...]
    n_rows: int

    @quietly
    def plot(self) -> Any:
        """Draw the kept count and each parameter along alpha, and mark the fit itself.

        Of more than eleven parameters, those that change most relative to their size are drawn.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 70, 9, 11, 13])
        >>> [axes.get_title() for axes in fit.alpha_path().plot().axes]
        ['Rows kept, of 7', 'intercept', 'x0']
        """
        pyplot = require("matplotlib.pyplot", "plot", "plot()")
        alphas, params, chosen = self.alphas, self.params, self.chosen
        change = np.nan_to_num(np.ptp(params, axis=0) / np.abs(params).max(axis=0))
        shown = np.sort(np.argsort(-change, kind="stable")[:_MOST_PARAMETERS])
        subplots: list[tuple[str, Any]] = [(f"Rows kept, of {self.n_rows:,}", self.n_kept)]
        subplots += [(plain_text(self.param_names[j]), params[:, j]) for j in shown]
        height = math.ceil(len(subplots) / _MOST_COLUMNS)
        width = math.ceil(len(subplots) / height)
        inches = (width * _SUBPLOT_INCHES[0], height * _SUBPLOT_INCHES[1] + 0.4)
        figure = pyplot.figure(figsize=inches, layout="constrained")
        others = np.arange(len(alphas)) != chosen
        for position, (title, values) in enumerate(subplots, 1):
            axes = figure.add_subplot(height, width, position, title=title, xlabel="alpha")
            line = {"color": KEPT, "label": "lowest Q at each alpha"}
            axes.plot(alphas[others], values[others], ".-", **line)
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

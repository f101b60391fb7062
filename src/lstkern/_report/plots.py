"""Which diagnostic plots to draw, and where."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lstkern._base.arguments import whole_number
from lstkern._base.extras import require
from lstkern._base.overflow import quietly
from lstkern._inputs.arrays import Term
from lstkern._report.subplots import Subplots

if TYPE_CHECKING:
    from lstkern._results.fit import Fit

_Drawing = Callable[[Any], None]  # on one Axes
_KINDS = ("residuals", "qq", "outlier_map", "data", "partial", "event")
_SUBPLOT_INCHES = (4.9, 4.6)
# More subplots than this make a figure that no screen or page can show.
_MOST_SUBPLOTS = 24
# Of more terms than that, so many are drawn.
_STRONGEST = 12


def _terms(predictors: Any, subplots: Subplots) -> list[Term]:
    """By default all, or those that explain most if they are too many."""
    names, terms = subplots.names, subplots.terms
    if predictors is None:
        is_few = len(terms) <= _MOST_SUBPLOTS
        return terms if is_few else sorted(terms, key=subplots.effect_size)[::-1][:_STRONGEST]
    columns = [Term(name, frozenset(), (j,)) for j, name in enumerate(names)]
    known, found = {term.name: term for term in [*terms, *columns]}, []
    for predictor in [predictors] if np.isscalar(predictors) else predictors:
        if not isinstance(predictor, str):
            position = whole_number("a predictor's position", predictor, 0, len(names) - 1)
            found.append(columns[position])
        elif predictor in known:
            found.append(known[predictor])
        else:
            raise ValueError(f"the fit has no predictor {predictor!r}, but only {list(known)}")
    return found


def _chosen(subplots: Subplots, kind: object, predictors: Any, is_curve: bool) -> list[_Drawing]:
    if kind is not None and (not isinstance(kind, str) or kind not in _KINDS):
        raise ValueError(f"kind must be one of {', '.join(map(repr, _KINDS))}, not {kind!r}")
    if kind == "partial" and is_curve:
        raise ValueError("a curve has no partial residuals: use kind='data' or 'residuals'")
    if kind == "partial":
        if not (terms := _terms(predictors, subplots)):
            raise ValueError("a partial-residual plot needs a predictor")
        return [partial(subplots.partial, term) for term in terms]
    if predictors is not None:
        raise ValueError("predictors is for kind='partial'")
    if kind == "event":
        if not subplots.events:
            raise ValueError("kind='event' needs a term such as i(year, treated, ref=2004)")
        return [partial(subplots.event, *each) for each in subplots.events]
    if (count := len(subplots.names)) != 1 and kind == "data":
        raise ValueError(f"kind='data' needs one predictor, not {count}: use kind='partial'")
    usual = ["residuals", "qq", "outlier_map", *["data"] * (count == 1)]
    if is_curve:
        usual = ["data", "residuals"] if count else usual[:2]
    return [getattr(subplots, name) for name in (usual if kind is None else [str(kind)])]


def _on_new_figure(drawings: list[_Drawing]) -> Any:
    pyplot, count = require("matplotlib.pyplot", "plot", "plot()"), len(drawings)
    if count > _MOST_SUBPLOTS:
        raise ValueError(f"{count} subplots are too many for one figure: choose some predictors")
    width = 2 if count == 4 else min(count, 3)
    height = math.ceil(count / width)
    inches = (width * _SUBPLOT_INCHES[0], height * _SUBPLOT_INCHES[1])
    figure = pyplot.figure(figsize=inches, layout="constrained")
    try:
        for position, draw in enumerate(drawings, 1):
            draw(figure.add_subplot(height, width, position))
    except BaseException:
        pyplot.close(figure)
        raise
    return figure


@quietly
def plot(fit: Fit, kind: object, ax: Any, predictors: Any, n_labels: object) -> Any:
    axes_type = require("matplotlib.axes", "plot", "plot()").Axes
    subplots = Subplots(fit, whole_number("n_labels", n_labels, 0))
    given, is_partial = np.ravel(np.asarray(ax, dtype=object)), kind == "partial"
    if is_partial and predictors is None and len(given) == len(subplots.names) > 1:
        predictors = range(len(subplots.names))  # an Axes for each column
    drawings = _chosen(subplots, kind, predictors, fit._IS_CURVE)
    if ax is None:
        figure = _on_new_figure(drawings)
        if is_partial and predictors is None and len(drawings) < len(subplots.terms):
            figure.suptitle(f"The {len(drawings)} of {len(subplots.terms)} terms that explain most")
        return figure
    if not all(isinstance(axes, axes_type) for axes in given):
        raise TypeError(f"ax must be a matplotlib Axes or a sequence of them, not {ax!r}")
    if len(given) != len(drawings):
        raise ValueError(
            f"there are {len(drawings)} subplots, but ax has {len(given)} Axes: give one for each, "
            "or choose one subplot with kind and predictors"
        )
    for draw, axes in zip(drawings, given, strict=True):
        draw(axes)
    return given[0].figure

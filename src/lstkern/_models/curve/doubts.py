"""What a caller must be told about a curve."""

from collections.abc import Iterator, Sequence

import numpy as np

from lstkern._base.triangle import column_lengths, independent_columns, merge_triangles
from lstkern._base.types import Bools, Floats
from lstkern._models.curve.function import Curve
from lstkern._models.curve.linear import ROUNDING
from lstkern._models.curve.model import CurveModel

# Differences give a derivative to about a hundredth of this share, so less is no effect.
_NEGLIGIBLE = 1e-8
# A parameter is on its bound within this share of its scale.
_NEAR_BOUND = 1e-6
# A run of this many trimmed rows is a feature, if it departs by this share of the curve's height.
_SHORTEST_RUN, _FEATURE_HEIGHT = 3, 0.6
# The kept rows must hold this share of the information on each parameter.
_LEAST_INFORMATION = 0.1


def undetermined(jacobian: Floats, kept: Bools, is_exact: bool) -> tuple[list[int], list[int]]:
    """The parameters that add nothing to those before them, and all that they are confounded with.

    `jacobian` is for parameters in units of their scales. It `is_exact` for a linear function.
    """
    triangle = merge_triangles([jacobian[kept]])
    lengths, least = column_lengths(triangle), ROUNDING if is_exact else _NEGLIGIBLE
    is_idle = lengths <= _NEGLIGIBLE**1.5 * lengths.max()
    used = independent_columns(triangle, np.where(is_idle, np.inf, least))
    if not (unused := [j for j in range(len(lengths)) if j not in used]):
        return [], []
    units = np.where(is_idle, 0, triangle / np.where(lengths > 0, lengths, 1))
    shares = np.linalg.lstsq(units[:, used], units[:, unused], rcond=None)[0]
    is_confounded = np.abs(shares).max(axis=1, initial=0) > np.sqrt(_NEGLIGIBLE)
    return unused, sorted(unused + np.array(used, dtype=int)[is_confounded].tolist())


def _lost_feature(model: CurveModel, residuals: Floats, kept: Bools) -> Floats | None:
    """The first and last x of a run of trimmed rows that is about as tall as the curve."""
    if model.x is None or (order := model.order) is None:
        return None
    edges = np.flatnonzero(np.diff(np.r_[True, kept[order], True]))
    for first, end in edges.reshape(-1, 2)[np.diff(edges)[::2] >= _SHORTEST_RUN]:
        run = residuals[order[first:end]]
        run = run[run * np.median(run) > 0] if np.median(run) else run  # without any outliers
        is_tall = np.abs(run).max() > _FEATURE_HEIGHT * np.ptp((model.y - residuals)[kept])
        # Outliers jump, and a feature rises from the curve and returns to it.
        largest_step = np.abs(np.diff(np.r_[0, run, 0])).max()
        is_smooth = largest_step < np.abs(run).max() * (1 - 1 / _SHORTEST_RUN)
        if len(run) >= _SHORTEST_RUN and is_tall and is_smooth:
            return np.asarray(model.x[model.data.used.at(order[[first, end - 1]])])
    return None


def parameter_warnings(
    curve: Curve, params: Floats, scales: Floats, names: Sequence[str], unknown: list[int]
) -> Iterator[str]:
    if unknown:
        yield (
            f"the data do not determine {', '.join(names[j] for j in unknown)}: other values give "
            "the same curve, so simplify f or try another p0"
        )
    reach = _NEAR_BOUND * scales
    for j in np.flatnonzero(np.minimum(params - curve.low, curve.high - params) <= reach).tolist():
        yield f"{names[j]} is on its bound, at {params[j]:.6g}, so standard errors do not hold"


def trimming_warnings(
    model: CurveModel, jacobian: Floats, residuals: Floats, kept: Bools, names: Sequence[str]
) -> Iterator[str]:
    advice = "if those rows are real, try a better p0 or another f"
    shares = (column_lengths(jacobian[kept]) / column_lengths(jacobian)) ** 2
    if (ends := _lost_feature(model, residuals, kept)) is not None:
        span = f"from x = {ends[0]:.6g} to {ends[1]:.6g}"
        yield f"a main feature of the data was trimmed, {span}: {advice}"
    elif len(thinned := np.flatnonzero(shares < _LEAST_INFORMATION)):
        listed = ", ".join(names[j] for j in thinned.tolist())
        yield f"the feature of the curve that determines {listed} was mostly trimmed: {advice}"

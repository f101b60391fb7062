"""From a curve and its checked responses to a settled fit, with its warnings."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lstkern import _core
from lstkern._base.overflow import quietly
from lstkern._base.triangle import column_lengths, independent_columns, merge_triangles
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data
from lstkern._models.curve.function import Curve
from lstkern._models.curve.linear import ROUNDING, fit_linear
from lstkern._models.curve.model import ROUGH, CurveModel
from lstkern._models.curve.search import search_curve
from lstkern._models.weighted.spread import with_spread_as_weights
from lstkern._search.driver import Driver, Start
from lstkern._search.outcome import Found, Linear, Outcome
from lstkern._search.request import Request

# Differences give a derivative to about a hundredth of this share, so less is no effect.
_NEGLIGIBLE = 1e-8
# A parameter is on its bound within this share of its scale.
_NEAR_BOUND = 1e-6
# A run of this many trimmed rows is a feature, if it departs by this share of the curve's height.
_SHORTEST_RUN, _FEATURE_HEIGHT = 3, 0.6
# The kept rows must hold this share of the information on each parameter.
_LEAST_INFORMATION = 0.1


def _undetermined(jacobian: Floats, kept: Bools, is_exact: bool) -> tuple[list[int], list[int]]:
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


def _parameter_warnings(model: CurveModel, params: Floats, unknown: list[int]) -> Iterator[str]:
    curve, names, reach = model.curve, model.data.names or (), _NEAR_BOUND * model.scales(params)
    if unknown:
        yield (
            f"the data do not determine {', '.join(names[j] for j in unknown)}: other values give "
            "the same curve, so simplify f or try another p0"
        )
    for j in np.flatnonzero(np.minimum(params - curve.low, curve.high - params) <= reach).tolist():
        yield f"{names[j]} is on its bound, at {params[j]:.6g}, so standard errors do not hold"


def _trimming_warnings(
    model: CurveModel, jacobian: Floats, residuals: Floats, kept: Bools
) -> Iterator[str]:
    names, advice = model.data.names or (), "if those rows are real, try a better p0 or another f"
    shares = (column_lengths(jacobian[kept]) / column_lengths(jacobian)) ** 2
    if (ends := _lost_feature(model, residuals, kept)) is not None:
        span = f"from x = {ends[0]:.6g} to {ends[1]:.6g}"
        yield f"a main feature of the data was trimmed, {span}: {advice}"
    elif len(thinned := np.flatnonzero(shares < _LEAST_INFORMATION)):
        listed = ", ".join(names[j] for j in thinned.tolist())
        yield f"the feature of the curve that determines {listed} was mostly trimmed: {advice}"


def _settle(model: CurveModel, driver: Driver, near: Floats | Outcome) -> tuple[Outcome, bool]:
    """From some parameters, or from an unweighted fit whose law of growth has chosen the rows."""
    if not isinstance(near, Outcome):
        fit = driver.settle(model, Start(near), driver.rule(model))
        return driver.outcome(fit), fit.step.own.converged
    rule = driver.rule(model, 1.0)._replace(least_cutoff=near.cutoff)
    fit = driver.settle(model, Start(near.params), rule, near.mask)
    doubts = [each for each in near.doubts if each == "pile"]
    return driver.outcome(fit)._replace(doubts=doubts), fit.step.own.converged


def _fit(
    curve: Curve, data: Data, request: Request, threads: int, near: Floats | Outcome | None
) -> Found:
    model, driver = CurveModel(curve, data), Driver(request, data.n, threads, _core.Screening.NONE)
    start = None if isinstance(near, Outcome) else near
    if linear := fit_linear(curve, data, request, threads, start):
        (outcome, columns), converged = linear, True
    else:
        found = search_curve(model, driver) if near is None else _settle(model, driver, near)
        (outcome, converged), columns = found, model.jacobian(found[0].params)
    params, kept, rows = outcome.params, outcome.mask, data.used_rows()
    residuals, weighted = data.y - curve.values(params), (columns[rows].T * data.roots).T
    scales = model.scales(params)
    unused, unknown = _undetermined(weighted * scales, kept, bool(linear))
    messages = [*_parameter_warnings(model, params, unknown)]
    if not (linear or kept.all()):
        messages += _trimming_warnings(model, weighted, residuals[rows], kept)
    if not converged:
        messages.append("the search did not converge: try a better p0, or a larger maxfev")
    of_all = None if kept.all() else model.least_squares(params, scales, slice(None), ROUGH).params
    info = {"warnings": messages, "undetermined": unknown, "solver_converged": converged}
    own = {"_unused": unused, "_least_squares": of_all, "_x": model.x, "_rival_facts": []}
    data = replace(data, X=columns)
    return Found(data, request, outcome, info, residuals, Linear(columns), own=own)


@quietly
def find_curve(
    curve: Curve, data: Data, request: Request, threads: int, start: Floats | None = None
) -> Found:
    """As `find`. The data of the result have the Jacobian as X."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # SciPy's, of searches that stop early
        if not request.finds_weights:
            return _fit(curve, data, request, threads, start)
        data, plain = replace(data, weights=None), request._replace(finds_weights=False)
        first = _fit(curve, data, plain, threads, start)
        again = curve._replace(start=first.outcome.params)
        grown = first.outcome if "growth" in first.outcome.doubts else None
        found = with_spread_as_weights(
            data, first, lambda weighted, _: _fit(again, weighted, plain, threads, grown)
        )
    return found._replace(request=request)

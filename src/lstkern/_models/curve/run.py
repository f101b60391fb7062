"""From a curve and its checked responses to a settled fit."""

from __future__ import annotations

from dataclasses import replace

from lstkern import _core
from lstkern._base.overflow import quietly
from lstkern._base.types import Floats
from lstkern._inputs.data import Data
from lstkern._models.curve.choice import search_curve
from lstkern._models.curve.descent import ROUGH
from lstkern._models.curve.doubts import parameter_warnings, trimming_warnings, undetermined
from lstkern._models.curve.function import Curve, sole_predictor
from lstkern._models.curve.linear import fit_linear
from lstkern._models.curve.model import CurveModel
from lstkern._models.weighted.spread import with_spread_as_weights
from lstkern._search.driver import Driver, Start
from lstkern._search.outcome import Found, Linear, Outcome
from lstkern._search.request import Request


def _fit(
    curve: Curve,
    data: Data,
    request: Request,
    threads: int,
    start: Floats | None,
    unweighted: Outcome | None = None,
) -> Found:
    rows, sole, converged = data.used_rows(), sole_predictor(curve.xdata, len(data.y)), True
    model, driver = CurveModel(curve, data), Driver(request, data.n, threads, _core.Screening.NONE)
    if linear := fit_linear(curve, data, request, threads, start):
        outcome = linear[0]
    elif unweighted and "growth" in unweighted.doubts:  # the same law has chosen the rows
        rule = driver.rule(model, 1.0)._replace(least_cutoff=unweighted.cutoff)
        step = model.step(unweighted.mask, model.judge(Start(unweighted.params), rule), rule)
        outcome = driver.outcome(fit := driver.settle(model, step, rule))
        outcome = outcome._replace(doubts=[each for each in unweighted.doubts if each == "pile"])
        converged = fit.settled.step.own.converged
    elif start is None:
        outcome, converged = search_curve(model, driver)
    else:
        outcome = driver.outcome(fit := driver.from_start(model, start))
        converged = fit.settled.step.own.converged
    columns, scales = (
        linear[1] if linear else model.jacobian(outcome.params),
        model.scales(outcome.params),
    )
    params, kept, names, y = outcome.params, outcome.mask, data.names or (), data.y[rows]
    residuals, weighted = data.y - curve.values(params), (columns[rows].T * data.roots).T
    unused, unknown = undetermined(weighted * scales, kept, bool(linear))
    warnings = [*parameter_warnings(curve, params, scales, names, unknown)]
    if not (linear or kept.all()):
        own_rows = y - residuals[rows], residuals[rows], kept, None if sole is None else sole[rows]
        warnings += trimming_warnings(weighted, *own_rows, names)
    if not converged:
        warnings.append("the search did not converge: try a better p0, or a larger maxfev")
    of_all = None if kept.all() else model.least_squares(params, scales, slice(None), ROUGH).params
    info = {"warnings": warnings, "undetermined": unknown, "solver_converged": converged}
    own = {"_unused": unused, "_least_squares": of_all, "_x": sole, "_rival_facts": []}
    data = replace(data, X=columns)
    return Found(data, request, outcome, info, residuals, Linear(columns), own=own)


@quietly
def find_curve(
    curve: Curve, data: Data, request: Request, threads: int, start: Floats | None = None
) -> Found:
    """As `find`. The data of the result have the Jacobian as X."""
    if not request.finds_weights:
        return _fit(curve, data, request, threads, start)
    data, plain = replace(data, weights=None), request._replace(finds_weights=False)
    first = _fit(curve, data, plain, threads, start)
    again = curve._replace(start=first.outcome.params)
    found = with_spread_as_weights(
        data, first, lambda weighted, _: _fit(again, weighted, plain, threads, None, first.outcome)
    )
    return found._replace(request=request)

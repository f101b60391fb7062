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
from lstkern._models.curve.function import Curve
from lstkern._models.curve.linear import fit_linear
from lstkern._models.curve.model import CurveModel
from lstkern._models.weighted.spread import with_spread_as_weights
from lstkern._search.driver import Driver, Start
from lstkern._search.outcome import Found, Linear, Outcome
from lstkern._search.request import Request


def _settle(
    model: CurveModel, driver: Driver, start: Floats | None, unweighted: Outcome | None
) -> tuple[Outcome, bool]:
    """Also says whether its least squares converged."""
    if unweighted and "growth" in unweighted.doubts:  # the same law has chosen the rows
        rule = driver.rule(model, 1.0)._replace(least_cutoff=unweighted.cutoff)
        fit = driver.settle(model, Start(unweighted.params), rule, unweighted.mask)
        doubts = [each for each in unweighted.doubts if each == "pile"]
        return driver.outcome(fit)._replace(doubts=doubts), fit.step.own.converged
    if start is None:
        return search_curve(model, driver)
    fit = driver.settle(model, Start(start), driver.rule(model))
    return driver.outcome(fit), fit.step.own.converged


def _fit(
    curve: Curve,
    data: Data,
    request: Request,
    threads: int,
    start: Floats | None,
    unweighted: Outcome | None = None,
) -> Found:
    model, driver = CurveModel(curve, data), Driver(request, data.n, threads, _core.Screening.NONE)
    if linear := fit_linear(curve, data, request, threads, start):
        (outcome, columns), converged = linear, True
    else:
        outcome, converged = _settle(model, driver, start, unweighted)
        columns = model.jacobian(outcome.params)
    params, kept, rows = outcome.params, outcome.mask, data.used_rows()
    scales, names = model.scales(params), data.names or ()
    residuals, weighted = data.y - curve.values(params), (columns[rows].T * data.roots).T
    unused, unknown = undetermined(weighted * scales, kept, bool(linear))
    warnings = [*parameter_warnings(curve, params, scales, names, unknown)]
    if not (linear or kept.all()):
        warnings += trimming_warnings(model, weighted, residuals[rows], kept, names)
    if not converged:
        warnings.append("the search did not converge: try a better p0, or a larger maxfev")
    of_all = None if kept.all() else model.least_squares(params, scales, slice(None), ROUGH).params
    info = {"warnings": warnings, "undetermined": unknown, "solver_converged": converged}
    own = {"_unused": unused, "_least_squares": of_all, "_x": model.x, "_rival_facts": []}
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

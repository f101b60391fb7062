"""What a settled fit makes of the rows of one partition."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats
from lstkern._inference.row_spread import SpreadModel, in_spreads, spread_of
from lstkern._inference.sums import Cut, FittedRows
from lstkern._inputs.data import Data


class RowRule(NamedTuple):
    """What a partition needs to judge its rows. All but `params` is in working coordinates."""

    coordinates: _core.Coordinates
    spread_model: SpreadModel
    params: Floats
    working_params: Floats
    center: float
    mad: float
    reach: float
    exact: bool


def working_residuals(
    data: Data, coordinates: _core.Coordinates, params: Floats
) -> tuple[Floats, float]:
    """Those of the rows that take part, and their unit."""
    if not data.n:
        return np.empty(0), 1.0
    kernel = _core.Partition(data.for_kernel(), coordinates, None)
    return kernel.residuals(params), kernel.residual_unit()


def _deviations(data: Data, rule: RowRule) -> Floats:
    deviations = np.full(len(data.y), np.nan)
    working, _ = working_residuals(data, rule.coordinates, rule.working_params)
    spreads = spread_of(data, rule.spread_model)
    deviations[data.used_rows()] = np.abs(in_spreads(working - rule.center, spreads))
    return deviations


def fitted_rows(data: Data, rule: RowRule, cut: Cut) -> FittedRows:
    working, unit = working_residuals(data, rule.coordinates, rule.working_params)
    spreads = spread_of(data, rule.spread_model)
    within = np.abs(in_spreads(working - rule.center, spreads)) <= rule.reach
    return FittedRows(data, working * unit, within, cut, spreads)


def spread(_: int, data: Data, rule: RowRule) -> Floats:
    found = np.ones(len(data.y))
    if rule.spread_model is not None:
        found[data.used_rows()] = spread_of(data, rule.spread_model)
    return found


def fitted_values(_: int, data: Data, rule: RowRule) -> Floats:
    intercept = rule.params[0] if data.intercept else 0.0
    with np.errstate(all="ignore"):
        fitted = data.X @ rule.params[data.intercept :] + intercept
        return np.asarray(fitted if data.offset is None else fitted + data.offset)


def residuals(_: int, data: Data, rule: RowRule) -> Floats:
    return data.residuals(rule.params, np.arange(len(data.y)))


def kept(_: int, data: Data, rule: RowRule) -> Bools:
    return _deviations(data, rule) <= rule.reach


def trimmed(_: int, data: Data, rule: RowRule) -> Bools:
    return _deviations(data, rule) > rule.reach


def outlyingness(_: int, data: Data, rule: RowRule) -> Floats:
    deviations = _deviations(data, rule)
    with np.errstate(all="ignore"):
        return np.where(deviations <= rule.reach * rule.exact, 0.0, deviations / rule.mad)

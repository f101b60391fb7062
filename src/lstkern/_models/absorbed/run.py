"""From checked data and their factors to a settled fit."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lstkern import _core
from lstkern._base.errors import TooFewRows
from lstkern._base.overflow import check_finite, quietly
from lstkern._base.progress import OnProgress
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.reweighted import Reweighted
from lstkern._inputs.data import Data
from lstkern._models.absorbed.checks import far_values, keeping_ties, thinned_columns
from lstkern._models.absorbed.effects import fill_singletons, normalised, summed_effects
from lstkern._models.absorbed.levels import essential_factors, find_singletons
from lstkern._models.absorbed.model import AbsorbedModel
from lstkern._models.absorbed.sample import sample_of
from lstkern._models.absorbed.table import Table
from lstkern._models.weighted.reweigh import reweigh
from lstkern._search.driver import Driver, ModelFit
from lstkern._search.outcome import Found, Linear
from lstkern._search.request import Request


def check_absorbable(request: Request) -> None:
    if request.literal or request.strategy.name == "exact":
        what = "literal=True" if request.literal else "strategy='exact'"
        raise ValueError(f"{what} cannot absorb effects: give the levels as dummy columns")


def _sorted_table(data: Data, codes: Sequence[Ints], counts: Sequence[int], threads: int) -> Table:
    rows: Ints | slice = slice(None) if data.rows is None else data.rows
    stacked = np.array(codes, dtype=np.int32)
    if (stacked[0, 1:] < stacked[0, :-1]).any():
        # Distinct keys make any sort stable, and sorting values is quicker than sorting indices.
        order = np.sort(stacked[0].astype(np.int64) << 32 | np.arange(data.n)).astype(np.int32)
        rows, stacked = (
            order if data.rows is None else data.rows[order],
            stacked.take(order, axis=1),
        )
    return Table(data, rows, stacked, counts, threads)


def _check_size(table: Table, request: Request) -> None:
    if request.min_kept is not None and request.min_kept > table.n:
        raise TooFewRows(
            f"min_kept is {request.min_kept}, but there are only {table.n} rows that are not alone "
            "in a level"
        )
    if table.n <= table.k + (rank := table.census.rank):
        raise TooFewRows(
            f"too few rows: {table.k:,} slopes and {rank:,} effects need more than the "
            f"{table.n:,} rows that are not alone in a level"
        )


def _aligned(table: Table, n_rows: int, values: Any, fill: Any) -> Any:
    if isinstance(table.rows, slice):
        return values
    aligned = np.full((n_rows, *values.shape[1:]), fill, dtype=values.dtype)
    aligned[table.rows] = values
    return aligned


def _effects_by_factor(table: Table, slopes: Floats) -> list[Floats]:
    found = (table.effects @ table.coefficients(slopes) + table.lost_effects) * table.units[table.k]
    found[: table.counts[0]] += table.origins @ table.coefficients(table.in_callers_units(slopes))
    return np.split(found, np.cumsum(table.counts)[:-1])


def _within(table: Table, kept: Bools) -> Floats:
    """Takes over the swept table. A leading level with no kept row is centred on all its rows."""
    table.swept *= table.units
    within, trimmed = table.swept[:, : table.k], np.flatnonzero(~kept)
    levels, sizes = table.codes[0, trimmed], np.bincount(table.codes[0])
    is_lost = np.bincount(levels)[levels] == sizes[levels]
    rows, levels = trimmed[is_lost], levels[is_lost]
    for column in within.T:
        column[rows] -= np.bincount(levels, column[rows])[levels] / sizes[levels]
    return within


def _trimmed_among(data: Data, driver: Driver, rows: Ints) -> Ints:
    """Those of the rows that a fit of them alone trims."""
    request = driver.request.scaled(len(rows), data.n).until(driver.deadline)
    try:
        found = search_absorbed(dataclasses.replace(data, rows=rows), request, 1, None, None)
    except TooFewRows:
        return rows[:0]
    return found.data.used_rows()[~found.outcome["mask"]]


def _fit(
    data: Data, table: Table, driver: Driver, start: Floats | None
) -> tuple[ModelFit, _core.Outcome, list[int]]:
    """Also returns the columns that the effects absorb."""
    with contextlib.ExitStack() as stack:
        if sample := None if start is not None else sample_of(data, table):
            stack.callback(sample.close)
        absorbed = [] if sample else table.choose_columns()
        model, is_default = AbsorbedModel(table, sample), driver.request.alpha is None
        among = functools.partial(_trimmed_among, data, driver)
        fit = keeping_ties(data, model, driver, among) if is_default else None
        fit = fit or driver.fit(model, None if start is None else table.in_working_units(start))
    outcome = driver.outcome(model, fit, float(table.units[table.k] * np.sqrt(table.weight_unit)))
    if is_default:
        outcome["far"] = far_values(data, table, fit)
        outcome["thinned"] = thinned_columns(data, table, outcome)
    return fit, outcome, absorbed


def _reweighted(
    data: Data, table: Table, request: Request, fit: ModelFit, outcome: _core.Outcome
) -> tuple[Floats, Reweighted | None]:
    """The slopes under sample weights and smooth trimming. The table follows them."""
    slopes, kept, judging = fit.settled.step.params, outcome["mask"], table.weights
    if data.sample_weight is None and not request.is_smooth:
        return slopes, None
    judged, roots = table.corrected.copy(), 1.0 if judging is None else np.sqrt(judging)
    counts = None if data.sample_weight is None else data.sample_weight[table.rows]
    if counts is not None:
        table.weights, kept = (
            roots**2 * counts / counts.mean(),
            kept.copy(),
        )  # a new mask is swept anew
        table.find_residuals(slopes := table.fit(kept, slopes), kept)
    within = Data(table.swept[:, : table.k], judged, judging, False, sample_weight=counts)
    unused, record = sorted({*range(table.k)} - {*table.determined}), Reweighted(judged, None, None)
    smooth = request.is_smooth and not outcome["exact"] and "few_values" not in outcome["doubts"]
    if refit := smooth and reweigh(
        dataclasses.replace(within, factors=data.factors),
        table.residuals * roots,
        kept,
        unused,
        True,
    ):
        table.find_residuals(slopes := slopes + refit[0], kept)
        record = refit[1]._replace(judged=judged)
    elif counts is None:
        return slopes, None
    table.weights, table.corrected = judging, judged.copy()
    unit = table.units[table.k] * np.sqrt(table.weight_unit)
    outcome["objective"] = table.squares(kept) * unit * unit
    gains, rows = (unit, 1.0, unit), data.used_rows()
    return slopes, Reweighted._make(
        None if each is None else _aligned(table, len(data.y), each * gain, 0.0)[rows]
        for each, gain in zip(record, gains, strict=True)
    )


@quietly
def search_absorbed(
    given: Data, request: Request, threads: int, on_progress: OnProgress, start: Floats | None
) -> Found:
    check_absorbable(request)
    factors = given.factors
    seen = [factor.codes if given.rows is None else factor.codes[given.rows] for factor in factors]
    shared, singletons = find_singletons(seen)
    data, codes, n_rows = given, seen, len(given.y)
    if singletons:
        data = dataclasses.replace(given, rows=given.used_rows()[shared].astype(np.int32))
        codes = [each[shared] for each in seen]
    if data.n == 0:
        cause = "each row is alone in a level of a factor" if given.n else "there are none"
        raise TooFewRows(f"too few rows: {cause}")
    chosen = essential_factors(codes, [len(factor.levels) for factor in factors])
    counts, driver = [len(factors[k].levels) for k in chosen], Driver(request, data.n, threads)
    table = _sorted_table(data, [codes[k] for k in chosen], counts, threads)
    with contextlib.closing(table):
        _check_size(table, driver.request)
        if on_progress:
            on_progress(0.1)
        fit, outcome, absorbed = _fit(data, table, driver, start)
        working, record = _reweighted(data, table, request, fit, outcome)

    unit, root = table.units[table.k], np.sqrt(table.weight_unit)
    slopes, kept = table.in_callers_units(working), outcome["mask"]
    check_finite(slopes)
    mask = _aligned(table, n_rows, kept, False)
    outcome["params"], outcome["mask"] = slopes, mask if data.rows is None else mask[data.rows]
    outcome["rivals"] = [(table.in_callers_units(p).tolist(), alpha) for p, alpha in fit.rivals]
    if (spread := fit.rule.spread) is not None:
        outcome["spread"] = _aligned(table, n_rows, spread, 1.0)[data.used_rows()]
    outcome["redundant"] = sorted({*range(table.k)} - {*table.columns})
    outcome["unsupported"] = sorted({*table.columns} - {*table.determined})
    outcome["cycle_length"] *= table.converged

    by_factor = dict(zip(chosen, _effects_by_factor(table, working), strict=True))
    values = [by_factor.get(k, np.zeros(len(f.levels))) for k, f in enumerate(factors)]
    fill_singletons(given, values, slopes, singletons)
    effects = normalised(values, seen)

    table.residuals *= unit
    table.residuals[table.wild] = np.nan
    residuals = _aligned(table, n_rows, table.residuals, np.nan)
    rest = np.flatnonzero(np.isnan(residuals))
    known = summed_effects(effects, (factor.codes[rest] for factor in factors))
    residuals[rest] = data.residuals(slopes, rest) - known
    table.corrected *= unit * root
    linear = Linear(
        _aligned(table, n_rows, _within(table, kept), np.nan),
        _aligned(table, n_rows, table.corrected, np.nan),
    )
    among_kept = table.census_of(kept)
    info = {
        "n_dropped": n_rows - given.n,
        "n_singletons": given.n - data.n,
        "absorbed_columns": absorbed,
        "effects_rank": among_kept.rank,
        "n_lost_levels": table.census.levels - among_kept.levels,
        "n_parts": table.census.parts,
        "spread_by": [factors[chosen[0]].name]
        if spread is not None and fit.linear and fit.linear.weights is not None
        else [],
    }
    fields = {
        "residuals": residuals,
        "inlier_mask": mask,
        "_linear": linear,
        "_effects": effects,
        "_reweighted": record,
    }
    return Found(data, request, outcome, info, fields)

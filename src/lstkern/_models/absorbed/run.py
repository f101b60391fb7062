"""From checked data and their factors to a settled fit."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from lstkern import _core
from lstkern._base.errors import TooFewRows
from lstkern._base.overflow import check_finite, quietly
from lstkern._base.progress import OnProgress
from lstkern._base.types import Floats, Ints
from lstkern._inputs.data import Data
from lstkern._inputs.rows import Rows
from lstkern._models.absorbed.effects import fill_singletons, normalised, summed_effects
from lstkern._models.absorbed.far import far_values, thinned_columns
from lstkern._models.absorbed.levels import essential_factors, find_singletons
from lstkern._models.absorbed.model import AbsorbedModel
from lstkern._models.absorbed.starts import find_starts
from lstkern._models.absorbed.table import Sweep, Table
from lstkern._models.weighted.reweigh import reweigh
from lstkern._search.driver import TAIL, Choice, Driver, Linearised, ModelFit, Start, Step
from lstkern._search.outcome import Found, Linear, Reweighted
from lstkern._search.request import Request

# Errors beyond the tail are gross if they are this share of those from one cut-off nearer on. Fewer
# are the far end of a group, whose rest would pass for a tail without them.
_GROSS_SHARE = 1 / 3


def check_absorbable(request: Request) -> None:
    if request.literal or request.strategy.is_exact:
        what = "literal=True" if request.literal else "strategy='exact'"
        raise ValueError(f"{what} cannot absorb effects: give the levels as dummy columns")


def _sorted_table(data: Data, codes: Sequence[Ints], counts: Sequence[int], threads: int) -> Table:
    rows, stacked = data.used, np.array(codes, dtype=np.int32)
    if (stacked[0, 1:] < stacked[0, :-1]).any():
        # Distinct keys make any sort stable, and sorting values is quicker than sorting indices.
        order = np.sort(stacked[0].astype(np.int64) << 32 | np.arange(data.n)).astype(np.int32)
        rows, stacked = Rows(rows.at(order), rows.total), stacked.take(order, axis=1)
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


def _effects_by_factor(table: Table, sweep: Sweep, slopes: Floats, lost: Floats) -> list[Floats]:
    found = (sweep.effects @ table.coefficients(slopes) + lost) * table.units[table.k]
    found[: table.counts[0]] += table.origins @ table.coefficients(table.in_callers_units(slopes))
    return np.split(found, np.cumsum(table.counts)[:-1])


def _within(table: Table, sweep: Sweep) -> Floats:
    """The swept predictors. A leading level with no kept row is centred on all its rows."""
    within = sweep.values[:, : table.k] * table.units[: table.k]
    trimmed = np.flatnonzero(~sweep.kept)
    levels, sizes = table.codes[0, trimmed], np.bincount(table.codes[0])
    is_lost = np.bincount(levels)[levels] == sizes[levels]
    rows, levels = trimmed[is_lost], levels[is_lost]
    for column in within.T:
        column[rows] -= np.bincount(levels, column[rows])[levels] / sizes[levels]
    return within


def _keeping_ties(model: AbsorbedModel, driver: Driver) -> ModelFit | None:
    """The fit that keeps a pile of tied responses, if there is one.

    A plain fit finds the pile and the gross rows. The others are then judged by themselves.
    """
    table, data, rows = model.table, model.table.data, model.table.rows.positions
    if not (pile := _core.pile_of(Data(data.X, data.y, None, True).only(rows).for_kernel())).any():
        return None
    plain = Data(data.X[rows][:, table.columns], data.y[rows], None, True)
    kept = (choice := driver.search(plain, None)).mask
    if "pile" in choice.doubts:
        others = data.only(np.sort(rows[kept & ~pile]))
        request = driver.request.scaled(others.n, data.n).until(driver.deadline)
        with contextlib.suppress(TooFewRows):
            found = search_absorbed(others, request, 1, None, None)
            kept = kept & ~np.isin(rows, found.data.used_rows()[~found.outcome.mask])
    spread = None if kept.all() else kept * 1.0
    rule = driver.rule(model)._replace(min_kept=int(kept.sum()), spread=spread)
    fit = driver.settle(model, Start(np.zeros(table.k)), rule, kept)
    doubts = [each for each in choice.doubts if each in ("pile", "few_values")]
    choice = choice._replace(doubts=doubts, rivals=(), spread_model=None)
    return fit._replace(choice=Choice(choice, Linearised(plain, np.asarray, table.columns)))


def _reweighted(table: Table, step: Step, smooth: bool) -> tuple[Floats, Sweep, Reweighted | None]:
    """The slopes under sample weights and smooth trimming, and the sweep that they belong to."""
    data, slopes, weights, counts = table.data, step.params, table.weights, None
    if data.sample_weight is not None:
        counts = data.sample_weight[table.rows.index]
        weights = (1.0 if weights is None else weights) * counts / counts.mean()
    sweep, unit = table.sweep(step.kept, weights, step.own.effects), table.residual_unit
    slopes = slopes if counts is None else table.fit(sweep, slopes)[0]
    if smooth:
        X, y = sweep.values[:, : table.k], table.residuals(sweep, slopes).plain
        within = Data(X, y, table.weights, False, sample_weight=counts, factors=data.factors)
        unused = sorted({*range(table.k)} - {*step.own.determined})
        if refit := reweigh(within, y * within.roots, sweep.kept, unused, True):
            change, (_, weights, pulls), _ = refit
            pulls = None if pulls is None else pulls * unit
            return slopes + change, sweep, Reweighted(step.residuals * unit, weights, pulls)
    return slopes, sweep, None if counts is None else Reweighted(step.residuals * unit)


@quietly
def search_absorbed(
    given: Data, request: Request, threads: int, on_progress: OnProgress, start: Floats | None
) -> Found:
    check_absorbable(request)
    factors, seen = given.factors, [factor.codes[given.used.index] for factor in given.factors]
    shared, singletons = find_singletons(seen)
    data, codes = given, seen
    if singletons:
        data, codes = given.only(given.used_rows()[shared]), [each[shared] for each in seen]
    if data.n == 0:
        cause = "each row is alone in a level of a factor" if given.n else "there are none"
        raise TooFewRows(f"too few rows: {cause}")
    chosen = essential_factors(codes, [len(factor.values) for factor in factors])
    counts, driver = [len(factors[k].values) for k in chosen], Driver(request, data.n, threads)
    table = _sorted_table(data, [codes[k] for k in chosen], counts, threads)
    with contextlib.closing(table.kernel):
        _check_size(table, driver.request)
        if on_progress:
            on_progress(0.1)
        model = AbsorbedModel(table)
        if start is not None:
            fit = driver.settle(model, Start(table.in_working_units(start)), driver.rule(model))
        elif request.alpha is None and (tied := _keeping_ties(model, driver)):
            fit = tied
        else:
            fit = driver.fit(model, find_starts(model, driver))
        outcome, step = driver.outcome(fit, table.residual_unit), fit.step
        slopes, sweep, record = _reweighted(table, step, request.is_smooth and outcome.has_noise)
        plain, _, lost = table.residuals(sweep, slopes)

    def in_order(values: Any) -> Any:
        return table.rows.aligned(values, 0)[data.used.index]

    kept, far = outcome.mask, far_values(table, fit)
    outcome = outcome._replace(
        params=slopes,
        mask=in_order(kept),
        objective=table.squares(plain, kept) * table.residual_unit * table.residual_unit,
        cycle_length=outcome.cycle_length * step.own.converged,
        spread=None if outcome.spread is None else in_order(outcome.spread),
        far=far,
        redundant=sorted({*range(table.k)} - {*table.columns}),
        unsupported=sorted({*table.columns} - {*step.own.determined}),
        thinned=() if request.alpha else thinned_columns(table, kept, far),
    ).with_params(table.in_callers_units)
    check_finite(outcome.params)

    by_factor = dict(zip(chosen, _effects_by_factor(table, sweep, slopes, lost), strict=True))
    values = [by_factor.get(k, np.zeros(len(f.values))) for k, f in enumerate(factors)]
    fill_singletons(given, values, outcome.params, singletons)
    effects = normalised(values, seen)

    residuals = plain * table.units[table.k]
    residuals[table.wild] = np.nan
    rest = np.flatnonzero(np.isnan(residuals := table.rows.aligned(residuals, np.nan)))
    known = summed_effects(effects, (factor.codes[rest] for factor in factors))
    residuals[rest] = data.residuals(outcome.params, rest) - known
    parts = _within(table, sweep), step.residuals * table.residual_unit
    linear = Linear(*(table.rows.aligned(each, np.nan) for each in parts))
    among_kept = table.census_of(kept)
    spread = None if fit.choice is None else fit.choice.linear.spread
    sizes = np.abs(step.residuals) / (np.inf if spread is None else step.depth.cutoff * spread)
    is_gross = (sizes > TAIL) & (np.sum(sizes > TAIL) >= _GROSS_SHARE * np.sum(sizes > TAIL - 1))
    info = {
        "n_dropped": len(given.y) - given.n,
        "n_singletons": given.n - data.n,
        "absorbed_columns": table.absorbed,
        "effects_rank": among_kept.rank,
        "n_lost_levels": table.census.levels - among_kept.levels,
        "n_parts": table.census.parts,
        "spread_by": [] if spread is None or outcome.spread is None else [factors[chosen[0]].name],
    }
    record, gross = record and record.mapped(in_order), table.rows.positions[~kept & is_gross]
    own = {"_effects": effects}
    return Found(data, request, outcome, info, residuals, linear, record, None, gross, own)

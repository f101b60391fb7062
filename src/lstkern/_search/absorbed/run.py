"""From checked data and their factors to a settled fit."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.overflow import quietly
from lstkern._base.progress import OnProgress
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._inputs.factors import Factor
from lstkern._search.absorbed.effects import Effects, fill_singletons, normalised, summed_effects
from lstkern._search.absorbed.levels import essential_factors, find_singletons
from lstkern._search.absorbed.panel import Panel
from lstkern._search.absorbed.pilot import Start, choose_columns, start_from_sample, start_on
from lstkern._search.absorbed.settle import Settled, settle
from lstkern._search.absorbed.start import Searches, first_mask
from lstkern._search.request import Request

# Ties are common in counts and ratings. They explain a fit only if it keeps less than this share,
# which is higher than without effects, since whole levels of ties fit any flat plane.
_SLIM_SHARE = 0.9


class TooFewRows(ValueError):
    """The effects leave no row to spare."""


class Absorbed(NamedTuple):
    """A settled fit. Per-row arrays are aligned with the caller's rows, as are the outcome's."""

    data: Data  # without the singletons
    outcome: _core.Outcome
    effects: tuple[Effects, ...]
    within: Floats  # the predictors less their own effects
    triangle: Floats  # of the kept and weighted rows of `within`
    corrected: Floats  # the weighted residuals that the cut-off applies to
    absorbed_columns: list[int]
    info: dict[str, Any]


def _check_request(request: Request) -> None:
    if request.literal or request.strategy.name == "exact":
        what = "literal=True" if request.literal else "strategy='exact'"
        raise ValueError(f"{what} cannot absorb effects: give the levels as dummy columns")


def _panel(data: Data, codes: Sequence[Ints], counts: Sequence[int], threads: int) -> Panel:
    rows: Ints | slice = slice(None) if data.rows is None else data.rows
    table = np.array(codes, dtype=np.int32)
    if (table[0, 1:] < table[0, :-1]).any():
        # Distinct keys make any sort stable, and sorting values is quicker than sorting indices.
        order = np.sort(table[0].astype(np.int64) << 32 | np.arange(data.n)).astype(np.int32)
        rows, table = order if data.rows is None else data.rows[order], table.take(order, axis=1)
    return Panel(data, rows, table, counts, threads)


def _check_size(panel: Panel, request: Request) -> None:
    if request.min_kept is not None and request.min_kept > panel.n:
        raise TooFewRows(
            f"min_kept is {request.min_kept}, but there are only {panel.n} rows that are not alone "
            "in a level"
        )
    if panel.n <= panel.k + (rank := panel.census.rank):
        raise TooFewRows(
            f"too few rows: {panel.k:,} slopes and {rank:,} effects need more than the "
            f"{panel.n:,} rows that are not alone in a level"
        )


def _aligned(panel: Panel, n_rows: int, values: Any, fill: Any) -> Any:
    if isinstance(panel.rows, slice):
        return values
    aligned = np.full((n_rows, *values.shape[1:]), fill, dtype=values.dtype)
    aligned[panel.rows] = values
    return aligned


def _effects_by_factor(panel: Panel, slopes: Floats) -> list[Floats]:
    found = (panel.effects @ panel.coefficients(slopes) + panel.lost_effects) * panel.units[panel.k]
    found[: panel.counts[0]] += panel.origins @ panel.coefficients(panel.in_callers_units(slopes))
    return np.split(found, np.cumsum(panel.counts)[:-1])


def _within(panel: Panel, kept: Bools) -> Floats:
    """Takes over the swept table. A leading level with no kept row is centred on all its rows."""
    panel.swept *= panel.units
    within, trimmed = panel.swept[:, : panel.k], np.flatnonzero(~kept)
    levels, sizes = panel.codes[0, trimmed], np.bincount(panel.codes[0])
    is_lost = np.bincount(levels)[levels] == sizes[levels]
    rows, levels = trimmed[is_lost], levels[is_lost]
    for column in within.T:
        column[rows] -= np.bincount(levels, column[rows])[levels] / sizes[levels]
    return within


def _outcome(
    panel: Panel, fit: Settled, start: Start, searches: Searches, residuals: Floats, mask: Bools
) -> _core.Outcome:
    unit = float(panel.units[panel.k] * np.sqrt(panel.weight_unit))
    return {
        "params": panel.in_callers_units(fit.slopes),
        "residuals": residuals,
        "overflowed": False,
        "mask": mask,
        "alpha": start.alpha,
        "rivals": [(slopes.tolist(), alpha) for slopes, alpha in start.rivals],
        "doubts": list(start.doubts),
        "far": [],
        "spread_model": None,
        "spread": None,
        "thinned": [],
        "center": fit.cut.center * unit,
        "mad": fit.cut.mad * unit,
        "cutoff": fit.cut.cutoff * unit,
        "objective": fit.objective * unit * unit,
        "kept": int(np.count_nonzero(fit.kept)),
        "exact": fit.cut.exact,
        "min_kept": searches.min_kept(panel),
        "redundant": sorted({*range(panel.k)} - {*panel.columns}),
        "unsupported": sorted({*panel.columns} - {*fit.determined}),
        "cycle_length": fit.cycle_length,
        "candidates": searches.candidates,
        "steps": searches.steps + fit.steps,
        "timed_out": searches.late,
        "reports": searches.reports,
    }


def _counts(panel: Panel, kept: Bools) -> dict[str, int]:
    """The keys that absorbed effects add to `info`."""
    among_kept = panel.census_of(kept)
    return {
        "effects_rank": among_kept.rank,
        "n_lost_levels": panel.census.levels - among_kept.levels,
        "n_parts": panel.census.parts,
    }


def _rests_on_ties(data: Data, panel: Panel, kept: Bools) -> bool:
    """Whether much is trimmed, and over a third of the rest has one response.

    The ordinary choice of alpha looks for this too, but sweeping hides ties from it.
    """
    if np.count_nonzero(kept) >= _SLIM_SHARE * panel.n:
        return False
    some = panel.some[kept[panel.some]]
    rows = some if isinstance(panel.rows, slice) else panel.rows[some]
    counts = np.unique(data.y[rows], return_counts=True)[1]
    return bool(3 * counts.max(initial=0) > counts.sum())


def _settled(
    data: Data, panel: Panel, searches: Searches, start: Start | None, on_progress: OnProgress
) -> tuple[Start, Settled, list[int]]:
    """Also returns the columns that the effects absorb."""
    absorbed = [] if start is None else choose_columns(panel)
    if (start := start or start_from_sample(data, panel, searches)) is None:
        absorbed = choose_columns(panel)
        start, kept = start_on(panel, searches)
    else:
        kept = first_mask(panel, panel.in_working_units(start.slopes), start.alpha, searches)
    if on_progress:
        on_progress(0.5)
    slopes, min_kept = panel.in_working_units(start.slopes), searches.min_kept(panel)
    fit = settle(panel, slopes, kept, start.alpha, min_kept, searches.deadline)
    if searches.request.alpha is None and _rests_on_ties(data, panel, fit.kept):
        if start.alpha < _core.USUAL_ALPHA:
            searches.request = searches.request._replace(alpha=_core.USUAL_ALPHA)
            start, fit, absorbed = _settled(data, panel, searches, None, None)
        if not fit.cut.exact and _rests_on_ties(data, panel, fit.kept):
            start = start._replace(doubts=(*start.doubts, "tied"))
    return start, fit, absorbed


@quietly
def search_absorbed(
    given: Data,
    factors: Sequence[Factor],
    request: Request,
    threads: int,
    on_progress: OnProgress = None,
    start: Start | None = None,
) -> Absorbed:
    """With a `start`, nothing is searched: the fit is settled from there."""
    _check_request(request)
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
    counts, searches = [len(factors[k].levels) for k in chosen], Searches(request, data.n)
    with contextlib.closing(_panel(data, [codes[k] for k in chosen], counts, threads)) as panel:
        _check_size(panel, request)
        start, fit, absorbed = _settled(data, panel, searches, start, on_progress)
    slopes, unit = panel.in_callers_units(fit.slopes), panel.units[panel.k]
    if not np.isfinite([*slopes, fit.objective * panel.weight_unit * unit * unit]).all():
        raise ValueError("the fit or its sum of squares overflows: rescale the data")

    by_factor = dict(zip(chosen, _effects_by_factor(panel, fit.slopes), strict=True))
    values = [by_factor.get(k, np.zeros(len(f.levels))) for k, f in enumerate(factors)]
    fill_singletons(given, factors, values, slopes, singletons)
    effects = normalised(factors, values, seen)

    panel.residuals *= unit
    panel.residuals[panel.wild] = np.nan
    residuals = _aligned(panel, n_rows, panel.residuals, np.nan)
    rest = np.flatnonzero(np.isnan(residuals))
    residuals[rest] = data.residuals(slopes, rest) - summed_effects(effects, rest)
    panel.corrected *= unit * np.sqrt(panel.weight_unit)
    mask = _aligned(panel, n_rows, fit.kept, False)
    info = {"n_dropped": n_rows - given.n, "n_singletons": given.n - data.n}
    return Absorbed(
        data,
        _outcome(panel, fit, start, searches, residuals, mask),
        effects,
        _aligned(panel, n_rows, _within(panel, fit.kept), np.nan),
        fit.triangle * panel.units[: panel.k] * np.sqrt(panel.weight_unit),
        _aligned(panel, n_rows, panel.corrected, np.nan),
        absorbed,
        info | _counts(panel, fit.kept),
    )

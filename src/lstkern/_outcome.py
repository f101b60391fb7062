"""From what the kernel found to a Fit."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from lstkern import _core
from lstkern._data import Data, row_blocks
from lstkern._fit import Fit
from lstkern._search import Request
from lstkern._types import Bools, Floats
from lstkern._warnings import design_warnings


def search_info(request: Request, outcome: _core.Outcome, n: int, p: int) -> dict[str, Any]:
    """Everything in `fit.info` but the warnings. A strategy's extras replace none of it."""
    settled = outcome["cycle_length"] > 0
    finished = "finished" if settled or request.literal else "step_limit"
    return {
        "optimal": False,
        **outcome["reports"],
        "strategy": request.strategy.name,
        "options": {name: value for name, value in request.options.items() if np.isscalar(value)},
        "literal": request.literal,
        "stop_reason": "time_limit" if outcome["timed_out"] else finished,
        "settled": settled,
        "cycle_length": outcome["cycle_length"],
        "exact_fit": outcome["exact"],
        "n_rows": n,
        "n_kept": outcome["kept"],
        "min_kept": outcome["min_kept"],
        "rank": p - len(outcome["redundant"]),
        "redundant_columns": outcome["redundant"],
        "unsupported_columns": outcome["unsupported"],
        "n_candidates": outcome["candidates"],
        "n_steps": outcome["steps"],
    }


def tie_warnings(kept_responses: Floats, kept: int, n: int) -> list[str]:
    """An exact fit that trims rows, and whose responses take few values, is an artefact."""
    sample = kept_responses[:: 1 + len(kept_responses) // 10000]
    if kept == n or 2 * len(np.unique(sample)) > len(sample):
        return []
    return [
        f"ties in y make this an exact fit: {kept} of {n} rows lie exactly on it, and all others "
        "are trimmed, however near; a larger min_kept keeps more"
    ]


def _per_row(data: Data, outcome: _core.Outcome) -> tuple[Floats, Bools]:
    """Unweighted residuals and the mask, aligned with the caller's rows."""
    residuals, mask, params = outcome["residuals"], outcome["mask"], outcome["params"]
    if data.rows is not None:
        residuals, mask = np.full(len(data.y), np.nan), np.zeros(len(data.y), dtype=bool)
        residuals[data.rows], mask[data.rows] = outcome["residuals"], outcome["mask"]
    if data.weights is not None:
        with np.errstate(all="ignore"):
            residuals /= np.sqrt(data.weights)
    if data.rows is not None or outcome["overflowed"]:
        # Rows that took no part, and those whose residual overflowed in working units.
        lacking = np.flatnonzero(~np.isfinite(residuals))
        for block in row_blocks(len(lacking), data.X.shape[1]):
            rows = lacking[block]
            plain = data.residuals(params, rows)
            residuals[rows] = np.where(np.isnan(plain), residuals[rows], plain)
    return residuals, mask


def fit_from(data: Data, request: Request, outcome: _core.Outcome) -> Fit:
    residuals, mask = _per_row(data, outcome)
    info = search_info(request, outcome, data.n, data.p)
    info["n_dropped"] = len(data.y) - data.n
    info["warnings"] = design_warnings(
        data.describe_column,
        outcome["redundant"],
        outcome["unsupported"],
        data.n,
        data.p,
        outcome["min_kept"],
    )
    if outcome["exact"]:
        info["warnings"] += tie_warnings(data.y[mask], outcome["kept"], data.n)
    if data.is_small:
        data = dataclasses.replace(data, X=data.X.copy(), y=data.y.copy())
    if data.weights is not None:
        data.weights = data.weights.copy()
    return Fit(
        {name: outcome[name] for name in ("params", "objective", "center", "mad", "cutoff")}
        | {"alpha": request.alpha, "info": info, "residuals": residuals, "inlier_mask": mask}
        | {"fit_intercept": data.intercept, "feature_names": data.names}
        | {"_formula": None, "_data": data}
    )

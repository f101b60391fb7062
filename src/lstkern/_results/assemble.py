"""The one place where the fields and the warnings of a fit are put together."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lstkern._base.breakdown import outliers_resisted
from lstkern._base.overflow import quietly
from lstkern._base.text import describe_values
from lstkern._base.types import Floats
from lstkern._inference.kinds import Kind
from lstkern._inputs.data import Data, row_blocks
from lstkern._inputs.encoders import encoder_of
from lstkern._search.outcome import Found, Outcome, doubt_warnings

_ROWS_TO_SHOW_TIES = 10_000


def _listed(data: Data, columns: Sequence[int]) -> str:
    return ", ".join(map(data.describe_column, columns))


def _design_warnings(data: Data, info: Mapping[str, Any]) -> Iterator[str]:
    if absorbed := info.get("absorbed_columns", []):
        yield (
            f"left out as absorbed by the effects, with coefficient 0: {_listed(data, absorbed)} "
            "(constant within levels, or a sum of such)"
        )
    if collinear := [column for column in info["redundant_columns"] if column not in absorbed]:
        yield (
            f"left out as redundant, with coefficient 0: {_listed(data, collinear)} "
            "(constant, all zero, or collinear with the columns before it)"
        )
    if unsupported := info["unsupported_columns"]:
        yield (
            f"the kept rows do not support the coefficient of {_listed(data, unsupported)}: the "
            "rows that determine it disagree, and all of them, or all but one, were trimmed"
        )
    remaining = info["n_rows"] - info["n_set_aside"]
    n, rank = remaining - info.get("effects_rank", 0), info["rank"]
    if n <= 2 * rank:
        resisted = outliers_resisted(n, rank, info["min_kept"] * n // remaining)
        yield (
            f"with only {n} rows for {rank} parameters the fit resists few outliers "
            f"({resisted} at worst), and may trim good rows"
        )


def _influence_warnings(data: Data, outcome: Outcome) -> Iterator[str]:
    """Of coefficients that few of their rows determine."""
    if thinned := outcome.thinned:
        yield (
            f"most of the rows that determine the coefficient of {_listed(data, thinned)} were "
            "trimmed, so it describes a minority of them"
        )
    if deciding := [group for group in outcome.far if group["decides_slope"]]:
        group, *others = deciding
        rows = "1 far row" if group["kept"] == 1 else f"{group['kept']:,} far rows"
        columns = [*dict.fromkeys(g["column"] for g in others if g["column"] != group["column"])]
        yield (
            f"the coefficient of {data.describe_column(group['column'])} rests on {rows}, "
            f"where it is {describe_values(group['low'], group['high'])}; the other rows do "
            "not contradict it, but have next to no say, so check that such values are real"
            + f"; the same holds for {_listed(data, columns)}"
            * bool(columns)
        )


def _warnings(data: Data, outcome: Outcome, info: Mapping[str, Any]) -> list[str]:
    """`data` and the outcome's mask may be a sample of the rows that `info` counts."""
    messages = [*_design_warnings(data, info), *_influence_warnings(data, outcome)]
    n, kept = info["n_rows"], info["n_kept"]
    if info["exact_fit"] and kept < n:
        rows = data.used_rows()[outcome.mask]
        responses = data.y[rows[:: 1 + len(rows) // _ROWS_TO_SHOW_TIES]]
        if 2 * len(np.unique(responses)) <= len(responses):
            messages.append(
                f"ties in y make this an exact fit: {kept} of {n} rows lie exactly on it, and all "
                f"others are trimmed, however near; min_kept={n} gives least squares on all rows"
            )
    return messages + doubt_warnings(info["doubts"], "fit.rivals and fit.alpha_path()")


def _is_plain(value: object) -> bool:
    """Whether a pickle of it opens anywhere."""
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject
    if isinstance(value, (list, tuple, set, dict)):
        return all(map(_is_plain, value.items() if isinstance(value, dict) else value))
    return value is None or bool(np.isscalar(value))


def _info(found: Found) -> dict[str, Any]:
    """A strategy's extras replace none of the standard keys but `optimal`."""
    data, request, outcome = found[:3]
    settled, spread = outcome.cycle_length > 0, outcome.spread
    finished = "finished" if settled or request.literal else "step_limit"
    options = {k: copy.deepcopy(value) for k, value in request.options.items() if _is_plain(value)}
    info = {
        "optimal": False,
        **outcome.reports,
        "strategy": request.strategy.name,
        "options": options,
        "literal": request.literal,
        "alpha_chosen": request.alpha is None,
        "doubts": list(outcome.doubts),
        "rivals": [{"params": params, "alpha": alpha} for params, alpha in outcome.rivals],
        "far_values": list(outcome.far),
        "stop_reason": "time_limit" if outcome.timed_out else finished,
        "settled": settled,
        "cycle_length": outcome.cycle_length,
        "exact_fit": outcome.exact,
        "n_rows": data.n,
        "n_kept": outcome.kept,
        "n_set_aside": 0 if spread is None else len(spread) - int(np.count_nonzero(spread)),
        "min_kept": outcome.min_kept,
        "rank": data.p - len(outcome.redundant),
        "redundant_columns": list(outcome.redundant),
        "unsupported_columns": list(outcome.unsupported),
        "n_candidates": outcome.candidates,
        "n_steps": outcome.steps,
        "n_dropped": len(data.y) - data.n,
        **found.info,
    }
    if not request.strategy.is_listed or len(options) < len(request.options):
        info["repeatable"] = False
    if request.finds_weights:
        info["weights"] = "auto"
    if request.is_smooth:
        info["trimming"] = "smooth"
    if data.panel:
        info["n_periods"] = data.n_periods
    info["warnings"] = [*found.info.get("warnings", ()), *_warnings(data, outcome, info)]
    return info


@quietly
def _plain_residuals(data: Data, outcome: Outcome) -> Floats:
    residuals: Floats = data.used.aligned(outcome.residuals, np.nan)
    if data.weights is not None:
        residuals /= np.sqrt(data.weights)
    if data.n < len(residuals) or outcome.overflowed:
        # Rows that took no part, and those whose residual overflowed in working units.
        lacking = np.flatnonzero(~np.isfinite(residuals))
        for block in row_blocks(len(lacking), data.X.shape[1]):
            plain = data.residuals(outcome.params, rows := lacking[block])
            residuals[rows] = np.where(np.isnan(plain), residuals[rows], plain)
    return residuals


def estimate_fields(found: Found, kind: Kind) -> dict[str, Any]:
    """Those that need no array of all rows."""
    data, outcome = found.data, found.outcome
    return {
        "params": outcome.params,
        "objective": outcome.objective,
        "center": outcome.center,
        "mad": outcome.mad,
        "cutoff": outcome.cutoff,
        "alpha": outcome.alpha,
        "info": _info(found),
        "fit_intercept": data.intercept,
        "feature_names": data.names,
        "_encoder": encoder_of(data),
        "_kind": kind,
        "_spread_model": outcome.spread_model,
        "_spreads": outcome.spread,
    }


def fit_fields(found: Found, kind: Kind) -> dict[str, Any]:
    data, _, outcome, _, residuals = found[:5]
    return {
        **estimate_fields(found, kind),
        "residuals": _plain_residuals(data, outcome) if residuals is None else residuals,
        "inlier_mask": data.used.aligned(outcome.mask, False),
        "_data": data,
        "_linear": found.linear,
        "_weight_model": found.weight_model,
        "_reweighted": found.reweighted,
        **found.own,
    }

"""`weights="auto"`: the fit again, with the spread that its residuals show."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lstkern import _core
from lstkern._base.overflow import quietly
from lstkern._base.types import Bools, Floats
from lstkern._inference.noise import some_of
from lstkern._inference.row_spread import SpreadModel, spread_of
from lstkern._inputs.data import Data
from lstkern._search.outcome import Found

# With this many rows, the error of the weights costs about a thousandth of the precision.
_SAMPLE_ROWS, _ROWS_PER_PARAMETER = 2000, 16
# A residual that is this many times the next smaller one is no part of their tail.
_GAP = 3.0
# Under noise that grows, no row's spread counts as less than this share of a typical one.
_QUIETEST = 0.05


def _beyond_gap(sizes: Floats, kept: Bools) -> Bools:
    """The rows beyond the first gap in the sizes of the trimmed residuals."""
    ordered = np.append(sizes.max(where=kept, initial=0), np.sort(sizes[~kept]))
    edges = np.maximum.accumulate(ordered)[:-1]
    return np.asarray(~(sizes <= edges[~(ordered[1:] < _GAP * edges)].min(initial=np.inf)))


def far_and_trimmed(data: Data, kept: Bools, far: Sequence[_core.FarColumn]) -> Bools:
    found, rows = np.zeros(data.n, dtype=bool), data.used.index
    for group in far:
        values = data.y[rows] if group["column"] < 0 else data.X[rows, group["column"]]
        found |= ~kept & (values >= group["low"]) & (values <= group["high"])
    return found


def fit_spread(
    data: Data, residuals: Floats, kept: Bools, far: Bools
) -> tuple[SpreadModel, Floats | None]:
    """With its plane. The arrays cover the rows that take part, and gross rows have no say."""
    chosen = some_of(data.n, max(_SAMPLE_ROWS, _ROWS_PER_PARAMETER * data.p))
    chosen = chosen[~(far[chosen] | _beyond_gap(np.abs(residuals[chosen]), kept[chosen]))]
    rows = data.used.at(chosen)
    if not data.X.shape[1] or len(rows) <= data.p:
        return None, None
    found = _core.fit_spread(data.only(rows).for_kernel(), kept[chosen])
    return (found[0], np.array(found[1])) if found else (None, None)


@quietly
def with_spread_as_weights(
    given: Data, plain: Found, find: Callable[[Data, Floats | None], Found]
) -> Found:
    """`plain` is the fit of the `given` data, and `find` fits others from a start."""
    data, outcome = plain.data, plain.outcome
    if "growth" in outcome.doubts and outcome.spread_model and outcome.spread is not None:
        terms, constant, floor, cap, fences = outcome.spread_model
        variances = np.maximum(outcome.spread**2 - floor**2, 0) + _QUIETEST**2
        weighted = find(replace(given, weights=data.used.aligned(1 / variances, 1)), None)
        return weighted._replace(weight_model=(terms, constant, _QUIETEST, cap, fences))
    if not outcome.has_noise:
        return plain
    linear, known = plain.linear, None
    # The spread of another model is sought in its residuals.
    if linear is not None and plain.residuals is not None:
        if plain.info.get("spread_by") and (known := outcome.spread) is not None:
            known = np.where(known > 0, known, 1.0)
        residuals = plain.residuals if linear.corrected is None else linear.corrected
        weights = None if known is None else data.used.aligned(known**-2, np.nan)
        y = np.nan_to_num(residuals, posinf=0, neginf=0)
        data = replace(data, y=y, weights=weights, intercept=True)
    far = far_and_trimmed(data, outcome.mask, outcome.far if linear is None else [])
    residuals = outcome.residuals if linear is None else data.y[data.used_rows()]
    model, plane = fit_spread(data, residuals, outcome.mask, far)
    spread = spread_of(data, model)
    if known is not None and np.ptp(known) > 0:
        spread = known if spread is None else known * spread
    if spread is None:
        return plain
    spread[far] = np.minimum(spread[far], 1)  # a wrong predictor says nothing of the row's spread
    weights = np.nan_to_num(data.used.aligned(1 / np.square(spread), 1), copy=False, nan=1.0)
    weighted = find(replace(given, weights=weights), plane if linear is None else None)
    info = {**weighted.info, "weights_by": plain.info.get("spread_by", [])}
    return weighted._replace(info=info, weight_model=model)

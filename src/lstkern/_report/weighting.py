"""What a summary says of weights from the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats, Ints
from lstkern._inference.noise import some_of
from lstkern._inference.row_spread import SpreadModel, spread_columns, spread_of_new_rows

# An option is worth a note if it would shorten intervals by this share.
_WORTHWHILE = 0.15
_SAMPLE_ROWS, _POINTS = 2000, 41
# The rows at each end of a predictor that are left out of its description.
_END_SHARE = 0.02


class WeightFacts(NamedTuple):
    facts: Sequence[list[str]] = ()
    notes: Sequence[str] = ()


def describe_spread(model: SpreadModel, X: Floats, kept: Ints, names: Sequence[str]) -> list[str]:
    """How it changes along each of its predictors, while the others stay at their medians."""
    rows, found = X[kept[some_of(len(kept), _SAMPLE_ROWS)]], []
    for j in spread_columns(model):
        along = np.tile(np.median(rows, axis=0), (_POINTS, 1))
        along[:, j] = np.quantile(rows[:, j], np.linspace(_END_SHARE, 1 - _END_SHARE, _POINTS))
        spread = spread_of_new_rows(along, model)
        fold, span = (
            f"{spread.max() / spread.min():.3g}-fold",
            f"{names[j]} goes from {along[0, j]:.4g} to {along[-1, j]:.4g}",
        )
        steps = np.diff(spread)
        change = "grows" if steps.min() >= 0 else "shrinks" if steps.max() <= 0 else "varies"
        found.append(f"{change} {fold} as {span}")
    return found


def weights_found(changes: Sequence[str]) -> WeightFacts:
    if not changes:
        return WeightFacts([["Weights", "equal, since the data show one spread"]])
    said = ", and ".join(changes)
    note = f"the spread of the errors {said}; each row is weighted by its inverse square"
    return WeightFacts([["Weights", "from the data"]], [note])


def smoothing_fact(has_law: bool) -> list[str]:
    how = "by the law of the errors" if has_law else "but a Gaussian law serves, so as if hard"
    return ["Trimming", f"smooth, {how}"]


def advice(of_spread: float, of_law: float) -> list[str]:
    """From the ratios of standard errors that each option would give."""
    reasons = {
        'weights="auto"': (of_spread, "change in spread"),
        'trimming="smooth"': (of_law, "are skewed or heavy-tailed"),
    }
    useful = {option: each for option, each in reasons.items() if each[0] < 1 - _WORTHWHILE}
    if not useful:
        return []
    ratios, causes = zip(*useful.values(), strict=True)
    return [
        f"{' with '.join(useful)} would make the intervals of slopes about "
        f"{5 * round(20 * (1 - np.prod(ratios)))}% shorter, since the errors "
        + " and ".join(causes)
    ]

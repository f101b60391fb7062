"""What a summary says of weights from the data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lstkern._inference.noise import some_of
from lstkern._inference.row_spread import spread_columns, spread_of_new_rows
from lstkern._models.weighted.gains import WORTHWHILE
from lstkern._models.weighted.reweigh import ROWS_PER_PARAMETER
from lstkern._search.outcome import has_noise

if TYPE_CHECKING:
    from lstkern._results.fit import Fit

_WEIGHTS, _SMOOTH = 'weights="auto"', 'trimming="smooth"'
_SAMPLE_ROWS, _POINTS = 2000, 41
# The rows at each end of a predictor that are left out of its description.
_END_SHARE = 0.02


def _spread_changes(fit: Fit) -> list[str]:
    """How it changes along each of its predictors, while the others stay at their medians."""
    data, kept, model = fit._data, np.flatnonzero(fit.inlier_mask), fit._weight_model
    if fit._IS_CURVE and data.weights is not None:
        fold = np.sqrt(data.weights[kept].max() / data.weights[kept].min())
        return [f"varies {fold:.3g}-fold along the curve"]
    rows, names = data.X[kept[some_of(len(kept), _SAMPLE_ROWS)]], fit._predictor_names
    found = [f"differs between the levels of {name}" for name in fit.info.get("weights_by", [])]
    for j in spread_columns(model):
        along = np.tile(np.median(rows, axis=0), (_POINTS, 1))
        along[:, j] = np.quantile(rows[:, j], np.linspace(_END_SHARE, 1 - _END_SHARE, _POINTS))
        steps = np.diff(spread := spread_of_new_rows(along, model))
        change = "grows" if steps.min() >= 0 else "shrinks" if steps.max() <= 0 else "varies"
        span = f"{names[j]} goes from {along[0, j]:.4g} to {along[-1, j]:.4g}"
        found.append(f"{change} {spread.max() / spread.min():.3g}-fold as {span}")
    return found


def _obstacle(fit: Fit) -> str | None:
    """Why neither option could act."""
    if not has_noise(fit.info["exact_fit"], fit.info["doubts"]):
        return "responses that tie would get all the weight"
    if fit.info["n_kept"] < ROWS_PER_PARAMETER * (fit.info["rank"] + 1):
        return "the rows are too few to show their errors"
    return None


def option_report(fit: Fit) -> tuple[list[list[str]], list[str]]:
    """The facts and the notes. An option that was merely needless has no note."""
    facts, notes, why = [], [], _obstacle(fit)
    changes = _spread_changes(fit) if fit._found_weights else []
    if fit._found_weights:
        equal = "equal" if why else "equal, since the data show one spread"
        facts.append(["Weights", "from the data" if changes else equal])
        notes += [f"{_WEIGHTS} did not act, since {why}"] if why and not changes else []
    if fit._data.sample_weight is not None:
        facts.append(["Sample weights", "used by least squares, but not to judge rows"])
    if fit._reweighted is not None and fit._reweighted.weights is not None:
        facts.append(["Trimming", "smooth, by the law of the errors"])
    elif fit.info.get("trimming") == "smooth":
        if not why and fit._gains.of_law != 1:
            why = "it would move the slopes by more than chance, and so estimate another plane"
        hard = "but as if hard" if why else "but a Gaussian law serves, so as if hard"
        facts.append(["Trimming", f"smooth, {hard}"])
        notes += [f"{_SMOOTH} did not act, since {why}"] if why else []
    if said := ", and ".join(changes):
        notes.append(f"the spread of the errors {said}; each row is weighted by its inverse square")
    return facts, notes


def weight_notes(fit: Fit) -> list[str]:
    """What weights from the data have found, or else what they would gain."""
    facts, notes = option_report(fit)
    if facts or not fit.info["alpha_chosen"] or fit._data.weights is not None:
        return notes
    # Only a fit with the options tells their honest gain. It is made if a gain seems likely.
    tried = [ratio < 1 - WORTHWHILE for ratio in fit._gains[:2]]
    if _obstacle(fit) or not any(tried):
        return []
    is_weighted, is_smoothed, ratio = fit._gain_of(*tried)
    acting = {_WEIGHTS: "change in spread"} if is_weighted else {}
    acting |= {_SMOOTH: "are skewed or heavy-tailed"} if is_smoothed else {}
    return [
        f"{' with '.join(acting)} would make the intervals of slopes about "
        f"{5 * round(20 * (1 - ratio))}% shorter, since the errors " + " and ".join(acting.values())
    ] * bool(acting)

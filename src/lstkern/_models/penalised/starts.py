"""Masks to start from."""

import math

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._models.penalised.bulk import bulk_of
from lstkern._models.penalised.nets import Columns, Nets

# A row is compared with at most this many others, evenly spaced, which any sizable group is among.
_MOST_COMPARED = 256
# In reaches of the bulk. Maxima have longer tails than errors do.
_ODD = 1.25
# The peeling below: its independent runs, its steps, and the last steps at the final size.
_RUNS, _STEPS, _LAST_STEPS = 8, 10, 3
# The share of its rows that a run at first ignores at random.
_IGNORED = 0.35
_TOLERANCE = 0.03
# Of each peeling: the share of the rows that it ends with, and the strength of its penalty. That is
# a share of the one that noise alone would seldom overcome. A stronger one misses the signal that
# outliers have weakened, and a weaker one fits them.
PEELINGS = np.array([(0.65, 0.6), (0.55, 0.7), (0.55, 0.5), (0.7, 0.7), (0.6, 0.6)])


def _densest(values: Floats, least: int) -> float:
    """The middle of the shortest stretch of `least` values. Outliers to one side move it little."""
    ordered = np.sort(values)
    lows, highs = ordered[: len(values) - least + 1], ordered[least - 1 :]
    shortest = np.argmin(highs - lows)
    return float(lows[shortest] + highs[shortest]) / 2


def _oddities(columns: Columns) -> list[Floats]:
    """Per row: how far out its wildest cell is, and how like another row it is."""
    X, stride = columns.values[:-1, : columns.n], math.ceil(columns.n / _MOST_COMPARED)
    lengths = np.sqrt(np.einsum("ji,ji->i", X, X))
    compared = np.arange(0, columns.n, stride)
    likeness = np.empty(columns.n)
    others = X if stride == 1 else X[:, compared]
    for first in range(0, columns.n, _MOST_COMPARED):
        rows = np.arange(first, min(columns.n, first + _MOST_COMPARED))
        cosines = X[:, first : rows[-1] + 1].T @ others / np.outer(lengths[rows], lengths[compared])
        counts = (rows[:, None] != compared) & np.isfinite(cosines)
        likeness[rows] = cosines.max(axis=1, where=counts, initial=0)
    # The root evens out the skew of sizes.
    return [np.sqrt(np.maximum(X.max(axis=0), -X.min(axis=0))), likeness]


def central_rows(columns: Columns, least: int) -> Bools:
    """All but the rows that could carry a fit by their predictors, alone or as a tight group."""
    worst = np.zeros(columns.n)
    for values in _oddities(columns):
        bulk = bulk_of(values, least, _densest(values, least))
        worst = np.fmax(worst, (values - bulk.mean) / (_ODD * bulk.reach))
    return np.asarray(worst <= max(1, np.sort(worst)[least - 1]))


def ordinary_responses(y: Floats, allowed: Bools, least: int, grown: bool) -> Bools:
    """The `least` rows whose responses lie closest together, or the bulk that grows from them."""
    center = _densest(y[allowed], least)
    size = bulk_of(y[allowed], least, center).size if grown else least
    distances = np.where(allowed, np.abs(y - center), np.inf)
    return np.asarray(distances <= np.sort(distances)[size - 1])


def _mean_square(values: Floats, masks: Bools) -> Floats:
    return np.asarray(np.einsum("ki,ki,ki->k", values, values, masks) / masks.sum(axis=1))


def _stretch(y: Floats, residuals: Floats, masks: Bools) -> None:
    """Makes them those of fitted values that are stretched to the spread of y.

    Shrinkage leaves its largest residuals on the good rows that show the signal best.
    """
    centred = y - np.broadcast_to(y, masks.shape).mean(axis=1, where=masks, keepdims=True)
    residuals -= y
    residuals -= residuals.mean(axis=1, where=masks, keepdims=True)
    fitted = _mean_square(residuals, masks)
    residuals *= np.sqrt(_mean_square(centred, masks) / np.where(fitted, fitted, 1))[:, None]
    residuals += centred


def peeled(
    nets: Nets, start: Bools, allowed: Bools, least: int, peeling: Floats, rng: np.random.Generator
) -> Bools:
    """A small mask that one sparse plane fits well, for outliers that neither X nor y betrays.

    Each run fits a lasso and trims a few more rows, in turn. Trimming many at once would fix the
    mistakes of the first, poor fit. The penalty follows the residuals down.
    """
    y, roots, (share, strength) = nets.columns.response, nets.columns.roots, peeling
    masks, spread = np.tile(start, (_RUNS, 1)), float(y[start].std())
    sizes = np.linspace(1, share, _STEPS + 1)[1:] * np.count_nonzero(start)
    for step in range(_STEPS + _LAST_STEPS):
        fitted = masks & (rng.random(masks.shape) >= _IGNORED * (1 - step / _STEPS))
        fitted = np.where(fitted.any(axis=1, keepdims=True), fitted, masks)
        nets.kernel.move_to(fitted, step > 0)
        noise = math.sqrt(2 * math.log(nets.columns.k + 1) * _RUNS / np.count_nonzero(fitted))
        errors = nets.solve_scaled(strength * spread * noise, 0.0, _TOLERANCE)
        spread = math.sqrt(np.sort(_mean_square(errors, fitted))[_RUNS // 2])
        _stretch(y, np.divide(errors, roots, out=errors), masks)
        errors = np.abs(np.multiply(errors, roots, out=errors), out=errors)
        errors[:, ~allowed] = np.inf
        size = max(least, int(sizes[min(step, _STEPS - 1)]))
        masks = np.array([run <= np.partition(run, size - 1)[size - 1] for run in errors])
    return np.asarray(masks[np.sum(np.square(errors, out=errors), axis=1, where=masks).argmin()])

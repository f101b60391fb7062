"""Cross-validation of a mask along the path, with a loss that outliers cannot steer."""

import math
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.noise import some_of
from lstkern._models.penalised.bulk import bulk_of, majority
from lstkern._models.penalised.nets import Nets

# Held-out residuals need no more than this, relative to the penalty's gradient.
_TOLERANCE = 1e-3
# A path ends when the loss has made no gain of this share ...
_GAIN = 0.005
# ... while the fitted rows' squares fell by the first factor, or the penalty by the second.
_OVERFIT, _PATIENCE = 6.0, 100.0
# The penalty's fall counts from where the fitted rows' squares are down to this share.
_STARTED = 0.99
# So many rows show where the loss is least.
_SAMPLE_ROWS = 5000


def _capped_losses(residuals: Floats, cap: float) -> Floats:
    """Per row of `residuals`. All pay the same for an outlier, so it cannot choose among them."""
    return np.asarray(np.minimum(residuals**2, cap**2).mean(axis=-1))


class Validation(NamedTuple):
    mask: Bools
    penalties: Floats
    # Residuals are from the fit that left out the row's fold.
    held_out: Floats  # at the best penalty
    squares: Floats  # per penalty: their mean and deviation on the mask, and their mean on all rows
    errors: Floats  # per penalty, on a sample of the rows, less the mean of their bulk
    cap: float  # the least reach of any penalty's bulk
    best: int

    def loss(self, rows: Bools, cap: float) -> float:
        """At the penalty that is best for those rows."""
        sampled = rows[some_of(len(rows), _SAMPLE_ROWS)]
        return float(_capped_losses(self.errors[:, sampled], cap).min())


def assign_folds(response: Floats, count: int, seed: int) -> Ints:
    """Each run of `count` rows, in the order of their responses, is dealt out at random."""
    n = len(response)
    runs = np.tile(np.arange(count), (math.ceil(n / count), 1))
    folds = np.empty(n, dtype=np.intp)
    dealt = np.random.default_rng(seed).permuted(runs, axis=1).ravel()
    folds[np.argsort(response, kind="stable")] = dealt[:n]
    return folds


def assign_groups(codes: Ints, count: int, seed: int) -> Ints:
    """Each group in turn, from the largest, joins the fold that has fewest rows."""
    sizes, loads = np.bincount(codes), np.zeros(count, dtype=np.intp)
    folds, order = np.empty_like(sizes), np.random.default_rng(seed).permutation(len(sizes))
    for group in order[np.argsort(-sizes[order], kind="stable")]:
        folds[group] = fold = loads.argmin()
        loads[fold] += sizes[group]
    return folds[codes]


def _has_ended(penalties: Floats, squares: list[float], losses: Floats) -> bool:
    gained = int(np.argmax(losses <= (1 + _GAIN) * losses.min()))
    if _OVERFIT * squares[-1] <= squares[gained]:
        return True
    # With a ridge, the fit hardly moves along the first stretch of the path.
    started = int(np.argmax(np.array(squares) <= _STARTED * squares[0]))
    return started > 0 and _PATIENCE * penalties[len(losses) - 1] <= penalties[max(gained, started)]


def validate(
    nets: Nets,
    mask: Bools,
    folds: Ints,
    per_decade: int,
    given: float | None = None,
    refit: bool = False,
    pilot: float | None = None,
) -> Validation:
    """Trimmed rows are held out with their folds too, so all rows are judged alike.

    The path includes a `given` penalty. With `refit`, the residuals are those of least squares. The
    penalised fits still say where the path ends, since a refit is flat between two selections. A
    `pilot` penalty stands for the whole path, and resumes from the nets' last slopes.
    """
    rows, sample = np.arange(len(mask)), some_of(len(mask), _SAMPLE_ROWS)
    training = mask & (folds != np.arange(folds.max() + 1)[:, None])
    training[~training.any(axis=1)] = mask
    nets.kernel.move_to(training, pilot is not None)
    penalties = nets.penalties(per_decade) if pilot is None else np.array([pilot])
    if given is not None:
        penalties = np.union1d(penalties, given)[::-1]
    errors, fitted_squares, squares = np.empty((len(penalties), len(sample))), [], []
    cap, best = math.inf, 0
    for step, penalty in enumerate(penalties):
        residuals = nets.solve(penalty, _TOLERANCE)
        fitted_squares.append(float(np.einsum("ki,ki,ki->", residuals, residuals, training)))
        residuals = residuals[folds, rows]
        bulk = bulk_of(residuals[sample], majority(len(sample)))
        errors[step], cap = residuals[sample] - bulk.mean, min(cap, bulk.reach)
        losses = _capped_losses(errors[: step + 1], cap)
        for fold, fitted in enumerate(training if refit else ()):
            np.copyto(residuals, nets.refit(fold, fitted)[1], where=folds == fold)
        if losses.argmin() == step:
            best, held_out = step, residuals
        kept = np.square(residuals[mask])
        squares.append((kept.mean(), kept.std(), np.mean(np.square(residuals))))
        if penalty <= (given or math.inf) and _has_ended(penalties, fitted_squares, losses):
            break
    penalties, errors = penalties[: len(losses)], errors[: len(losses)].copy()
    return Validation(mask, penalties, held_out, np.array(squares), errors, cap, best)

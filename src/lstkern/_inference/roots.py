"""Roots of the covariance of a settled fit, in the coordinates of a `Basis`.

A settled fit solves sum(u r) = 0 over its kept rows. The derivative of that sum is not just their
Gram matrix, here the identity. Tilting the plane moves rows across the cut-off, which takes off K,
the cut-off times the Gram matrix of the rows at the cut-off. Lifting the plane moves none, since
the centre moves along, which gives back k m', where k is those rows' total and m is the mean row
at the centre. The centre is a median, and its own error adds to the scores along k.
"""

import numpy as np

from lstkern._base.types import Floats
from lstkern._inference.crossing import Window, unsmoothed
from lstkern._inference.noise import Noise
from lstkern._inference.sums import Cut, Sums

# The mean |r| over the root mean square, among kept rows: between the Gaussian and uniform values.
_MEAN_SIZE = 0.83
# One minus a rate is known no better than its own noise, so it is held above half of that, within
# these limits. At the upper one, which a single row reaches, the error doubles.
_LEAST_SLACK, _MOST_SLACK = 0.05, 0.5
_FEW_ROWS = 2.0


def classical_root(total: Floats, kept: int, n: int, noise: Noise) -> Floats:
    """For errors of one distribution, K is the pooled rate times the identity."""
    mean, deviation, rate = total / np.sqrt(kept), noise.deviation, noise.rate
    share = min(float(mean @ mean), 1.0)  # 1 if the design spans a constant
    median = rate * noise.median_error
    spread = np.hypot(
        np.hypot(deviation, median * np.sqrt(share * kept / n)),
        np.sqrt(2 * _MEAN_SIZE * share * median) * np.sqrt(deviation),
    )
    across, along = deviation / (1 - rate), spread / (1 - rate + rate * share)
    root = across * np.eye(len(mean))
    if share > 1e-12:
        root += (along - across) * np.outer(mean, mean) / (mean @ mean)
    return np.asarray(root * noise.widening)


def _crossing_terms(sums: Sums, window: Window | None) -> tuple[Floats, Floats]:
    """K and k. Each eigenvalue of K is the crossing rate of one direction."""
    if window is None or not sums.crossing_gram.any():
        return sums.crossing_gram, sums.crossing_total
    counted, axes = np.linalg.eigh(sums.crossing_gram)
    doubt = np.sqrt(np.abs(np.einsum("ij,ij->j", axes, sums.crossing_noise @ axes)))
    # A rate that is too low costs more coverage than one that is too high gives back, the more
    # so the nearer it is to 1. So each is raised for its noise, and a high one further.
    own = unsmoothed(counted + doubt / 2, window.width) * (1 + doubt / 2)
    # A count that rests on one or two rows is no sign of a noisy group, whose density would be
    # flat across the window. It gets the correction that suits all rows together.
    pooled = counted * (unsmoothed(mean := counted.sum() / len(counted), window.width) / mean)
    row_counts = np.divide(counted, doubt, out=np.zeros_like(doubt), where=doubt > 0) ** 2
    rates = own + (pooled - own) * (_FEW_ROWS / np.maximum(row_counts, _FEW_ROWS)) ** 2
    rates = np.minimum(rates, 1 - np.minimum(np.maximum(doubt / 2, _LEAST_SLACK), _MOST_SLACK))
    gains = np.divide(rates, counted, out=np.zeros_like(rates), where=counted > 0)
    return (axes * rates) @ axes.T, axes @ (gains * (sums.crossing_total @ axes))


def sandwich_root(sums: Sums, meat: Floats, cut: Cut, n: int, noise: Noise) -> Floats:
    """`meat` is the variance of the summed scores."""
    identity = np.eye(len(sums.gram))
    if not np.isfinite(meat.sum() + sums.gram.sum() + sums.crossing_noise.sum()):
        return np.full_like(identity, np.nan)
    crossing, pull = _crossing_terms(sums, cut.window)
    central_row = sums.central_total / max(sums.central_count, 1)
    derivative = identity - crossing + np.outer(pull, central_row)
    mix = np.eye(len(identity), len(meat))
    mix[:, -1] = pull * (noise.median_error / cut.unit / n)
    variances, axes = np.linalg.eigh(mix @ meat @ mix.T)
    # Two-way clusters can make a variance negative. Its size is a safer guess than 0.
    root = np.linalg.solve(derivative, axes * np.sqrt(np.abs(variances)))
    return np.asarray(root * (cut.unit * noise.widening))

"""Clustered errors of slopes whose effects were absorbed, counted as fixest counts them."""

import numpy as np

from lstkern._base.types import Floats, Ints
from lstkern._inference.basis import Basis
from lstkern._inference.covariance import Covariance
from lstkern._inference.dependence import crossed
from lstkern._inference.noise import Noise
from lstkern._inference.roots import sandwich_root
from lstkern._inference.sums import FittedRows, sum_rows

# No row within this share of the cut-off counts as about to cross it.
_NEAR = 0.4


def clustered_covariance(
    rows: FittedRows, residuals: Floats, cutoff: float, basis: Basis, noise: Noise, effects: int
) -> Covariance:
    """`rows` has the swept predictors and the corrected residuals, which decide the crossings.

    The scores take the weighted `residuals` as they are. `effects` counts those that cost a degree
    of freedom.
    """
    data, deviations = rows.data, rows.residuals - rows.cut.center
    # Of the sums only the crossings are needed, since swept predictors have no mean.
    outer = rows.kept & (np.abs(deviations) > _NEAR * cutoff)
    sums = sum_rows(FittedRows(data, rows.residuals, outer, rows.cut), basis)
    sums = sums._replace(central_total=np.zeros(len(basis.used)))
    used = slice(None) if data.rows is None else data.rows
    pulls = np.where(rows.kept, residuals / rows.cut.unit, 0.0)
    if data.weights is not None:
        pulls *= np.sqrt(data.weights[used])
    codes = [labels.codes[used] for labels in data.clusters]

    def products(clusters: Ints) -> Floats:
        """Of the clusters' total scores. Summing comes first, so no score of a row is stored."""
        sides = np.bincount(clusters, np.sign(deviations))
        totals = [np.bincount(clusters, data.X[used, j] * pulls) for j in basis.used]
        whitened = basis.matrix[:, basis.used] @ np.reshape(totals, (-1, len(sides)))
        scores = np.vstack([whitened, sides])
        return scores @ scores.T

    meat = np.sum([products(each) for each in codes], axis=0)
    if len(codes) == 2:
        meat -= products(crossed(codes))
    count = min(int(np.count_nonzero(np.bincount(each, rows.kept))) for each in codes)
    kept = int(np.count_nonzero(rows.kept))
    meat *= count / (count - 1) if count > 1 else np.nan
    meat *= (kept - 1) / max(kept - len(basis.used) - effects, 1)
    return Covariance(basis, sandwich_root(sums, meat, rows.cut, len(rows.kept), noise), count)

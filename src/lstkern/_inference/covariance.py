"""The covariance of a settled fit, of whatever kind.

`cpp/inference/sandwich.hpp` derives the sandwich, and K.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Floats
from lstkern._inference.basis import Basis
from lstkern._inference.dependence import Meat, dependent_meat, effective_clusters
from lstkern._inference.kinds import Kind
from lstkern._inference.noise import Noise
from lstkern._inference.sums import Cut, FittedRows, Sums, basis_of, sum_rows

# The mean |r| over the root mean square, among kept rows: between the Gaussian and uniform values.
_MEAN_SIZE = 0.83


class Covariance(NamedTuple):
    basis: Basis
    inner: Floats  # L such that L L' is the covariance in the coordinates of the basis
    n_clusters: int | None = None
    effective_clusters: Floats | None = None  # by parameter

    def root(self, design: Floats) -> Floats:
        """L such that L L' is the covariance of design @ params."""
        return self.basis.whiten(design).T @ self.inner

    def steps(self, design: Floats, residuals: Floats) -> Floats:
        """How far each added row would move the parameters if the mask stood still."""
        scores = self.basis.whiten(design) * residuals
        scores[:, residuals == 0] = 0
        return np.asarray(scores.T @ self.basis.whiten(np.eye(len(self.basis.shifts))))


def covariance_of_rows(
    rows: FittedRows, redundant: Sequence[int], noise: Noise, kind: Kind
) -> Covariance:
    """`kind` is resolved."""
    sums = sum_rows(rows, basis := basis_of(rows, redundant))
    if rows.data.factors:  # swept predictors have no mean, so their central total is noise
        sums.rows[:-2, -1] = 0
    n, kept = len(rows.kept), int(np.count_nonzero(rows.kept))
    if kind.cov_type == "classical":
        return Covariance(basis, classical_root(sums.rows[:-2, -2], kept, n, noise))
    meat = dependent_meat(rows, basis, kind.maxlags) if kind.is_dependent else Meat(sums.meat)
    effective = effective_clusters(rows, basis) if kind.cov_type == "cluster" else None
    return sandwich(basis, sums, meat, rows.cut, n, noise)._replace(effective_clusters=effective)


def sandwich(basis: Basis, sums: Sums, meat: Meat, cut: Cut, n: int, noise: Noise) -> Covariance:
    width, gain = cut.window[2] if cut.window else 0.0, noise.median_error / cut.unit / n
    root = _core.sandwich_root(*sums._replace(meat=meat.matrix), width, gain)
    return Covariance(basis, root * (cut.unit * noise.widening), meat.n_clusters)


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

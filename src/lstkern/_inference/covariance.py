"""The covariance of a settled fit, of whatever kind."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Floats
from lstkern._inference.basis import Basis
from lstkern._inference.classical import classical_root
from lstkern._inference.dependence import (
    Meat,
    cluster_meat,
    cluster_totals,
    effective_clusters,
    panel_meat,
    serial_meat,
)
from lstkern._inference.kinds import Kind
from lstkern._inference.noise import Noise, Residuals, sample_of
from lstkern._inference.sums import Cut, FittedRows, Sums, basis_and_sums, row_scores


class Covariance(NamedTuple):
    basis: Basis
    inner: Floats  # L such that L L' is the covariance in the coordinates of the basis
    n_clusters: int | None = None
    effective_clusters: Floats | None = None  # by parameter

    def root(self, design: Floats) -> Floats:
        """L such that L L' is the covariance of design @ params."""
        return self.basis.whiten(design).T @ self.inner

    def unknown(self, redundant: Sequence[int], unsupported: Sequence[int]) -> list[int]:
        """The parameters that the kept rows do not determine."""
        unused = {*range(len(self.basis.shifts))} - {*self.basis.used}
        return sorted(unused | {*unsupported} if len(unused) > len(redundant) else unused)

    def steps(self, design: Floats, residuals: Floats) -> Floats:
        """How far each added row would move the parameters if the mask stood still."""
        scores = self.basis.whiten(design) * residuals
        scores[:, residuals == 0] = 0
        return np.asarray(scores.T @ self.basis.whiten(np.eye(len(self.basis.shifts))))


def cut_of(residuals: Residuals, noise: Noise, n_summed: int, guarded: bool) -> Cut:
    """`n_summed` counts the rows that the sums will cover."""
    center, window = residuals.center, None
    if residuals.kept < residuals.n and residuals.cutoff > 0:
        window = _core.window(sample_of(residuals), center, residuals.cutoff, n_summed)
    return Cut(center, residuals.mad, noise.deviation or 1.0, window, guarded)


def covariance_of_rows(
    rows: FittedRows, redundant: Sequence[int], noise: Noise, kind: Kind
) -> Covariance:
    """`kind` is resolved."""
    basis, sums = basis_and_sums(rows, redundant)
    if rows.data.factors:  # swept predictors have no mean, so their central total is noise
        sums.rows[:-2, -1] = 0
    n, kept = len(rows.kept), int(np.count_nonzero(rows.kept))
    if kind.cov_type == "classical":
        return Covariance(basis, classical_root(sums.rows[:-2, -2], kept, n, noise))
    meat, effective = Meat(sums.meat), None
    if kind.maxlags is not None and rows.data.panel:
        meat = panel_meat(rows, basis, kind.maxlags)
    elif kind.maxlags is not None:
        meat = serial_meat(row_scores(rows, basis), kind.maxlags)
    elif kind.cov_type == "cluster":
        totals = cluster_totals(rows, basis, rows.data.clusters)
        effective = effective_clusters(rows, basis)
        meat = cluster_meat(totals, rows if rows.data.factors else None)
    return sandwich(basis, sums, meat, rows.cut, n, noise)._replace(effective_clusters=effective)


def sandwich(basis: Basis, sums: Sums, meat: Meat, cut: Cut, n: int, noise: Noise) -> Covariance:
    width, gain = cut.window[2] if cut.window else 0.0, noise.median_error / cut.unit / n
    root = _core.sandwich_root(*sums._replace(meat=meat.matrix), width, gain)
    return Covariance(basis, root * (cut.unit * noise.widening), meat.n_clusters)

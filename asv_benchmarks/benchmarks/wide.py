"""Sparse problems with more predictors than rows, and the cost of `solve_sparse` on them.

The first three kinds follow the second design of Alfons, Croux and Gelper (2013).
"""

from typing import NamedTuple

import numpy as np

import lstkern

from .sizes import sizes

KINDS = {
    "clean": "no outliers",
    "vertical": "responses 20 too high",
    "leverage": "the same, and every predictor near 50",
    "hidden": "responses moved by 6 toward the other side, so that they look ordinary",
    "cell": "one predictor that matters is 15 too high",
    "cluster": "near copies of one ordinary row, 8 off the plane",
}
NOISE = 0.5


class Wide(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    slopes: np.ndarray
    clean: np.ndarray
    correlation: float

    def prediction_error(self, intercept, slopes):
        """The root mean squared error on new clean rows, which is NOISE at best."""
        wrong = np.flatnonzero(gap := slopes - self.slopes)
        covariance = self.correlation ** np.abs(wrong[:, None] - wrong)
        return float(np.sqrt(NOISE**2 + intercept**2 + gap[wrong] @ covariance @ gap[wrong]))


def draw_wide(kind, seed=0, n=100, k=1000, share=0.1, correlation=0.5):
    """Columns i and j are standard normal with correlation `correlation ** |i - j|`."""
    rng = np.random.default_rng([seed, n, k])
    X = rng.standard_normal((n, k))
    for j in range(1, k):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    slopes = np.zeros(k)
    slopes[[0, 1, 3, 6, 10]] = 1.5, 0.5, 1, 1.5, 1
    y = X @ slopes + NOISE * rng.standard_normal(n)
    bad = rng.permutation(n) < (0 if kind == "clean" else round(share * n))
    if kind in ("vertical", "leverage"):
        y[bad] += 20
    if kind == "leverage":
        X[bad] = 50 + rng.standard_normal((bad.sum(), k))
    elif kind == "hidden":
        y[bad] -= 6 * np.sign(y[bad])
    elif kind == "cell":
        X[bad, 0] += 15
    elif kind == "cluster":
        X[bad] = rng.standard_normal(k) + 0.1 * rng.standard_normal((bad.sum(), k))
        y[bad] = X[bad] @ slopes + 8
    return Wide(X, y, slopes, ~bad, correlation)


class SolveSparse:
    params = [sizes((100, 1000), (200, 20_000)), [1.0, 0.5, 0.0], [1, 2]]
    param_names = ["shape", "l1_ratio", "threads"]
    timeout = 240

    def setup(self, shape, l1_ratio, threads):
        self.X, self.y, *_ = draw_wide("hidden", 0, *shape)

    def time_solve_sparse(self, shape, l1_ratio, threads):
        lstkern.solve_sparse(self.X, self.y, l1_ratio=l1_ratio, n_jobs=threads)

    def peakmem_solve_sparse(self, shape, l1_ratio, threads):
        lstkern.solve_sparse(self.X, self.y, l1_ratio=l1_ratio, n_jobs=threads)


class SparseAccuracy:
    params = [sizes(*KINDS)]
    param_names = ["kind"]
    unit = "prediction error"

    def track_error(self, kind):
        cases = [draw_wide(kind, seed) for seed in range(5)]
        fits = [lstkern.solve_sparse(case.X, case.y) for case in cases]
        pairs = zip(cases, fits, strict=True)
        return np.mean([case.prediction_error(fit.intercept, fit.coef) for case, fit in pairs])

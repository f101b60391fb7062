"""Points about a plane, with errors of deviation 1 in every coordinate."""

from typing import NamedTuple

import numpy as np

import lstkern

from .sizes import SMALL

# The points, the dimensions, the spoiled share and the width of the cloud.
KINDS = {
    "clean": (40, 2, 0, 4),
    "assays": (100, 2, 0.1, 3),
    "wall": (200, 2, 0.3, 50),
    "clutter": (2000, 3, 0.4, 50),
    "corner": (2000, 3, 0.4, 50),
    "group": (500, 5, 0.25, 4),
}


class PlaneCase(NamedTuple):
    points: np.ndarray
    normal: np.ndarray
    clean: np.ndarray

    def error(self, normal):
        """The squared sine of the angle."""
        return 1 - (normal @ self.normal) ** 2 / (normal @ normal)


def total_least_squares(points):
    return np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][-1]


def draw(kind, seed, n=None):
    (usual, d, share, width), n = KINDS[kind], n or KINDS[kind][0]
    rng, bad = np.random.default_rng([seed, usual]), slice(int(share * n))
    frame = np.linalg.qr(rng.standard_normal((d, d)))[0]
    if d == 2:
        frame = np.array([[0, 1], [1, 0]] if kind == "wall" else [[1, 1], [-1, 1]] / np.sqrt(2))
    local = width * rng.standard_normal((n, d))
    local[bad.stop if width > 10 else 0 :, -1] = 0
    if kind == "corner":
        local[bad, 0], local[bad, -1] = 2 * width, np.abs(local[bad, -1])
    elif kind == "group":
        local[bad] = [5 * width, *[0] * (d - 2), 15]
    points = 100 + local @ frame + rng.standard_normal((n, d))
    if kind == "assays":
        points[np.arange(bad.stop), rng.integers(0, 2, bad.stop)] += 15
    order = rng.permutation(n)
    return PlaneCase(points[order], frame[-1], order >= bad.stop)


def error_ratio(cases, fit=lambda points: lstkern.fit_plane(points).normal):
    best = sum(case.error(total_least_squares(case.points[case.clean])) for case in cases)
    return sum(case.error(fit(case.points)) for case in cases) / best


class Planes:
    def setup(self):
        self.points = draw("clutter", 0, 10_000 if SMALL else 1_000_000).points

    def time_fit_plane(self):
        lstkern.fit_plane(self.points)

    def time_solve(self):
        lstkern.solve(self.points[:, :2], self.points[:, 2])

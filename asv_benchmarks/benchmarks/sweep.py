"""The problems on which the default fit is judged: a grid of contamination, and ordinary data.

Errors are standard normal, and a cell's `distance` is how far its spoiled rows are off the plane.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .scenarios import Case

CONTAMINATIONS = {
    "one_side": "responses too high",
    "both_sides": "responses too high or too low",
    "lever": "a group 5 deviations out along a random direction of X, and too high",
    "tilt": "a second plane that crosses the first, with slopes that differ by the distance",
    "level_shift": "the rows at one end of a random direction too high, as after a sensor's jump",
}
LEVER_ARM = 5


class Cell(NamedTuple):
    family: str
    n: int
    p: int
    spoiled: float
    distance: float = 15

    def draw(self, seed: int) -> Case:
        rng, bad = np.random.default_rng([seed, self.n, self.p]), int(self.spoiled * self.n)
        X = _predictors(self, rng)
        truth = 5 * rng.standard_normal(self.p)
        y = truth[0] + X @ truth[1:] + rng.standard_normal(self.n)
        if self.family == "heavy_tails":
            y = truth[0] + X @ truth[1:] + rng.standard_t(3, self.n)
        elif self.family in ("lever", "tilt", "level_shift"):
            X, y = _spoil_along_a_direction(self, rng, X, y, truth, bad)
        else:
            y[:bad] += self.distance * (
                1 if self.family == "one_side" else rng.choice([-1, 1], bad)
            )
        order = rng.permutation(self.n)
        return Case(X[order], y[order], truth, order >= bad)


def _predictors(cell: Cell, rng: np.random.Generator) -> np.ndarray:
    n, p = cell.n, cell.p
    match cell.family:
        case "line":
            X = np.arange(n, dtype=float)[:, None]
        case "cloud":
            X = rng.standard_normal((n, p - 1))
        case "polynomial":
            X = rng.uniform(-1, 1, (n, 1)) ** np.arange(1, p)
        case "spline":
            from scipy.interpolate import BSpline

            x = rng.uniform(-1, 1, n)
            inner = np.quantile(x, np.arange(1, p - 3) / (p - 3))
            X = BSpline.design_matrix(x, [*[-1] * 4, *inner, *[1] * 4], 3).toarray()[:, 1:]
        case _:
            return rng.standard_normal((n, p - 1))
    return rng.permutation(X)


def _spoil_along_a_direction(cell, rng, X, y, truth, bad):
    direction = rng.standard_normal(cell.p - 1)
    direction /= np.linalg.norm(direction)
    if cell.family == "level_shift":
        order = np.argsort(-X @ direction)
        X, y = X[order], y[order]
    if cell.family == "lever":
        X[:bad] += LEVER_ARM * direction
        y[:bad] += LEVER_ARM * direction @ truth[1:]
    y[:bad] += cell.distance * (X[:bad] @ direction if cell.family == "tilt" else 1)
    return X, y


GRID = [
    Cell(family, n, p, spoiled, distance)
    for family, distance, (n, p), spoiled in itertools.product(
        CONTAMINATIONS, (6, 12, 30), ((60, 4), (400, 6)), (0.1, 0.25, 0.4)
    )
]
GRID_SEEDS = 20

# Small samples, curves and heavy tails, each with the most that `error_ratio` may be: 1.4, or 1.15
# times the figure of the better of ltsReg and lmrob if that is less.
ORDINARY = {
    Cell("line", 5, 2, 0): 1.4,
    Cell("line", 10, 2, 0.2): 1.15,
    Cell("cloud", 50, 10, 0): 1.4,
    Cell("cloud", 25, 3, 0.12): 1.18,
    Cell("heavy_tails", 60, 4, 0): 0.746,
    Cell("polynomial", 20, 4, 0): 1.4,
    Cell("polynomial", 50, 6, 0): 1.4,
    Cell("polynomial", 50, 6, 0.1): 1.4,
    Cell("spline", 50, 9, 0): 1.4,
    Cell("spline", 200, 13, 0): 1.4,
    Cell("spline", 200, 13, 0.1): 1.4,
}
ORDINARY_SEEDS = 200

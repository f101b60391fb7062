"""Weak slopes under errors that are heavy-tailed, skewed or of a spread that changes."""

import itertools
from typing import NamedTuple

import numpy as np

from .scenarios import Case

LAWS = ("gaussian", "student", "exponential", "fan", "proportional", "groups")
# The share of outliers. Far ones are 15 spreads to either side, and high ones 5 to 20 above.
OUTLIERS = {"none": 0.0, "far": 0.1, "high": 0.25}
SEEDS = 50


class LawCell(NamedTuple):
    law: str
    size: tuple[int, int]
    outliers: str

    def draw(self, seed: int) -> Case:
        n, p = self.size
        rng, spread = np.random.default_rng([seed, n, p]), 1.0
        X, errors = rng.standard_normal((n, p - 1)), rng.standard_normal(n)
        match self.law:
            case "student":
                errors = rng.standard_t(3, n) / 1.2
            case "exponential":
                errors = rng.exponential(size=n) - 1
            case "fan":
                spread = np.exp(0.6 * X[:, -1])
            case "proportional":
                X = np.exp(0.8 * X)
                spread = X[:, -1]
            case "groups":
                X[:, 0] = np.arange(n) % 3 == 0
                spread = np.where(X[:, 0], 4, 1)
        bad = int(OUTLIERS[self.outliers] * n)
        is_far = self.outliers == "far"
        errors[:bad] += 15 * rng.choice([-1, 1], bad) if is_far else rng.uniform(5, 20, bad)
        truth, order = 0.5 * rng.standard_normal(p), rng.permutation(n)
        y = truth[0] + X @ truth[1:] + spread * errors
        return Case(X[order], y[order], truth, order >= bad)


LAW_CELLS = [LawCell(*cell) for cell in itertools.product(LAWS, ((50, 4), (500, 6)), OUTLIERS)]


def slope_ratio(cases: list[Case], fitted: list[np.ndarray]) -> float:
    """The error of the slopes over the oracle's. The level is left out, since skew moves it."""

    def error(case: Case, params: np.ndarray) -> float:
        return float(np.var(case.X[case.clean] @ (params - case.truth)[1:]))

    found = sum(error(case, params) for case, params in zip(cases, fitted, strict=True))
    return found / sum(error(case, case.oracle()) for case in cases)

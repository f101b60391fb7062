"""Contaminated regression problems with a known truth, for benchmarks and tests.

`p` counts the intercept. Unless a scenario says otherwise, predictors and errors are standard
normal, and the true parameters are normal with standard deviation 5.
"""

from typing import NamedTuple

import numpy as np

SCENARIOS = {
    "vertical": "responses 15 standard deviations too high",
    "leverage": "a group 10 out along one predictor, and 40 off the plane",
    "scatter": "wide noise in every column",
    "cluster": "a tight cluster with ordinary predictors, 20 off the plane",
    "paper": "Example 7.2 of the paper: correlations of 0.9, and a cluster at (7, ..., 7, -2)",
    "shifted": "`paper`, with the truth moved far from zero",
}

# scenario, n, p, the share spoiled, and the most that `error_ratio` may be
ACCURACY_TARGETS = [
    ("vertical", 200, 5, 0.0, 1.1),
    ("vertical", 50, 10, 0.0, 1.15),
    ("paper", 100, 5, 0.1, 1.15),
    ("paper", 500, 10, 0.1, 1.1),
    ("paper", 400, 40, 0.3, 1.1),
    ("paper", 300, 50, 0.4, 1.1),
    ("shifted", 400, 40, 0.3, 1.1),
    ("vertical", 200, 5, 0.2, 1.1),
    ("vertical", 500, 20, 0.4, 1.1),
    ("leverage", 200, 5, 0.4, 1.1),
    ("leverage", 500, 20, 0.3, 1.1),
    ("scatter", 500, 20, 0.4, 2.5),
    ("cluster", 500, 20, 0.2, 1.1),
]


class Case(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    truth: np.ndarray
    clean: np.ndarray

    def error(self, params: np.ndarray) -> float:
        """The mean squared error of a fitted plane over the clean rows."""
        miss = params - self.truth
        return float(np.mean((miss[0] + self.X[self.clean] @ miss[1:]) ** 2))

    def oracle(self) -> np.ndarray:
        """Least squares on the clean rows alone."""
        design = np.column_stack([np.ones(self.clean.sum()), self.X[self.clean]])
        return np.linalg.lstsq(design, self.y[self.clean], rcond=None)[0]


def _correlated(rng: np.random.Generator, n: int, p: int, bad: int, shifted: bool) -> Case:
    correlations = 0.9 + 0.1 * np.eye(p)
    table = rng.multivariate_normal(np.zeros(p), correlations, n, method="cholesky")
    table[:bad] = [7.0] * (p - 1) + [-2.0] + np.sqrt(0.1) * rng.standard_normal((bad, p))
    truth = np.array([0.0] + [0.9 / (1 + 0.9 * (p - 2))] * (p - 1))
    move = 10 * rng.standard_normal(p) if shifted else np.zeros(p)
    X = table[:, :-1]
    return Case(X, table[:, -1] + move[0] + X @ move[1:], truth + move, np.arange(n) >= bad)


def _independent(rng: np.random.Generator, n: int, p: int, bad: int, scenario: str) -> Case:
    X, truth = rng.standard_normal((n, p - 1)), 5 * rng.standard_normal(p)
    y = truth[0] + X @ truth[1:] + rng.standard_normal(n)
    bad_X, bad_y = X[:bad], y[:bad]
    match scenario:
        case "vertical":
            bad_y += 15
        case "leverage":
            bad_X[:, 0] += 10
            bad_y += 10 * truth[1] + 40
        case "scatter":
            bad_X *= 5
            bad_y[:] = 50 * rng.standard_normal(bad)
        case "cluster":
            bad_X *= 0.1
            bad_X[:, 0] += 2
            bad_y[:] = truth[0] + bad_X @ truth[1:] + 20 + 0.1 * rng.standard_normal(bad)
        case _:
            raise ValueError(f"unknown scenario {scenario!r}")
    return Case(X, y, truth, np.arange(n) >= bad)


def draw(scenario: str, n: int, p: int, spoiled: float = 0.2, seed: int = 0) -> Case:
    rng, bad = np.random.default_rng([seed, n, p]), int(spoiled * n)
    if scenario in ("paper", "shifted"):
        case = _correlated(rng, n, p, bad, scenario == "shifted")
    else:
        case = _independent(rng, n, p, bad, scenario)
    order = rng.permutation(n)
    return Case(case.X[order], case.y[order], case.truth, case.clean[order])


def error_ratio(cases: list[Case], fitted: list[np.ndarray]) -> float:
    """The mean error of the fits over that of the oracle. 1 is the limit."""
    errors = sum(case.error(params) for case, params in zip(cases, fitted, strict=True))
    return errors / sum(case.error(case.oracle()) for case in cases)

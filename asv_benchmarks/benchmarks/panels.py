"""Fits with absorbed effects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import lstkern
from benchmarks.sizes import sizes

KINDS = ("clean", "vertical", "leverage", "spells", "ragged")
FORMULA = "y ~ x0 + x1 + x2 | unit + period"


class Panel(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    unit: np.ndarray
    period: np.ndarray
    coef: np.ndarray
    clean: np.ndarray

    def frame(self):
        columns = {f"x{j}": column for j, column in enumerate(self.X.T)}
        return pd.DataFrame(columns | {"y": self.y, "unit": self.unit, "period": self.period})

    def fit(self, rows=slice(None), **arguments):
        factors = [self.unit[rows], self.period[rows]]
        return lstkern.solve(self.X[rows], self.y[rows], absorb=factors, **arguments)


def draw(kind: str, seed: int, units: int = 200, periods: int = 10, k: int = 3) -> Panel:
    """Unit and period effects that the predictors are correlated with; a tenth of rows spoiled.

    `spells` puts them in a third of the units. `ragged` has many units of one, two or three rows.
    """
    rng = np.random.default_rng([seed, units, periods])
    unit, period = np.divmod(np.arange(units * periods), periods)
    if kind == "ragged":
        present = rng.random(len(unit)) < rng.uniform(0.05, 0.9, units)[unit]
        unit, period = unit[present], period[present]
    n = len(unit)
    effects = 10 * rng.standard_normal(units)[unit] + 5 * rng.standard_normal(periods)[period]
    X = rng.standard_normal((n, k)) + 0.1 * effects[:, None]
    coef = 2 * rng.standard_normal(k)
    y = effects + X @ coef + rng.standard_normal(n)
    bad = rng.random(n) < (0 if kind == "clean" else 0.1)
    if kind == "spells":
        bad = (unit % 3 == 0) & (period >= 0.7 * periods)
    y[bad] += 15
    if kind in ("leverage", "spells"):
        X[bad, 0] -= 10 * np.sign(coef[0])
    return Panel(X, y, unit, period, coef, ~bad)


def least_squares(panel: Panel, rows) -> np.ndarray:
    """The slopes on some rows: the units are demeaned, and the periods are dummy columns."""
    table = pd.DataFrame(np.c_[panel.X, np.eye(panel.period.max() + 1)[panel.period, 1:], panel.y])
    within = (table[rows] - table[rows].groupby(panel.unit[rows]).transform("mean")).to_numpy()
    return np.linalg.lstsq(within[:, :-1], within[:, -1], rcond=None)[0][: len(panel.coef)]


def relative_error(kind: str, seeds, slopes_of) -> float:
    """The slopes' squared error, over that of least squares on the clean rows."""
    ours = best = 0.0
    for panel in (draw(kind, seed) for seed in seeds):
        ours += np.sum((slopes_of(panel) - panel.coef) ** 2)
        best += np.sum((least_squares(panel, panel.clean) - panel.coef) ** 2)
    return ours / best


def clustered_errors(frame):
    return lstkern.from_formula(FORMULA, frame, clusters="unit").stderr


class Speed:
    params = sizes(1000, 10_000, 100_000)
    param_names = ["units"]

    def setup(self, units):
        self.frame = draw("leverage", 0, units).frame()

    def time_fit_with_clustered_errors(self, units):
        clustered_errors(self.frame)

    def peakmem_fit_with_clustered_errors(self, units):
        clustered_errors(self.frame)


class Accuracy:
    params = sizes(*KINDS)
    param_names = ["kind"]

    def track_relative_error(self, kind):
        return relative_error(kind, range(40), lambda panel: panel.fit().params)

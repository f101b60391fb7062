"""Curves with errors of deviation 1, and a fifth or so of the rows spoiled."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

import lstkern

from .sizes import SMALL

# Each shape, with its true parameters.
SHAPES = {
    "decay": (lambda x, a, k, c: c + a * np.exp(-k * x), (60, 0.6, 5)),
    "dose_response": (
        lambda x, low, high, m, s: low + (high - low) / (1 + np.exp(s * (m - x))),
        (10, 60, 5, 1.5),
    ),
    "saturation": (lambda x, top, half: top / (1 + half / x), (60, 1.5)),
    "peak": (lambda x, a, m, w, c: c + a * np.exp(-0.5 * ((x - m) / w) ** 2), (50, 5, 0.7, 10)),
    "ringing": (lambda x, a, k, w, c: c + a * np.cos(w * x) / np.exp(k * x), (40, 0.25, 2, 10)),
    "power": (lambda x, a, b: a * x**b, (2, 1.7)),
}
KINDS = ("clean", "spikes", "dropouts", "run")


class CurveCase(NamedTuple):
    f: object
    x: np.ndarray
    y: np.ndarray
    p0: np.ndarray
    truth: np.ndarray
    clean: np.ndarray

    def error(self, params):
        x = self.x[self.clean]
        return np.mean((self.f(x, *params) - self.f(x, *self.truth)) ** 2)

    def oracle(self):
        return optimize.curve_fit(self.f, self.x[self.clean], self.y[self.clean], self.truth)[0]


def draw(shape, kind, n, seed):
    """One row in each five is raised or set to -10, or 15% in a row are raised."""
    (f, truth), rng = SHAPES[shape], np.random.default_rng([seed, n])
    x, clean = np.linspace(0.1, 10, n), np.ones(n, dtype=bool)
    y = f(x, *truth) + rng.standard_normal(n)
    if kind == "run":
        clean[int(0.7 * n) :][: int(0.15 * n)] = False
        y[~clean] += 15
    elif kind != "clean":
        clean[5 * np.arange(n // 5) + rng.integers(1, 4, n // 5)] = False
        y[~clean] = y[~clean] + rng.uniform(8, 60, n // 5) if kind == "spikes" else -10
    return CurveCase(
        f, x, y, truth * np.exp(0.15 * rng.standard_normal(len(truth))), np.array(truth), clean
    )


def error_ratio(cases, fit=lambda case: lstkern.curve_fit(*case[:4]).params):
    return sum(case.error(fit(case)) for case in cases) / sum(
        case.error(case.oracle()) for case in cases
    )


class Curves:
    params, param_names = ([*SHAPES][: 1 if SMALL else None],), ["shape"]

    def setup(self, shape):
        self.case = draw(shape, "spikes", 300, 0)

    def time_curve_fit(self, _):
        tuple(lstkern.curve_fit(*self.case[:4]))

    def time_scipy(self, _):
        optimize.curve_fit(*self.case[:4])

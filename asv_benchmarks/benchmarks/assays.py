"""Few rows whose noise grows with the signal, or whose precision rests on a few far ones."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import lstkern


def line(x, blank, slope):
    return blank + slope * x


# The function, its x, its parameters, the one that is judged, and the deviation at each height.
DESIGNS = {
    "potency": (
        lambda x, low, high, middle, slope: low + (high - low) / (1 + np.exp(slope * (middle - x))),
        np.repeat(np.linspace(-3, 4, 8), 3),
        (3, 90, 1, 1.5),
        2,
        lambda height: 0.15 * height,
    ),
    "lifetime": (lambda t, a, tau: a * np.exp(-t / tau), np.arange(80.0), (400, 5), 1, np.sqrt),
    "histogram": (
        lambda x, a, m, w: a * np.exp(-0.5 * ((x - m) / w) ** 2),
        np.linspace(-6, 6, 61),
        (160, 0, 1),
        2,
        np.sqrt,
    ),
    "spectrum": (
        lambda x, a, corner: a / (1 + (x / corner) ** 2),
        np.arange(1.0, 201),
        (50, 25),
        1,
        lambda height: 0.2 * height,
    ),
    "dilutions": (
        line,
        np.repeat([1.0, 2, 5, 10, 20, 50, 100, 200, 500, 1000], 2),
        (0, 2),
        1,
        lambda height: 0.05 * height,
    ),
    "top standard": (line, np.array([0.0, 1, 2, 3, 5, 7, 10, 50, 100]), (1, 8), 1, np.ones_like),
}


class Assay(NamedTuple):
    f: object
    x: np.ndarray
    y: np.ndarray
    p0: np.ndarray
    clean: np.ndarray

    def fit(self, **options):
        if self.f is line:
            return lstkern.solve(self.x, self.y, **options)
        return lstkern.curve_fit(*self[:4], **options)

    def least_squares(self, rows):
        return optimize.curve_fit(self.f, self.x[rows], self.y[rows], self.p0, maxfev=100_000)[0]


def draw(name, is_spoiled, seed):
    """One row in twelve may be raised by half the curve's height, or by 12 of its deviations."""
    f, x, truth, _, noise = DESIGNS[name]
    rng, n, heights = np.random.default_rng([seed, len(x)]), len(x), f(x, *truth)
    if noise is np.sqrt:
        y = rng.poisson(heights).astype(float)
    else:
        y = heights + noise(heights) * rng.standard_normal(n)
    count, clean = max(n // 12, 1) * is_spoiled, np.ones(n, dtype=bool)
    clean[12 * np.arange(count) + rng.integers(0, min(10, n - 2), count)] = False
    y[~clean] += np.maximum(heights.max() / 2, 12 * noise(heights))[~clean]
    return Assay(f, x, y, truth * np.exp(0.15 * rng.standard_normal(len(truth))), clean)


def hc3_interval(case, params, j):
    x, steps = case.x[case.clean], 1e-6 * np.eye(len(params))
    slopes = np.array([case.f(x, *params + h) - case.f(x, *params - h) for h in steps]).T / 2e-6
    pulls, residuals = np.linalg.pinv(slopes), case.y[case.clean] - case.f(x, *params)
    error = np.linalg.norm(pulls[j] * residuals / (1 - np.sum(slopes * pulls.T, axis=1)))
    return params[j] + error * stats.t.ppf([0.025, 0.975], len(x) - len(params))


class Score(NamedTuple):
    """The peer is least squares on the clean rows, with HC3 errors."""

    error: float  # of the curve, over the peer's
    coverage: float
    peer_coverage: float
    good_rows_trimmed: float


def score(name, is_spoiled, seeds, **options):
    (f, x, truth, j, _), rows = DESIGNS[name], []
    for case in (draw(name, is_spoiled, seed) for seed in seeds):
        fit, peer = case.fit(**options), case.least_squares(case.clean)
        errors = (np.mean((f(x, *each) - f(x, *truth)) ** 2) for each in (fit.params, peer))
        intervals = fit.conf_int()[j], hc3_interval(case, peer, j)
        covered = (low <= truth[j] <= high for low, high in intervals)
        rows.append([*errors, *covered, np.mean(~fit.inlier_mask[case.clean])])
    ours, theirs, *shares = np.mean(rows, axis=0)
    return Score(ours / theirs, *shares)

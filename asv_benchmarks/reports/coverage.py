"""How often 95% confidence intervals cover the truth."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import lstkern
from reports.tables import print_table

ERRORS = ("Gaussian", "t3", "20% far")


class Coverage(NamedTuple):
    """In percent."""

    slopes: float
    intercept: float


def coverage(n: int, p: int, errors: str, alpha: float = 4.5, samples: int = 2000) -> Coverage:
    """The truth is 0, which loses nothing, since the fit is equivariant."""
    rng, covered = np.random.default_rng([n, p, ERRORS.index(errors)]), np.zeros(p)
    for _ in range(samples):
        X = rng.standard_normal((n, p - 1))
        y = rng.standard_t(3, n) if errors == "t3" else rng.standard_normal(n)
        if errors == "20% far":
            y[: n // 5] += 50
        low, high = lstkern.solve(X, y, alpha=alpha, n_jobs=1).conf_int().T
        covered += (low <= 0) & (high >= 0)
    return Coverage(100 * covered[1:].mean() / samples, 100 * covered[0] / samples)


def run(quick: bool, _output: Path) -> None:
    warnings.simplefilter("ignore", lstkern.FitWarning)
    cells = [(4.5, p, rows * p) for p in (2, 5, 10) for rows in (5, 20, 100)]
    cells += [(alpha, 5, n) for alpha in (3, 1) for n in (25, 100, 500)]
    table = []
    for alpha, p, n in cells:
        found = [coverage(n, p, errors, alpha, 10 if quick else 2000) for errors in ERRORS]
        table.append(
            [alpha, p, n, *(f"{each.slopes:.1f} ({each.intercept:.1f})" for each in found)]
        )
    print_table(["alpha", "p", "n", *ERRORS], table)

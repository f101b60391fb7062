"""How often 95% confidence intervals cover the truth, and 5% tests reject it."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

import lstkern
from benchmarks.robustbase import in_r
from reports.methods import installed
from reports.samples import Design, samples_of
from reports.tables import print_table

# The hard cases miss by so much, and lmrob is so slow, that they get fewer samples.
SAMPLES, FEWER_SAMPLES = 2000, 1000
VARIANCES = [
    Design(errors, outliers=share)
    for errors in ("Gaussian", "two groups", "deviation x")
    for share in (0, 0.1)
] + [Design("lognormal x")]
# Each with a multiple of SAMPLES. Clustered intervals fall short by little more than its error.
DEPENDENCE = [(Design("clusters", 400), 3), (Design("AR(1) 0.5", 500), 1)]
SIZES = [Design("Gaussian", n, p) for n, p in ((40, 2), (100, 5), (200, 10))]
HARD = [
    (Design("two groups", 40), {}),
    (Design("two groups", 20), {}),
    (Design("clusters", 80), {}),
    (Design("AR(1) 0.9", 500), {}),
    (Design("skewed", 500), {}),
    (Design("Gaussian", 15, 4), {}),
    (Design("Gaussian", 500, 2, 0.2), {"alpha": 1}),
]


class Coverage(NamedTuple):
    """In percent."""

    slopes: float
    intercept: float

    def __str__(self) -> str:
        return f"{self.slopes:.1f} ({self.intercept:.1f})"


class Outcome(NamedTuple):
    ours: Coverage
    classical: Coverage
    length: float  # of the slopes' intervals, over that of the classical ones
    advised: float  # the percentage of summaries that point to weights
    covered_or_advised: float


def _covers(intervals: np.ndarray) -> np.ndarray:
    return (intervals[..., 0] <= 0) & (intervals[..., 1] >= 0)


def _percent(covered: np.ndarray) -> Coverage:
    return Coverage(100 * covered[:, 1:].mean(), 100 * covered[:, 0].mean())


def _fits(design: Design, count: int, **arguments):
    for X, y, dependence in samples_of(design, count):
        yield lstkern.solve(X, y, n_jobs=1, **dependence, **arguments)


def coverage(design: Design, count: int = SAMPLES, **arguments) -> Coverage:
    fits = _fits(design, count, **arguments)
    return _percent(_covers(np.array([fit.conf_int() for fit in fits])))


def outcome(design: Design, count: int = SAMPLES) -> Outcome:
    found = [
        (fit.conf_int(), fit.with_covariance("classical").conf_int(), "weights" in fit.summary())
        for fit in _fits(design, count)
    ]
    ours, classical, advised = map(np.array, zip(*found, strict=True))
    length = np.diff(ours[:, 1:]).mean() / np.diff(classical[:, 1:]).mean()
    either = _covers(ours[:, 1]) | advised
    shares = 100 * advised.mean(), 100 * either.mean()
    return Outcome(_percent(_covers(ours)), _percent(_covers(classical)), length, *shares)


def rejections(design: Design, count: int = SAMPLES) -> tuple[Coverage, float, float]:
    """The coverage, and the percentage of true hypotheses that two tests reject.

    `wald_test` tests all slopes, and `compare` the model of the first half of them.
    """
    intervals, rejected = [], []
    for X, y, dependence in samples_of(design, count):
        large = lstkern.solve(X, y, n_jobs=1, **dependence)
        small = lstkern.solve(X[:, : X.shape[1] // 2], y, n_jobs=1)
        tests = large.wald_test(np.eye(design.p)[1:]), lstkern.compare(small, large)
        rejected.append([test.pvalue < 0.05 for test in tests])
        intervals.append(large.conf_int())
    return _percent(_covers(np.array(intervals))), *(100 * np.mean(rejected, axis=0))


def of_lmrob(design: Design, count: int) -> Coverage:
    """With Student's t, over the samples in which lmrob gave standard errors."""
    found = in_r("lmrob_errors", list(samples_of(design, count))).params
    params, stderr = np.hsplit(found[np.isfinite(found).all(axis=1)], 2)
    return _percent(np.abs(params) <= special.stdtrit(design.n - design.p, 0.975) * stderr)


def variance_row(design: Design, count: int) -> list[object]:
    ours, classical, length, advised, either = outcome(design, count)
    figures = f"{length:.2f}", f"{advised:.1f}", f"{either:.1f}"
    return [design.errors, f"{design.outliers:.0%}", *figures, classical, ours]


def dependence_row(design: Design, count: int) -> list[object]:
    return [design.errors, design.n, coverage(design, count)]


def size_row(design: Design, count: int) -> list[object]:
    clean, *shares = rejections(design, count)
    spoiled = coverage(design._replace(outliers=0.3, distance=8), count)
    return [design.n, design.p, clean, spoiled, *(f"{share:.1f}" for share in shares)]


def hard_row(design: Design, arguments: dict, count: int) -> list[object]:
    sizes = design.n, design.p, f"{design.outliers:.0%}", arguments.get("alpha", "auto")
    return [design.errors, *sizes, coverage(design, count, **arguments)]


def run(quick: bool, _output: Path) -> None:
    warnings.simplefilter("ignore", lstkern.FitWarning)
    count, fewer = (3, 3) if quick else (SAMPLES, FEWER_SAMPLES)
    has_r = bool(installed("lmrob"))

    def peer(design: Design) -> Coverage | str:
        return of_lmrob(design, fewer) if has_r else "skipped"

    header = ["errors", "outliers", "length", "note", "covered or note"]
    print_table(
        [*header, "classical", "default", "lmrob"],
        [[*variance_row(design, count), peer(design)] for design in VARIANCES],
    )
    print_table(
        ["errors", "n", "lstkern"],
        [dependence_row(design, times * count) for design, times in DEPENDENCE],
    )
    print_table(
        ["n", "p", "clean", "30% at 8 deviations", "wald_test", "compare"],
        [size_row(design, count) for design in SIZES],
    )
    print_table(
        ["errors", "n", "p", "outliers", "alpha", "lstkern"],
        [hard_row(design, arguments, fewer) for design, arguments in HARD],
    )

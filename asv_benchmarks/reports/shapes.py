"""Curves and planes: accuracy, coverage and cost."""

import itertools
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize

import lstkern
from benchmarks import assays, curves, planes
from benchmarks.plain import median_seconds
from reports.tables import figure, print_table


def scipy_fit(case):
    return optimize.curve_fit(*case[:4], maxfev=100_000)[0]


def covers(fit, truth) -> np.ndarray:
    return np.diff(np.sign(fit.conf_int() - np.c_[truth])).ravel() > 0


def curve_table(quick: bool) -> None:
    seeds, rows = 1 if quick else 20, []
    for shape in [*curves.SHAPES][: 1 if quick else None]:
        cells = [
            [curves.draw(shape, kind, n, s) for s in range(seeds)]
            for kind, n in itertools.product(curves.KINDS, (30, 300))
        ]
        ours, plain = (
            np.array([curves.error_ratio(c, *fit) for c in cells]) for fit in ((), (scipy_fit,))
        )
        samples = (
            curves.draw(shape, *each)
            for each in itertools.product(curves.KINDS[:2], (30, 300), range(10 * seeds))
        )
        covered = np.mean([covers(lstkern.curve_fit(*case[:4]), case.truth) for case in samples])
        calls = {
            "ours": lambda c=cells[3]: [tuple(lstkern.curve_fit(*case[:4])) for case in c],
            "peer": lambda c=cells[3]: [*map(scipy_fit, c)],
        }
        seconds = median_seconds(calls, 0.01)
        means = (np.exp(np.log(each).mean()) for each in (plain, ours))
        rows.append(
            [
                shape,
                *map(figure, (*means, ours.max(), 100 * covered)),
                f"{seconds['ours'] / seconds['peer']:.0f}",
            ]
        )
    print_table(
        ["shape", "SciPy", "lstkern", "its worst cell", "coverage (%)", "time / SciPy"], rows
    )


def assay_table(quick: bool) -> None:
    seeds, rows = range(2 if quick else 100), []
    for name in assays.DESIGNS:
        plain, weighted = (
            np.array([assays.score(name, each, seeds, weights=weights) for each in (False, True)]).T
            for weights in (None, "auto")
        )
        pairs = plain[0], weighted[0], *100 * plain[1:]
        rows.append([name, *(" / ".join(map(figure, pair)) for pair in pairs)])
    print_table(["design", "error", "with weights", "coverage", "of HC3", "trimmed (%)"], rows)


def plane_table(quick: bool) -> None:
    rows = []
    for kind in planes.KINDS:
        cases = [planes.draw(kind, seed) for seed in range(1 if quick else 50)]
        fits = (
            planes.total_least_squares,
            lambda p: np.r_[lstkern.solve(p[:, :-1], p[:, -1]).coef, -1],
        )
        rows.append(
            [
                kind,
                *(figure(planes.error_ratio(cases, fit)) for fit in fits),
                figure(planes.error_ratio(cases)),
            ]
        )
    print_table(["kind", "all points", "`solve`", "`fit_plane`"], rows)
    for kind in ("clean", "assays"):
        fits = (lstkern.fit_plane(planes.draw(kind, s).points) for s in range(2 if quick else 1000))
        print(
            f"Coverage of the slope on {kind}: "
            f"{np.mean([covers(fit, [0, 1])[1] for fit in fits]):.1%}"
        )
    for n in (20, 40, 100):
        rng = np.random.default_rng(n)
        shape = (2 if quick else 500, n)
        samples = 10 ** rng.uniform(0, 3, (*shape, 1)) * rng.normal(1, 0.07, (*shape, 2))
        share = np.mean([covers(lstkern.fit_plane(each), [0, 1])[1] for each in samples])
        print(f"Coverage of the slope on {n} points with errors of 7%: {share:.1%}")
    points = planes.draw("clutter", 0, 10_000 if quick else 1_000_000).points
    calls = {
        "ours": lambda: lstkern.fit_plane(points),
        "solve": lambda: lstkern.solve(points[:, :2], points[:, 2]),
    }
    seconds = median_seconds(calls, 0.01 if quick else 0.5)
    print(
        f"Time over that of solve, on {len(points):,} points: "
        f"{seconds['ours'] / seconds['solve']:.1f}"
    )


def run(quick: bool, _output: Path) -> None:
    warnings.simplefilter("ignore")
    curve_table(quick)
    assay_table(quick)
    plane_table(quick)

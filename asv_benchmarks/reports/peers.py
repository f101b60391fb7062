"""Time and accuracy beside the peers. Writes peers.md and peers.png."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import lstkern
from benchmarks.robustbase import R_PEERS
from benchmarks.scenarios import ACCURACY_TARGETS, draw, error_ratio
from reports.methods import Method, in_python, installed
from reports.tables import figure, markdown

# n, p and the number of problems timed
SPEED_ROWS = [
    *[(100, 5, 50), (500, 10, 30), (400, 40, 15)],
    *[(10_000, 10, 15), (100_000, 10, 7), (1_000_000, 10, 5)],
]
# A method that has taken this many seconds on one size is not run on the next, unless it is the
# faster of the R peers.
PATIENCE = 2
# R's times include the covariance, so ours are given with it too.
OURS = ("auto", "auto with `stderr`")

# A slow method gets as many of a row's problems as fit into this many seconds.
BUDGET = 10


class Point(NamedTuple):
    milliseconds: float
    error_ratio: float
    problems: int


def measure(method: Method, cases: list) -> Point:
    trial = method(cases[:1])
    cases = cases[: max(1, int(BUDGET / trial.seconds[0]))]
    time.sleep(0.3)  # until the threads of the last method's BLAS stop spinning
    results = method(cases) if len(cases) > 1 else trial
    milliseconds = 1e3 * float(np.median(results.seconds))
    return Point(milliseconds, error_ratio(cases, list(results.params)), len(cases))


def error_cell(point: Point, problems: int) -> str:
    return figure(point.error_ratio) + (f" ({point.problems})" if point.problems < problems else "")


def speed_table(methods: dict[str, Method], quick: bool) -> str:
    rows, slow = [], set()
    for n, p, count in SPEED_ROWS[:1] if quick else SPEED_ROWS:
        cases = [draw("vertical", n, p, 0.2, seed) for seed in range(2 if quick else count)]
        times = {name: measure(m, cases)[0] for name, m in methods.items() if name not in slow}
        fastest = min((times[name] for name in R_PEERS if name in times), default=None)
        slow |= {name for name, ms in times.items() if ms > 1e3 * PATIENCE and ms != fastest}
        ratios = ("skipped" if fastest is None else f"{fastest / times[k]:.0f}" for k in OURS)
        cells = [figure(times[name]) if name in times else "not run" for name in methods]
        rows.append([f"{n:,}", p, *cells, *ratios])
    return markdown(["n", "p", *methods, *(f"faster R peer / {name}" for name in OURS)], rows)


def plot(points: dict[str, list[Point]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.4), layout="constrained")
    times, errors = figure.subplots(1, 2, sharey=True)
    for row, (name, found) in enumerate(points.items()):
        heights = row + np.linspace(-0.3, 0.3, len(found))  # so that no point hides another
        colour = "#0072b2" if name in ("auto", "aa1") else "0.45"
        for axes, values in zip((times, errors), zip(*found, strict=True), strict=False):
            axes.scatter(values, heights, s=14, color=colour)
            axes.axhspan(row - 0.5, row + 0.5, color="0.94" if row % 2 else "white", zorder=0)
    names = [f"lstkern {name}" if name in ("auto", "aa1") else name for name in points]
    times.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
    times.set(xscale="log", xlabel="Time of one fit (ms)")
    errors.set(xscale="log", xlabel="Error over that of least squares on the clean rows")
    figure.suptitle("Each point is one simulated scenario. Further left is better.")
    figure.savefig(path, dpi=100)


def _fit_with_stderr(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    fit = lstkern.solve(X, y)
    assert fit.stderr.shape == fit.params.shape
    return fit.params


def run(quick: bool, output: Path) -> None:
    methods = installed()
    with_stderr = in_python(_fit_with_stderr)
    with_stderr([draw("vertical", 100, 5)])  # loads the inference
    speed = speed_table(
        dict(zip(OURS, (methods["auto"], with_stderr), strict=True)) | methods, quick
    )
    points: dict[str, list[Point]] = {name: [] for name in methods}
    rows = []
    for scenario, n, p, spoiled, _ in ACCURACY_TARGETS[: 1 if quick else None]:
        cases = [draw(scenario, n, p, spoiled, seed) for seed in range(2 if quick else 50)]
        for name, method in methods.items():
            points[name].append(measure(method, cases))
        rows.append(
            [
                scenario,
                n,
                p,
                f"{spoiled:.0%}",
                *(error_cell(points[m][-1], len(cases)) for m in methods),
            ]
        )
    accuracy = markdown(["scenario", "n", "p", "spoiled", *methods], rows)
    text = (
        f"Milliseconds a fit:\n\n{speed}\n"
        f"Error ratio (and the problems run, if fewer than all):\n\n{accuracy}"
    )
    print(text)
    (output / "peers.md").write_text(text)
    plot(points, output / "peers.png")

"""Threads, layouts, memory, growth, the exact solver and many small fits."""

import functools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import lstkern
from benchmarks.plain import median_seconds
from benchmarks.scenarios import draw
from benchmarks.strategies import Many
from benchmarks.textbook import load
from reports.tables import figure, print_table

SHAPES = [(100, 5), (500, 10), (400, 40), (10_000, 10), (100_000, 10), (1_000_000, 10), (5000, 200)]

# In a process of its own, whose high-water mark of memory nothing else has raised.
PEAK_MEMORY = """
import sys, warnings, numpy as np, lstkern
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
X, y = rng.standard_normal((int(sys.argv[1]), 9)), rng.standard_normal(int(sys.argv[1]))
y[::5] += 15
solve = getattr(lstkern, sys.argv[2])
solve(X[:99], y[:99])
def peak():
    with open("/proc/self/status") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
before = peak()
solve(X, y)
print((peak() - before) / X.nbytes)
"""


def threads_and_layouts(shapes: list[tuple[int, int]], seconds: float) -> None:
    rows = []
    for n, p in shapes:
        X, y, *_ = draw("vertical", n, p)
        solve = functools.partial(functools.partial, lstkern.solve)
        calls = {
            "one": solve(X, y, n_jobs=1),
            "two": solve(X, y, n_jobs=2),
            "fortran": solve(np.asfortranarray(X), y, n_jobs=2),
            "single": solve(X.astype(np.float32), y, n_jobs=2),
        }
        time.sleep(0.3)  # until the threads of NumPy's BLAS stop spinning
        found = median_seconds(calls, seconds)
        ratios = [f"{found[name] / found['two']:.2f}" for name in ("one", "fortran", "single")]
        rows.append([f"{n:,}", p, *ratios])
    print_table(["n", "p", "1 thread", "Fortran order", "float32"], rows)


def thread_ceiling(seconds: float) -> None:
    """Two virtual cores may share a physical one, and then even independent fits gain under 2."""
    X, y, *_ = draw("vertical", 400, 40)
    Y = np.tile(y[:, None], 8)
    calls = {}
    for n_jobs in (1, 2):
        calls[f"within {n_jobs}"] = functools.partial(lstkern.solve, X, y, n_jobs=n_jobs)
        calls[f"across {n_jobs}"] = functools.partial(lstkern.solve_many, X, Y, n_jobs=n_jobs)
    rounds = [median_seconds(calls, seconds / 4) for _ in range(15)]
    rows = []
    for kind, name in {"within": "one fit", "across": "independent fits"}.items():
        gains = [found[f"{kind} 1"] / found[f"{kind} 2"] for found in rounds]
        rows.append([name, *(f"{gain:.2f}" for gain in np.quantile(gains, [0, 0.5, 1]))])
    print_table(
        ["gain of 2 threads at n = 400, p = 40, in 15 rounds", "least", "median", "most"], rows
    )


def largest_case(n: int, seconds: float) -> None:
    (X, y, *_), tenth = draw("vertical", n, 10), draw("vertical", n // 10, 10)
    time.sleep(0.3)
    calls = {"whole": lambda: lstkern.solve(X, y), "tenth": lambda: lstkern.solve(*tenth[:2])}
    ours = median_seconds(calls, seconds)
    rows = [["time over that of a tenth of the rows", f"{ours['whole'] / ours['tenth']:.1f}"]]
    if sys.platform == "linux":
        for name in ("solve", "solve_sparse"):
            peak = subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, str(n), name])
            rows.append([f"peak memory of `{name}` beyond the input, over X", f"{float(peak):.2f}"])
    print_table([f"n = {n:,}, p = 10", "ratio"], rows)


def exact_solver(quick: bool) -> None:
    names = ["stackloss", "wood", "coleman", "aircraft", "telef", "salinity"]
    problems = [(name, *load(name), {}) for name in names[: 1 if quick else None]]
    for n, p in [(12, 4)] if quick else [(500, 2), (5000, 2), (200, 3), (12, 4), (40, 4)]:
        X, y, *_ = draw("vertical", n, p)
        for alpha in (4.5, 1):
            arguments = {"literal": True, "alpha": alpha}
            problems.append((f"`vertical`, literal, alpha {alpha}", X, y, arguments))
    if not quick:
        problems.insert(len(names), ("`vertical`", *draw("vertical", 32, 4, 0.1)[:2], {}))
    rows = []
    for name, X, y, arguments in problems:
        start = time.perf_counter()
        optimal = lstkern.solve(X, y, "exact", **arguments).info["optimal"]
        rows.append([name, len(y), X.shape[1] + 1, f"{time.perf_counter() - start:.3f}", optimal])
    print_table(["data", "n", "p", "seconds", "optimal"], rows)


def many_fits(fits: int) -> None:
    benchmark = Many()
    benchmark.setup(fits)
    calls = {
        "loop over `solve(..., n_jobs=1)`": lambda: benchmark.time_loop_over_solve(fits),
        "`solve_many`": lambda: benchmark.time_solve_many(fits),
    }
    found = median_seconds(calls, 0)
    rows = [[name, figure(s), f"{max(found.values()) / s:.2f}"] for name, s in found.items()]
    print_table([f"{fits:,} fits of n = 100, p = 3", "seconds", "speed"], rows)


def run(quick: bool, _output: Path) -> None:
    threads_and_layouts(SHAPES[: 1 if quick else None], 0.02 if quick else 2)
    thread_ceiling(0.001 if quick else 2)
    largest_case(20_000 if quick else 1_000_000, 0.02 if quick else 2)
    exact_solver(quick)
    many_fits(20 if quick else 10_000)

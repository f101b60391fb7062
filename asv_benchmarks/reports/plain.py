"""The default fit beside plain least squares, and beside the limits of the machine."""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

import lstkern
from benchmarks.plain import REST, cases, measure, median_seconds, on_public_tables
from benchmarks.scenarios import draw
from reports.peers import SPEED_ROWS
from reports.tables import figure, print_table

# OpenBLAS's names for its kernels from before AVX2, which it falls back to if it is misconfigured.
OLD_KERNELS = {"katmai", "prescott", "core2", "penryn", "dunnington", "nehalem", "sandybridge"}


def check_blas() -> None:
    """A peer on a crippled BLAS would flatter every ratio."""
    ours = lstkern._core.INSTRUCTION_SET
    libraries = [found for found in threadpool_info() if found["user_api"] == "blas"]
    keys = ("internal_api", "version", "architecture", "num_threads")
    rows = [[*(library.get(key) for key in keys), ours] for library in libraries]
    print_table(["BLAS", "version", "its kernel", "its threads", "lstkern's kernel"], rows)
    if ours != "baseline" and any(str(row[2]).lower() in OLD_KERNELS for row in rows):
        sys.exit("NumPy's BLAS runs a kernel that is older than this processor: unset OPENBLAS_*")


def beside_least_squares(quick: bool) -> dict[str, float]:
    found = {name: measure(name, quick) for name in cases(quick) if not (quick and "Ames" in name)}
    rows = [
        [name, figure(1e3 * ours), figure(1e3 * peer), f"{ours / peer:.2f}"]
        for name, (ours, peer) in found.items()
    ]
    ours, peer = on_public_tables(2 if quick else 200).T
    medians = (figure(np.median(each)) for each in (1e3 * ours, 1e3 * peer, ours / peer))
    rows.append(["the median public table, with `fit.stderr`, beside OLS with HC3", *medians])
    print_table(["case", "lstkern, ms", "peer, ms", "ratio"], rows)
    return {name: ours for name, (ours, _) in found.items()}


def cost_of_the_choice(quick: bool) -> None:
    ratios = {}
    for n, p, _ in SPEED_ROWS[: 1 if quick else None]:
        problems = [draw("vertical", n, p, seed=seed)[:2] for seed in range(4 if n < 10**6 else 1)]

        def solve_all(alpha, problems=problems):
            return [lstkern.solve(X, y, alpha=alpha) for X, y in problems]

        time.sleep(REST)
        calls = {str(alpha): partial(solve_all, alpha) for alpha in ("auto", 4.5)}
        found = median_seconds(calls, 0 if quick else 1)
        ratios[f"{n:,} x {p}"] = f"{found['auto'] / found['4.5']:.2f}"
    print_table(["", *ratios], [["default / `alpha=4.5`", *ratios.values()]])


def beside_the_machine(seconds: dict[str, float], quick: bool) -> None:
    """One read of X at the speed of memory, and one Gram matrix at the speed of `dgemm`."""
    side = 100 if quick else 2000
    square, tall = np.ones((side, side)), np.ones((10 * side, side))
    calls = {"read": lambda: tall @ square[0], "product": lambda: square @ square}
    found = median_seconds(calls, 0 if quick else 1)
    bandwidth, flops = tall.nbytes / found["read"], 2 * side**3 / found["product"]
    one_read = 1_000_000 * 10 * 8 / bandwidth
    floors = dict.fromkeys(["1,000,000 x 10", "1,000,000 x 10, lognormal errors"], one_read)
    floors |= {f"{n:,} x {p}": n * p * p / flops for n, p in ((5000, 200), (20_000, 500))}
    print(f"Memory: {bandwidth / 1e9:.1f} GB/s. Arithmetic: {flops / 1e9:.0f} GFLOP/s.\n")
    rows = [[name, figure(1e3 * s), f"{seconds[name] / s:.1f}"] for name, s in floors.items()]
    print_table(["case", "floor, ms", "time over the floor"], rows)


def run(quick: bool, _output: Path) -> None:
    check_blas()
    beside_the_machine(beside_least_squares(quick), quick)
    cost_of_the_choice(quick)

"""The default fit on the sweep, on ordinary data and under other laws. Writes sweep.png."""

import itertools
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import lstkern
from benchmarks.laws import LAW_CELLS, SEEDS, LawCell, slope_ratio
from benchmarks.robustbase import R_PEERS
from benchmarks.scenarios import error_ratio
from benchmarks.sweep import GRID, GRID_SEEDS, ORDINARY, ORDINARY_SEEDS, Cell
from reports.methods import Method, installed, ours
from reports.tables import figure, print_table

DRAWN = {
    "auto": ("lstkern", "#0072b2"),
    "lmrob": ("R's lmrob", "#999999"),
    "ltsReg": ("R's ltsReg", "#e69f00"),
}


def ratios(
    method: Method, cells: Sequence[Cell | LawCell], seeds: int, ratio: Callable = error_ratio
) -> np.ndarray:
    """A problem on which a peer fails is left out of its figure."""
    found = []
    for cell in cells:
        cases = [cell.draw(seed) for seed in range(seeds)]
        params = method(cases).params
        fitted = np.isfinite(params).all(axis=1)
        found.append(ratio(list(itertools.compress(cases, fitted)), list(params[fitted])))
    return np.array(found)


def plot(cells: list[Cell], grid: dict[str, np.ndarray], path: Path) -> None:
    """A dot for each cell, by the distance of its outliers."""
    from matplotlib.figure import Figure

    page = Figure(figsize=(8, 4.2), layout="constrained")
    axes = page.subplots()
    distances, group = np.unique([cell.distance for cell in cells], return_inverse=True)
    jitter = np.random.default_rng(0).uniform(-0.08, 0.08, len(cells))
    for place, (name, (label, colour)) in enumerate(DRAWN.items(), -1):
        if name in grid:
            x = group + 0.26 * place + jitter
            axes.scatter(x, grid[name], s=20, color=colour, alpha=0.8, linewidths=0, label=label)
    axes.axhline(1, color="0.3", linewidth=0.8, zorder=0)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_xticks(range(len(distances)), [f"{each} deviations" for each in distances])
    axes.set(
        title="In the sweep, lstkern fails only where the outliers lie near the plane",
        xlabel="Distance of the outliers from the plane (a dot for each cell)",
        ylabel="Error over that of least squares\non the clean rows",
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper right", frameon=False)
    page.savefig(path, dpi=90)


def sweep(methods: dict[str, Method], quick: bool, output: Path) -> None:
    cells, seeds = (GRID[:2], 2) if quick else (GRID, GRID_SEEDS)
    grid = {name: ratios(method, cells, seeds) for name, method in methods.items()}
    peer = np.min([grid[name] for name in R_PEERS if name in grid] or [np.nan], axis=0)
    rows = [
        ["geometric mean", *(f"{np.exp(np.log(found).mean()):.2f}" for found in grid.values())],
        ["cells within 1.5", *(np.sum(found <= 1.5) for found in grid.values())],
        ["cells over 1.5 times the better peer", *(np.sum(r > 1.5 * peer) for r in grid.values())],
    ]
    print_table([f"{len(cells)} cells", *grid], rows)
    rows = [
        [*cells[k][:2], f"{cells[k].spoiled:.0%}", cells[k].distance]
        + [figure(found[k]) for found in grid.values()]
        for k in np.flatnonzero((grid["auto"] > 1.1 * peer) | (grid["auto"] > 5))
    ]
    print_table(["family", "n", "spoiled", "distance", *grid], rows)
    plot(cells, grid, output / "sweep.png")


def ordinary(methods: dict[str, Method], quick: bool) -> None:
    cells, seeds = (list(ORDINARY)[1:2], 2) if quick else (list(ORDINARY), ORDINARY_SEEDS)
    columns = [ratios(method, cells, seeds) for method in methods.values()]
    rows = [
        [*cell[:3], f"{cell.spoiled:.0%}", *(figure(r) if r < 1e4 else f"{r:.0e}" for r in found)]
        for cell, *found in zip(cells, *columns, strict=True)
    ]
    print_table(["family", "n", "p", "spoiled", *methods], rows)


def laws(methods: dict[str, Method], quick: bool) -> None:
    cells, seeds = (LAW_CELLS[:1], 2) if quick else (LAW_CELLS, SEEDS)
    found = {name: ratios(method, cells, seeds, slope_ratio) for name, method in methods.items()}
    rows = []
    for law in dict.fromkeys(cell.law for cell in cells):
        chosen = [k for k, cell in enumerate(cells) if cell.law == law]
        clean = [
            cells[k].draw(s) for k in chosen if cells[k].outliers == "none" for s in range(seeds)
        ]
        lost = np.mean([1 - lstkern.solve(case.X, case.y).inlier_mask.mean() for case in clean])
        means = (f"{np.exp(np.log(each[chosen]).mean()):.2f}" for each in found.values())
        rows.append([law, *means, f"{lost:.1%}"])
    rows.append(["all", *(f"{np.exp(np.log(each).mean()):.3f}" for each in found.values()), ""])
    rows.append(["the worst cell", *(f"{each.max():.2f}" for each in found.values()), ""])
    print_table(["law", *found, "good rows that auto trims"], rows)


def warning_rates(samples: int) -> None:
    rng, rows = np.random.default_rng(0), []
    for n, p in ((20, 2), (50, 5), (100, 10), (1000, 5)):
        tables = rng.standard_normal((samples, n, p))
        fits = [lstkern.solve(table[:, 1:], table[:, 0]) for table in tables]
        usual = np.mean([fit.alpha == 4.5 for fit in fits])
        rows.append(
            [n, p, f"{usual:.0%}", f"{np.mean([bool(f.info['warnings']) for f in fits]):.2%}"]
        )
    print_table(["n", "p", "stays at 4.5", "warns"], rows)


def run(quick: bool, output: Path) -> None:
    warnings.simplefilter("ignore", lstkern.FitWarning)
    methods = installed("auto", "aa1") | {"alpha=4.5": ours("auto", alpha=4.5)}
    methods |= installed(*R_PEERS)
    sweep(methods, quick, output)
    ordinary(methods, quick)
    laws(methods, quick)
    warning_rates(2 if quick else 2000)

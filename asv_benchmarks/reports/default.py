"""The default fit on the sweep, on ordinary data and under other laws. Writes sweep.png."""

import itertools
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import lstkern
from benchmarks.laws import LAW_CELLS, SEEDS, LawCell, slope_ratio
from benchmarks.scenarios import error_ratio
from benchmarks.sweep import CONTAMINATIONS, GRID, GRID_SEEDS, ORDINARY, ORDINARY_SEEDS, Cell
from reports.methods import Method, installed, ours
from reports.peers import R_PEERS
from reports.tables import figure, print_table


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
    from matplotlib.figure import Figure

    page = Figure(figsize=(11, 5.4), layout="constrained")
    panels = page.subplots(2, len(CONTAMINATIONS), sharex=True, sharey=True)
    styles = {"ltsReg": ("#e69f00", "^"), "lmrob": ("#999999", "s"), "auto": ("#0072b2", "o")}
    for (n, family), axes in zip(
        itertools.product((60, 400), CONTAMINATIONS), panels.flat, strict=True
    ):
        shown = [k for k, cell in enumerate(cells) if (cell.n, cell.family) == (n, family)]
        places = np.arange(len(shown)) + np.arange(len(shown)) // 3
        for shift, (name, (colour, marker)) in enumerate(styles.items()):
            if name in grid:
                label = "lstkern" if name == "auto" else name
                x = places + 0.2 * (shift - 1)
                axes.plot(x, grid[name][shown], marker, color=colour, markersize=5, label=label)
        axes.set(title=f"{family}, n = {n}", yscale="log")
        axes.set_xticks([0, 1, 2, 4, 5, 6, 8, 9, 10], ["10", "25", "40"] * 3, fontsize=8)
        axes.grid(axis="y", alpha=0.3)
    for axes in panels[-1]:
        below = axes.secondary_xaxis(-0.1)
        below.set_xticks([1, 5, 9], ["d = 6", "d = 12", "d = 30"])
        below.tick_params(length=0)
        below.spines["bottom"].set_visible(False)
    page.supxlabel("Percent of rows spoiled, at each distance d", fontsize=10)
    page.supylabel("Error, relative to knowing the outliers", fontsize=10)
    page.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    page.savefig(path, dpi=100)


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

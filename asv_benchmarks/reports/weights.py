"""Weights from the data: precision, coverage, resistance to slips and cost."""

import functools
import itertools
import warnings
from pathlib import Path

import numpy as np

import lstkern
from benchmarks import steadiness
from benchmarks.laws import LAW_CELLS, SEEDS, LawCell, slope_ratio
from benchmarks.plain import median_seconds
from benchmarks.slips import broken_fits, public_tables
from reports.tables import print_table
from reports.targets import of_placebos, of_samples

BOTH = {"weights": "auto", "trimming": "smooth"}


def ratio(cell: LawCell, seeds: int, **options) -> float:
    cases = [cell.draw(seed) for seed in range(seeds)]
    return slope_ratio(cases, [lstkern.solve(c.X, c.y, **options).params for c in cases])


def coverage(cell: LawCell, seeds: int) -> float:
    cases = map(cell.draw, range(seeds))
    ends = ((lstkern.solve(c.X, c.y, **BOTH).conf_int().T - c.truth)[:, 1:] for c in cases)
    return 100 * np.mean([(low < 0) & (high > 0) for low, high in ends])


def laws(quick: bool) -> None:
    cells, seeds = (LAW_CELLS[:6], 1) if quick else (LAW_CELLS, SEEDS)
    found = np.array([[ratio(c, seeds, weights="auto"), ratio(c, seeds, **BOTH)] for c in cells])
    covered = np.reshape([coverage(cell, 4 * seeds) for cell in cells], (-1, 2, 3)).mean(axis=2)
    means = np.exp(np.log(found).reshape(-1, 6, 2).mean(axis=1))
    rows = [
        [cell.law, *(f"{x:.2f}" for x in mean), *(f"{x:.1f}" for x in shares)]
        for cell, mean, shares in zip(cells[::6], means, covered, strict=True)
    ]
    rows.append(["all", *(f"{x:.3f}" for x in np.exp(np.log(found).mean(axis=0))), "", ""])
    rows.append(["the worst cell", *(f"{x:.2f}" for x in found.max(axis=0)), "", ""])
    print_table(["law", '`weights="auto"`', "both", "coverage, 50 rows", "500 rows"], rows)


def small_samples(samples: int) -> None:
    rows, rng = [], np.random.default_rng(0)
    for size in ((50, 4), (500, 6)):
        n, gaussian, slopes, new = size[0], LawCell("gaussian", size, "none"), [], []
        for seed in range(samples):
            x, (X, y, truth, _) = rng.lognormal(size=n), LawCell("fan", size, "none").draw(seed)
            low, high = lstkern.solve(x, x * rng.normal(size=n), **BOTH).conf_int()[1]
            slopes.append(low < 0 < high)
            others = np.c_[rng.normal(size=(300, size[1] - 2)), np.sort(rng.normal(size=300))]
            responses = truth[0] + others @ truth[1:] + rng.normal(0, np.exp(0.6 * others[:, -1]))
            low, high = lstkern.solve(X, y, **BOTH).predict_interval(others).T
            new.append(((low < responses) & (responses < high)).reshape(3, -1).mean(axis=1))
        shares = (f"{100 * x:.1f}" for x in (np.mean(slopes), *np.mean(new, axis=0)[::2]))
        rows.append(
            [n, f"{ratio(gaussian, samples, **BOTH) / ratio(gaussian, samples):.2f}", *shares]
        )
    print_table(["rows", "Gaussian cost", "lognormal spread", "quiet third", "noisy third"], rows)


def slips(count: int) -> None:
    def fit_all(tables):
        return np.array([lstkern.solve(X, y, **BOTH).params for X, y in tables])

    flags = [broken_fits(table, fit_all) for table in itertools.islice(public_tables(), count)]
    print(f"Broken fits of real tables with slips: {np.mean(flags):.1%}\n")


def real_tables(quick: bool) -> None:
    options = {"default": {}, "weights": {"weights": "auto"}, "smooth": {"trimming": "smooth"}}
    columns = {}
    for half in range(1 if quick else 2):
        large, floors = (
            list(itertools.islice(of(half), 1 if quick else count))
            for of, count in ((steadiness.large_tables, 50), (steadiness.tables_with_floors, 40))
        )
        for name, given in (options | {"both": BOTH}).items():
            method = functools.partial(steadiness.by_default, **given)
            columns[f"{name}, half {half}"] = dict(
                [*of_samples(method, large), *of_placebos(method, floors)]
            )
    labels = next(iter(columns.values()))
    print_table(["", *columns], [[key, *(c[key] for c in columns.values())] for key in labels])


def speed(quick: bool) -> None:
    rows, names = [], ("gaussian", "student", "exponential", "fan")
    for size in [(100, 5)] if quick else [(100, 5), (10_000, 10), (1_000_000, 10)]:
        rows.append([f"{size[0]:,}"])
        for law in names:
            cases = [LawCell(law, size, "far").draw(s) for s in range(8 if size[0] < 1e5 else 1)]
            calls = {
                name: lambda given=given, cases=cases: [
                    lstkern.solve(*c[:2], **given) for c in cases
                ]
                for name, given in (("both", BOTH), ("default", {}))
            }
            seconds = median_seconds(calls, 0.01 if quick else 0.3)
            rows[-1].append(f"{seconds['both'] / seconds['default']:.1f}")
    print_table(["rows", *names], rows)


def run(quick: bool, _output: Path) -> None:
    warnings.simplefilter("ignore")
    laws(quick)
    small_samples(2 if quick else 1000)
    slips(1 if quick else 200)
    real_tables(quick)
    speed(quick)

"""Every headline figure of the default fit, in a few minutes: steadiness, slips and simulations."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import laws, steadiness, sweep
from benchmarks.scenarios import error_ratio
from benchmarks.slips import Table, broken_fits, public_tables
from benchmarks.steadiness import Method
from reports.tables import print_table

Rows = Iterator[tuple[str, str]]


def each(function: Callable, items: Sequence, *arguments) -> np.ndarray:
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return np.array(list(pool.map(function, items, *map(itertools.repeat, arguments))))


def percent(shares) -> str:
    return " / ".join(f"{100 * share:.1f}" for share in np.atleast_1d(shares))


def geometric_mean(ratios: np.ndarray) -> str:
    return " / ".join(f"{x:.2f}" for x in np.atleast_1d(np.exp(np.log(ratios).mean(axis=0))))


def _broken(table: Table, method: Method) -> np.ndarray:
    return broken_fits(table, lambda cases: np.array([method(*case).params for case in cases]))


def _trimmed(table: Table, method: Method) -> float:
    return 1 - method(table.X, table.y).kept.mean()


def _ratio(cell, method: Method, seeds: int, ratio: Callable = error_ratio) -> float:
    cases = [cell.draw(seed) for seed in range(seeds)]
    return ratio(cases, [method(case.X, case.y).params for case in cases])


def of_samples(method: Method, large: list[Table]) -> Rows:
    covered, variances = each(steadiness.sampling, large, method).transpose(2, 0, 1)
    yield "slopes covered, in samples of 100 / 1,000", percent(covered.mean(axis=0))
    yield "their variance over that of least squares", geometric_mean(variances)
    yield "tables where it is over 2", percent(np.mean(variances > 2, axis=0))


def of_nudges(method: Method, large: list[Table], small: list[Table]) -> Rows:
    found = [each(steadiness.nudges, tables, method) for tables in (large, small)]
    for k, nudge in enumerate(steadiness.NUDGES):
        yield (
            f"large / small tables moved by {nudge}",
            percent([np.mean(f[:, k, 0] > 1) for f in found]),
        )
    moves, warns = np.concatenate(found).reshape(-1, 2).T
    yield (
        "such moves that come with a warning",
        f"{warns[moves > 1].sum():g} of {np.sum(moves > 1)}",
    )


def of_placebos(method: Method, floors: list[Table]) -> Rows:
    sizes = each(steadiness.placebos, floors, method)
    yield "placebos with t above 2 / above 4", percent([np.mean(sizes > 2), np.mean(sizes > 4)])
    yield "placebos with no answer", percent(np.isnan(sizes).mean())


def of_slips(method: Method, small: list[Table]) -> Rows:
    yield "fits that slips break", percent(each(_broken, small, method).mean())
    trimmed = each(_trimmed, small, method)
    shares = [np.mean(trimmed > 0.1), np.mean(trimmed > 0.25)]
    yield "small tables that lose over a tenth / a quarter", percent(shares)


def of_simulations(method: Method, quick: bool = False) -> Rows:
    def ratios(cells, seeds: int, *ratio) -> np.ndarray:
        return each(_ratio, list(cells), method, 1 if quick else seeds, *ratio)

    losing = each(steadiness.share_losing_a_row, (12, 24, 100), method, 2 if quick else 2000)
    yield "clean lines of 12 / 24 / 100 rows that lose one", percent(losing)
    yield "the sweep", geometric_mean(ratios(sweep.GRID, sweep.GRID_SEEDS))
    yield "the worst ordinary cell", f"{ratios(sweep.ORDINARY, sweep.ORDINARY_SEEDS).max():.2f}"
    yield (
        "other laws of errors",
        geometric_mean(ratios(laws.LAW_CELLS, laws.SEEDS, laws.slope_ratio)),
    )


def of_tables(method: Method, large: list[Table], floors: list[Table], small: list[Table]) -> Rows:
    yield from of_samples(method, large)
    yield from of_nudges(method, large, small)
    yield from of_placebos(method, floors)
    yield from of_slips(method, small)


def run(quick: bool, output: Path) -> None:
    methods = {"auto": steadiness.by_default}
    methods["aa1"] = functools.partial(steadiness.by_default, strategy="aa1")
    methods["least squares"] = steadiness.by_least_squares
    lists = (steadiness.large_tables, 50), (steadiness.tables_with_floors, 40), (public_tables, 200)
    columns = {}
    for half in range(1 if quick else 2):
        tables = [list(itertools.islice(of(half), 1 if quick else count)) for of, count in lists]
        for name, method in methods.items():
            columns[f"{name}, half {half}"] = dict(of_tables(method, *tables))
    simulated = {name: dict(of_simulations(methods[name], quick)) for name in ("auto", "aa1")}
    for found in (columns, simulated):
        labels = next(iter(found.values()))
        print_table(["", *found], [[key, *(c[key] for c in found.values())] for key in labels])

"""Absorbed effects: accuracy, coverage and cost, beside pyfixest where it is installed."""

import tracemalloc
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import lstkern
from benchmarks.panels import FORMULA, KINDS, clustered_errors, draw, least_squares, relative_error
from benchmarks.plain import median_seconds
from benchmarks.real_panels import OTHER_PANELS, PANELS, percent_broken
from reports.tables import figure, print_table


def coverage(kind: str, samples: int) -> float:
    """Of 95% intervals with errors clustered by unit, in percent."""
    covered = []
    for panel in (draw(kind, seed) for seed in range(samples)):
        low, high = panel.fit(clusters=panel.unit, n_jobs=1).conf_int().T
        covered.append((low <= panel.coef) & (panel.coef <= high))
    return 100 * np.mean(covered)


def accuracy(quick: bool) -> None:
    seeds, rows = range(2 if quick else 40), []
    for kind in KINDS:
        plain = relative_error(kind, seeds, lambda panel: least_squares(panel, slice(None)))
        ours = relative_error(kind, seeds, lambda panel: panel.fit().params)
        rows.append(
            [kind, figure(plain), figure(ours), f"{coverage(kind, 2 if quick else 500):.1f}"]
        )
    print_table(["kind", "least squares", "lstkern", "coverage (%)"], rows)


def real(quick: bool) -> None:
    sets, size = {"first": PANELS, "second": OTHER_PANELS}, 1 if quick else 10
    rows = [[name, figure(percent_broken(each[:size], range(size)))] for name, each in sets.items()]
    print_table(["panels", "broken fits (%)"], rows)


def feols(frame, clusters="unit"):
    return import_module("pyfixest").feols(FORMULA, frame, vcov={"CRV1": clusters})


def agreement() -> None:
    """The largest relative differences from pyfixest when nothing is trimmed."""
    rows = []
    for kind in ("vertical", "ragged"):
        frame = draw(kind, 0).frame()
        for clusters in (["unit"], ["period"], ["unit", "period"]):
            ours = lstkern.from_formula(FORMULA, frame, clusters=clusters, alpha=1e9)
            theirs = feols(frame, "+".join(clusters))
            ratios = ours.params / theirs.coef(), ours.stderr / theirs.se()
            rows.append([kind, ", ".join(clusters), *(f"{abs(x - 1).max():.0e}" for x in ratios)])
    print_table(["kind", "clusters", "slopes", "standard errors"], rows)


def traced_bytes(frame) -> int:
    """The peak of NumPy's arrays, without the kernel's own."""
    tracemalloc.start()
    clustered_errors(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def speed(quick: bool, with_peer: bool) -> None:
    rows = []
    for units in [200] if quick else [1000, 10_000, 100_000]:
        frame = draw("leverage", 0, units).frame()
        calls = {"ours": lambda frame=frame: clustered_errors(frame)}
        if with_peer:
            calls["peer"] = lambda frame=frame: feols(frame).se()
        seconds = median_seconds(calls, 0.1 if quick else 0.5)
        ratio = f"{seconds['ours'] / seconds['peer']:.2f}" if with_peer else "-"
        per_row = traced_bytes(frame) // len(frame)
        rows.append([f"{units:,}", figure(1000 * seconds["ours"]), ratio, per_row])
    print_table(["units", "ms", "time / pyfixest", "array bytes per row"], rows)


def run(quick: bool, _output: Path) -> None:
    warnings.simplefilter("ignore")
    with_peer = find_spec("pyfixest") is not None
    accuracy(quick)
    real(quick)
    if with_peer:
        agreement()
    speed(quick, with_peer)

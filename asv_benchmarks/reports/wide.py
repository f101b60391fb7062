"""`solve_sparse` beside scikit-learn's `LassoCV`, with more predictors than rows."""

import statistics
import time
import warnings
from pathlib import Path

import numpy as np
from sklearn.linear_model import LassoCV

import lstkern
from benchmarks.wide import KINDS, draw_wide
from reports.tables import figure, print_table

_HEAVIER = [("vertical", 0.4), ("leverage", 0.4), ("hidden", 0.2), ("hidden", 0.3)]


def _errors(case):
    fit, peer = lstkern.solve_sparse(case.X, case.y), LassoCV()
    found = [case.prediction_error(fit.intercept, fit.coef)]
    peer.fit(case.X[case.clean], case.y[case.clean])
    found.append(case.prediction_error(peer.intercept_, peer.coef_))
    failed = found[0] > 2 * found[1]
    return *found, failed, failed and not fit.info["warnings"]


def accuracy(seeds, cases):
    rows = []
    for kind, share in cases:
        found = np.array([_errors(draw_wide(kind, seed, share=share)) for seed in range(seeds)])
        means, counts = found[:, :2].mean(axis=0), found[:, 2:].sum(axis=0).astype(int)
        spoiled = f"{share * (kind != 'clean'):.0%}"
        rows.append([f"`{kind}`", spoiled, *(f"{mean:.2f}" for mean in means), *counts])
    peer = "`LassoCV` on the clean rows"
    print_table(["kind", "spoiled", "`solve_sparse`", peer, "failures", "without a warning"], rows)


def _seconds(call, *arguments, **keywords):
    start = time.perf_counter()
    call(*arguments, **keywords)
    return time.perf_counter() - start


def speed(shapes):
    rows = []
    for n, k, seeds in shapes:
        times = [
            (
                _seconds(lstkern.solve_sparse, X, y),
                _seconds(lstkern.solve_sparse, X, y, n_jobs=1),
                _seconds(LassoCV().fit, X[clean], y[clean]),
            )
            for X, y, _, clean, _ in (draw_wide("hidden", seed, n, k) for seed in range(seeds))
        ]
        medians = map(statistics.median, zip(*times, strict=True))
        rows.append([f"{n:,}", f"{k:,}", *map(figure, medians)])
    print_table(["rows", "predictors", "`solve_sparse`", "on one thread", "`LassoCV`"], rows)


def run(quick: bool, _output: Path) -> None:
    warnings.simplefilter("ignore")
    if quick:
        accuracy(1, [("hidden", 0.1)])
        speed([(40, 100, 1)])
    else:
        accuracy(10, [(kind, 0.1) for kind in KINDS] + _HEAVIER)
        speed([(100, 1000, 9), (200, 20_000, 1)])

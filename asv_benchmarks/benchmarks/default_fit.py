"""The accuracy of the default fit over the sweep, and how often the search misses."""

import warnings

import numpy as np

import lstkern

from .scenarios import draw, error_ratio
from .sizes import SMALL
from .sweep import GRID, GRID_SEEDS, ORDINARY, ORDINARY_SEEDS, Cell


def cell_ratio(cell, seeds, strategy="auto", **arguments):
    cases = [cell.draw(seed) for seed in seeds]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lstkern.FitWarning)
        fits = [lstkern.solve(case.X, case.y, strategy, **arguments) for case in cases]
    return error_ratio(cases, [fit.params for fit in fits])


def is_missed(case, strategy="auto", alpha=4.5):
    """Whether the search ends 10% above the Q of the fit that settles from the truth."""
    found, known = (
        lstkern.solve(case.X, case.y, search, alpha=alpha).objective
        for search in (strategy, lambda problem, _: problem.from_original(case.truth))
    )
    return found > 1.1 * known


class Sweep:
    params = [["auto", "aa1"]]
    param_names = ["strategy"]
    timeout = 240

    def setup(self, strategy):
        grid, ordinary = (1, 2) if SMALL else (GRID_SEEDS, ORDINARY_SEEDS)
        self.grid = np.array([cell_ratio(cell, range(grid), strategy) for cell in GRID])
        self.ordinary = [cell_ratio(cell, range(ordinary), strategy) for cell in ORDINARY]

    def track_geometric_mean(self, strategy):
        return float(np.exp(np.log(self.grid).mean()))

    def track_cells_within_1_5(self, strategy):
        return int(np.sum(self.grid <= 1.5))

    def track_worst_ordinary_cell(self, strategy):
        return float(max(self.ordinary))

    track_geometric_mean.unit = track_worst_ordinary_cell.unit = "ratio"
    track_cells_within_1_5.unit = "cells"


class HardSearches:
    """Nearly half the rows spoiled, where each heuristic of the search must earn its place."""

    params = [["auto", "aa1"]]
    param_names = ["strategy"]
    timeout = 240

    def track_misses(self, strategy):
        shapes = [
            (60, 4, 0.42),
            (300, 12, 0.42),
            (400, 40, 0.4),
            (2500, 6, 0.47),
            (5000, 10, 0.485),
        ]
        misses = 0
        for shape in shapes[: 1 if SMALL else None]:
            for seed in range(10):
                cases = [
                    Cell(name, *shape, 30).draw(seed) for name in ("level_shift", "tilt", "lever")
                ]
                cases += [
                    draw(name, *shape, seed)
                    for name in ("vertical", "leverage", "paper", "cluster", "scatter")
                ]
                misses += sum(is_missed(case, strategy, 2 if seed % 2 else 4.5) for case in cases)
        return misses

    track_misses.unit = "misses of 400"

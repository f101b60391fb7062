"""Accuracy and Q, so that a speed-up that costs robustness shows."""

import numpy as np

import lstkern

from .scenarios import ACCURACY_TARGETS, draw, error_ratio
from .sizes import SMALL, sizes


class Accuracy:
    params = [["auto", "aa1"], sizes(*(target[:4] for target in ACCURACY_TARGETS))]
    param_names = ["strategy", "problem"]

    def setup(self, strategy, problem):
        self.cases = [draw(*problem, seed) for seed in range(3 if SMALL else 50)]
        self.fits = [lstkern.solve(case.X, case.y, strategy) for case in self.cases]

    def track_error_ratio(self, strategy, problem):
        return error_ratio(self.cases, [fit.params for fit in self.fits])

    def track_objective(self, strategy, problem):
        return float(np.mean([fit.objective for fit in self.fits]))

    track_error_ratio.unit = "ratio"
    track_objective.unit = "Q"

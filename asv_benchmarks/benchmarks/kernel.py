"""The kernel's parts, each beside the plain way to do its job."""

import numpy as np

from lstkern import _core

from .sizes import sizes


class Selection:
    params = [sizes(100, 10_000, 1_000_000), ["random", "sorted", "ties"]]
    param_names = ["n", "order"]

    def setup(self, n, order):
        # Many vectors, so that the processor cannot learn one vector's branches.
        values = np.random.default_rng(0).standard_normal((max(1, 100_000 // n), n))
        self.vectors = {"random": values, "sorted": np.sort(values), "ties": values.round()}[order]
        self.samples = [_core.Sample(vector) for vector in self.vectors]

    def time_quickselect(self, n, order):
        for sample in self.samples:
            sample.select(n // 2)

    def time_numpy_partition(self, n, order):
        for vector in self.vectors:
            np.partition(vector, n // 2)

    def time_mask(self, n, order):
        for sample in self.samples:
            sample.trim(4.5, n // 2 + 1)

    def time_numpy_mask(self, n, order):
        for vector in self.vectors:
            deviations = np.abs(vector - np.median(vector))
            np.sum(vector[deviations <= 4.5 * np.median(deviations)] ** 2)


class Cholesky:
    """One row leaves a mask of 10 p rows and comes back, 100 times."""

    params = [sizes(10, 40, 200)]
    param_names = ["p"]

    def setup(self, p):
        table = np.random.default_rng(0).standard_normal((10 * p, p))
        self.gram = _core.Gram(_core.Data(table[:, 1:], table[:, 0], None, None, True))
        self.masks = np.arange(10 * p) >= np.array([[1], [0]])
        self.gram.visit(self.masks)

    def time_update(self, p):
        self.gram.visit(self.masks, rounds=100)

    def time_refactorise(self, p):
        self.gram.visit(self.masks, rounds=100, afresh=True)

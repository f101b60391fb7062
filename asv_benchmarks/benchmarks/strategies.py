"""Time and peak memory of whole calls."""

import numpy as np

import lstkern

from .scenarios import draw
from .sizes import sizes
from .textbook import load

SHAPES = sizes((100, 5), (500, 10), (400, 40), (10_000, 10), (1_000_000, 10), (5000, 200))


def lean_problem(n, p):
    """Like `vertical`, but made without copies that would set the peak of memory themselves."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p - 1))
    y = X @ (5 * rng.standard_normal(p - 1)) + rng.standard_normal(n)
    y[::5] += 15
    return X, y


class Solve:
    params = [["auto", "aa1", "aa2"], SHAPES, [1, 2]]
    param_names = ["strategy", "shape", "threads"]
    timeout = 240

    def setup(self, strategy, shape, threads):
        if strategy == "aa2" and shape[1] > 40:
            raise NotImplementedError  # asv's way to skip: 60,000 draws would take minutes
        self.X, self.y = lean_problem(*shape)
        lstkern.strategies()

    def time_solve(self, strategy, shape, threads):
        lstkern.solve(self.X, self.y, strategy, n_jobs=threads)

    def peakmem_solve(self, strategy, shape, threads):
        lstkern.solve(self.X, self.y, strategy, n_jobs=threads)


class Layout:
    params = [sizes(1000, 1_000_000), ["C", "F"], ["float64", "float32"]]
    param_names = ["n", "order", "dtype"]

    def setup(self, n, order, dtype):
        X, self.y = lean_problem(n, 10)
        self.X = X.astype(dtype, order=order)

    def time_solve(self, n, order, dtype):
        lstkern.solve(self.X, self.y)

    def time_numpy_lstsq(self, n, order, dtype):
        np.linalg.lstsq(self.X, self.y, rcond=None)


class Exact:
    params = [sizes("stackloss", "wood", "coleman", "aircraft", "telef", "salinity"), [1, 2]]
    param_names = ["data", "threads"]
    timeout = 240

    def setup(self, data, threads):
        self.X, self.y = load(data)

    def time_exact(self, data, threads):
        lstkern.solve(self.X, self.y, "exact", n_jobs=threads)

    def peakmem_exact(self, data, threads):
        lstkern.solve(self.X, self.y, "exact", n_jobs=threads)


class Literal:
    params = [["aa1", "aa2", "exact"], sizes((12, 4), (100, 3), (500, 2))]
    param_names = ["strategy", "shape"]

    def setup(self, strategy, shape):
        self.case = draw("vertical", *shape)

    def time_literal(self, strategy, shape):
        lstkern.solve(self.case.X, self.case.y, strategy, literal=True)


class Many:
    """Groups of 100 rows, with 3 parameters."""

    params = [sizes(20, 10_000)]
    param_names = ["fits"]

    def setup(self, fits):
        self.X, self.y = lean_problem(100 * fits, 3)
        self.groups = np.arange(100 * fits) // 100

    def time_solve_many(self, fits):
        lstkern.solve_many(self.X, self.y, groups=self.groups)

    def time_loop_over_solve(self, fits):
        for start in range(0, 100 * fits, 100):
            lstkern.solve(self.X[start : start + 100], self.y[start : start + 100], n_jobs=1)

"""The default fit beside plain least squares, as a multiple of its time in the same run."""

import itertools
import statistics
import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

import lstkern

from .real_data import ames, as_arrays
from .scenarios import draw
from .sizes import SMALL
from .slips import public_tables

Call = Callable[[], object]
# Long enough for the threads of NumPy's BLAS to stop spinning before the next call.
REST = 0.15


def median_seconds(
    calls: Mapping[str, Call], seconds: float, rest: float = 0.0
) -> dict[str, float]:
    """Times the calls in alternating bursts, so that a busy spell hits them alike."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(5):
        for name, call in calls.items():
            time.sleep(rest)
            call()
            end = time.perf_counter() + seconds / 5
            while True:
                start = time.perf_counter()
                call()
                times[name].append(time.perf_counter() - start)
                if start > end or times[name][-1] > seconds / 5:
                    break
    return {name: statistics.median(found) for name, found in times.items()}


def least_squares(X, y) -> Call:
    return partial(np.linalg.lstsq, np.column_stack([np.ones(len(y)), X]), y, rcond=None)


def _both(X, y) -> tuple[Call, Call]:
    return partial(lstkern.solve, X, y), least_squares(X, y)


def _vertical(n, p):
    return draw("vertical", n, p)[:2]


def _with_errors(errors, n):
    X, _, truth, _ = draw("vertical", n, 10, 0)
    return _both(X, truth[0] + X @ truth[1:] + errors(np.random.default_rng(0), X))


def _beside_gram(n):
    X, y = _vertical(n, 10)
    design = np.column_stack([np.ones(n), X])
    return partial(lstkern.solve, X, y), lambda: design.T @ design


def _with_stderr(n):
    X, y = _vertical(n, 10)
    return lambda: lstkern.solve(X, y).stderr, least_squares(X, y)


def _ames():
    from sklearn.linear_model import LassoCV

    X, y = ames(4)
    standardised = (X - X.mean(axis=0)) / X.std(axis=0)
    return partial(lstkern.solve_sparse, X, y), partial(LassoCV(cv=10).fit, standardised, y)


def _summary():
    X, y = _vertical(100, 5)
    return lambda: lstkern.solve(X, y).summary(), partial(lstkern.solve, X, y)


def _many(responses):
    X, _ = _vertical(100, 3)
    Y = np.random.default_rng(0).standard_normal((100, responses))
    Y[:20] += 15
    singles = [least_squares(X, y) for y in Y.T]
    return partial(lstkern.solve_many, X, Y), lambda: [single() for single in singles]


def _beside_100_rows(n, p):
    return partial(lstkern.solve, *_vertical(n, p)), partial(lstkern.solve, *_vertical(100, 5))


def cases(small: bool) -> dict[str, Callable[[], tuple[Call, Call]]]:
    """Each makes our call and its peer's. The names hold the sizes that are used unless `small`."""
    shrink = 100 if small else 1
    million = 1_000_000 // shrink
    return {
        "1,000,000 x 10, beside `W.T @ W`": partial(_beside_gram, million),
        "1,000,000 x 10": lambda: _both(*_vertical(million, 10)),
        "1,000,000 x 10, lognormal errors": partial(
            _with_errors, lambda rng, X: rng.lognormal(size=len(X)), million
        ),
        "1,000,000 x 10, errors of deviation `abs(X[:, 0])`": partial(
            _with_errors, lambda rng, X: rng.normal(0, np.abs(X[:, 0])), million
        ),
        "1,000,000 x 10, with `fit.stderr`": partial(_with_stderr, million),
        "10,000 x 10": lambda: _both(*_vertical(10_000, 10)),
        "5,000 x 200": lambda: _both(*_vertical(5000 // shrink, 200 // shrink)),
        "20,000 x 500": lambda: _both(*_vertical(20_000 // shrink, 500 // shrink)),
        "diamonds, 24 parameters": lambda: _both(*as_arrays("ggplot2/diamonds")),
        "`solve_sparse` on Ames, beside `LassoCV(cv=10)`": _ames,
        "100 x 5 with `summary()`, beside our own fit": _summary,
        "`solve_many`, 5,000 responses on 100 x 3, beside a loop": partial(_many, 5000 // shrink),
        "20 x 3, beside our own 100 x 5": partial(_beside_100_rows, 20, 3),
        "30 x 4, beside our own 100 x 5": partial(_beside_100_rows, 30, 4),
    }


def measure(name: str, small: bool) -> tuple[float, float]:
    """Our seconds, and the peer's."""
    ours, peer = cases(small)[name]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = median_seconds({"ours": ours, "peer": peer}, *((0,) if small else (0.7, REST)))
    return found["ours"], found["peer"]


def on_public_tables(count: int) -> np.ndarray:
    """For each, our seconds with `stderr`, and those of statsmodels' OLS with HC3 errors."""
    from statsmodels.api import OLS

    found = []
    for _, X, y in itertools.islice(public_tables(), count):
        design = np.column_stack([np.ones(len(y)), X])
        calls = {
            "ours": lambda X=X, y=y: lstkern.solve(X, y).stderr,
            "peer": lambda design=design, y=y: OLS(y, design).fit(cov_type="HC3").bse,
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found.append(list(median_seconds(calls, 0).values()))
    return np.array(found)


class BesideStatsmodels:
    timeout = 240

    def track_median_time_ratio(self):
        return float(np.median(np.divide(*on_public_tables(2 if SMALL else 200).T)))

    track_median_time_ratio.unit = "ratio"


class BesideLeastSquares:
    params = [list(cases(SMALL))[: 1 if SMALL else None]]
    param_names = ["case"]
    timeout = 240

    def track_time_ratio(self, case):
        ours, peer = measure(case, SMALL)
        return ours / peer

    track_time_ratio.unit = "ratio"

"""Whether fits of unspoiled public tables hold still, and whether their errors are honest.

A `Method` returns the parameters and their standard errors, which are NaN if it has no answer.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import lstkern

from .sizes import SMALL
from .slips import Table, is_formula, numeric_frames

SAMPLE_SIZES, SAMPLES, PLACEBOS = (100, 1000), 40, 20
NUDGES = ("a shuffle", "1% of the rows dropped", "a column of noise")


class Answer(NamedTuple):
    params: np.ndarray
    stderr: np.ndarray
    kept: np.ndarray
    warns: bool = False


Method = Callable[[np.ndarray, np.ndarray], Answer]


def by_default(X: np.ndarray, y: np.ndarray, **arguments) -> Answer:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lstkern.FitWarning)
        fit = lstkern.solve(X, y, n_jobs=1, **arguments)
        return Answer(fit.params, fit.stderr, fit.inlier_mask, bool(fit.info["warnings"]))


def by_least_squares(X: np.ndarray, y: np.ndarray) -> Answer:
    """With HC3 errors."""
    design = np.insert(X, 0, 1, axis=1)
    mapping = np.linalg.pinv(design)
    spare = np.maximum(1 - np.sum(design * mapping.T, axis=1), 1e-6)
    pulls = mapping * ((y - design @ (mapping @ y)) / spare)
    return Answer(mapping @ y, np.linalg.norm(pulls, axis=1), np.ones(len(y), dtype=bool))


def _tables(fewest: int, most: int, half: int, suits: Callable) -> Iterator[Table]:
    """The last column whose shares of values suit, on up to five that are not nearly constant."""
    for name, frame in numeric_frames(fewest, most, 60, half):
        cells = frame.to_numpy(dtype=float)
        if len(cells) < fewest or not np.isfinite(cells).all():
            continue
        tallies = [np.unique(column, return_counts=True)[1] for column in cells.T]
        varied = [j for j, tally in enumerate(tallies) if tally.max() < 0.85 * len(cells)]
        suited = [j for j in varied if len(tallies[j]) >= 20 and suits(tallies[j] / len(cells))]
        if suited and len(varied) > 1:
            varied.remove(suited[-1])
            table = Table(name, cells[:, varied[:5]], cells[:, suited[-1]])
            if not is_formula(table):
                yield table


def large_tables(half: int = 0) -> Iterator[Table]:
    return _tables(3001, 40_000, half, lambda shares: shares.max() < 0.25)


def tables_with_floors(half: int = 0) -> Iterator[Table]:
    """From 20 to 70% of the responses share the lowest value, or the highest."""
    return _tables(100, 3000, half, lambda shares: 0.2 <= shares[[0, -1]].max() <= 0.7)


def samples_of(table: Table, n: int, count: int = SAMPLES) -> Iterator[Table]:
    for seed in range(count):
        yield table.rows(np.random.default_rng([n, seed]).integers(len(table.y), size=n))


def sampling(table: Table, method: Method) -> list[tuple[float, float]]:
    """For each size of sample, how often two standard errors cover a slope of the whole table's
    fit, and the variance of the slopes over that of least squares, held between 0.1 and 10."""
    truth, found = method(table.X, table.y).params[1:], []
    points = table.X[:2000] - table.X.mean(axis=0)
    for n in SAMPLE_SIZES:
        own, plain = (
            np.array([each(X, y)[:2] for _, X, y in samples_of(table, n)])[..., 1:]
            for each in (method, by_least_squares)
        )
        ratio = np.divide(*(np.var(fits[:, 0] @ points.T, axis=0).mean() for fits in (own, plain)))
        found.append((np.mean(np.abs(own[:, 0] - truth) <= 2 * own[:, 1]), np.clip(ratio, 0.1, 10)))
    return found


def nudges(table: Table, method: Method) -> list[tuple[float, bool]]:
    """For each of NUDGES, the displacement of the fit, and whether either fit warns."""
    n, p = len(table.y), table.X.shape[1] + 1
    rng = np.random.default_rng(n)
    order = rng.permutation(n)
    versions = [table.rows(order), table.rows(np.sort(order[max(1, n // 100) :]))]
    versions.append(table._replace(X=np.c_[table.X, rng.standard_normal(n)]))
    first = method(table.X, table.y)
    return [
        (table.displacement(other.params[:p], first.params), first.warns or other.warns)
        for other in (method(X, y) for _, X, y in versions)
    ]


def placebos(table: Table, method: Method) -> list[float]:
    """The size of t for treatments that are drawn by lot, or NaN where there is no answer."""
    n, found = len(table.y), []
    for seed in range(PLACEBOS):
        treated = np.random.default_rng([n, seed]).permutation(n) % 2
        params, stderr, *_ = method(np.c_[treated, table.X], table.y)
        with np.errstate(all="ignore"):
            found.append(abs(params[1] / stderr[1]))
    return found


def share_losing_a_row(n: int, method: Method, samples: int = 2000) -> float:
    """Of clean Gaussian samples on a line."""
    points = np.random.default_rng(n).standard_normal((samples, 2, n))
    return float(np.mean([not method(x[:, None], x + noise).kept.all() for x, noise in points]))


class Steadiness:
    timeout = 600

    def setup(self):
        self.count = 1 if SMALL else 40

    def track_slopes_not_covered(self):
        tables = itertools.islice(large_tables(), self.count)
        return 100 - 100 * float(
            np.mean([sampling(table, by_default) for table in tables], 0)[1, 0]
        )

    def track_placebos_above_2(self):
        tables = itertools.islice(tables_with_floors(), self.count)
        return 100 * float(np.mean(np.array([placebos(table, by_default) for table in tables]) > 2))

    track_slopes_not_covered.unit = track_placebos_above_2.unit = "percent"

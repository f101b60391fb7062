"""`lstkern.distributed.solve` on Parquet files, beside one read of them."""

import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .sizes import sizes

COLUMNS = [*"abcdefghi", "y"]
ERRORS = {
    "vertical": lambda rng, n: rng.standard_normal(n) + 15 * (rng.random(n) < 0.2),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "t, 2 degrees": lambda rng, n: rng.standard_t(2, n),
}
SLOPES = np.arange(2.0, len(COLUMNS) + 1)
_ROWS_PER_FILE = 500_000


class Timing(NamedTuple):
    fit: Any
    seconds: float
    reading: float  # the seconds that it takes to sum each column


def write_files(folder: Path, n: int, errors: str) -> None:
    import pandas as pd

    for k, first in enumerate(range(0, n, _ROWS_PER_FILE)):
        rng, rows = np.random.default_rng(k), min(_ROWS_PER_FILE, n - first)
        table = rng.standard_normal((len(COLUMNS), rows))
        table[-1] = 1 + SLOPES @ table[:-1] + ERRORS[errors](rng, rows)
        frame = pd.DataFrame(table.T, columns=COLUMNS)
        frame.to_parquet(folder / f"part.{k}.parquet")


def fit_beside_a_read(folder: Path) -> Timing:
    """The read is the faster of one before the fit and one after it."""
    import dask.dataframe as dd

    import lstkern.distributed

    frame = dd.read_parquet(folder)

    def read() -> float:
        start = time.perf_counter()
        frame.sum().compute()
        return time.perf_counter() - start

    before, start = read(), time.perf_counter()
    fit = lstkern.distributed.solve(frame, "y")
    seconds = time.perf_counter() - start
    return Timing(fit, seconds, min(before, read()))


class BesideOneRead:
    params = [sizes(20_000, 8_000_000), sizes(*ERRORS)]
    param_names = ["n", "errors"]
    timeout = 600

    def setup(self, n, errors):
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), n, errors)
            self.timing = fit_beside_a_read(Path(folder))

    def track_time(self, n, errors):
        return self.timing.seconds / self.timing.reading

    track_time.unit = "ratio"

    def track_passes(self, n, errors):
        return self.timing.fit.info["n_passes"]

    track_passes.unit = "passes"

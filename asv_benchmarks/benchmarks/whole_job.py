"""What a user waits for, as a multiple of a peer's time in the same run."""

import itertools
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module

import numpy as np

import lstkern

from . import panels
from .plain import REST, Call, median_seconds
from .real_data import REAL_DATA, as_arrays
from .scenarios import draw
from .sizes import SMALL
from .slips import public_tables

SIZES = (100, 5), (500, 10), (400, 40), (10_000, 10), (100_000, 10)


def _with_stderr(n, p):
    X, y, *_ = draw("vertical", n, p)
    return lambda: lstkern.solve(X, y).stderr, partial(lstkern.solve, X, y)


def _with_threads(n, p):
    solve = partial(lstkern.solve, *draw("vertical", n, p)[:2])
    return solve, partial(solve, n_jobs=1)


def _aa1(n, p):
    solve = partial(lstkern.solve, *draw("vertical", n, p)[:2])
    return partial(solve, "aa1"), solve


def _beside_fixed_alpha(X, y):
    return partial(lstkern.solve, X, y), partial(lstkern.solve, X, y, alpha=4.5)


def _panel():
    frame, feols = panels.draw("leverage", 0, 1000).frame(), import_module("pyfixest").feols
    return (
        partial(panels.clustered_errors, frame),
        lambda: feols(panels.FORMULA, frame, vcov={"CRV1": "unit"}).se(),
    )


def _start_up(ours):
    """Each in a new process."""
    commands = ([sys.executable, "-c", code] for code in (ours, "import numpy"))
    return [partial(subprocess.run, command, check=True) for command in commands]


def cases(small: bool) -> dict[str, Callable[[], tuple[Call, Call]]]:
    """Each makes our call and its peer's. It raises ImportError if the peer is not installed."""
    found = {
        f"`solve(...).stderr` at {n:,} x {p} / `solve`": partial(_with_stderr, n, p)
        for n, p in (SIZES[0], *SIZES[3:])
    }
    found |= {
        f"default threads at {n:,} x {p} / `n_jobs=1`": partial(_with_threads, n, p)
        for n, p in SIZES
    }
    found |= {f"`aa1` at {n:,} x {p} / `auto`": partial(_aa1, n, p) for n, p in SIZES}
    found |= {
        f"{name} / `alpha=4.5`": lambda name=name: _beside_fixed_alpha(*as_arrays(name))
        for name in REAL_DATA
    }
    found |= {
        "a panel of 1,000 units / pyfixest": _panel,
        "`import lstkern` / `import numpy`": partial(_start_up, "import lstkern"),
        "`from lstkern import solve` / `import numpy`": partial(
            _start_up, "from lstkern import solve"
        ),
    }
    return dict(itertools.islice(found.items(), 1 if small else None))


def ratio_of_times(calls: tuple[Call, Call], seconds: float = 0.7, rest: float = REST) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours, peer = median_seconds(dict(zip("ab", calls, strict=True)), seconds, rest).values()
    return ours / peer


def ratios_on_public_tables(count: int) -> np.ndarray:
    """Of the default's time to that of `alpha=4.5`."""
    tables = itertools.islice(public_tables(), count)
    return np.array([ratio_of_times(_beside_fixed_alpha(t.X, t.y), 0, 0) for t in tables])


class WholeJob:
    params = [list(cases(SMALL))]
    param_names = ["case"]
    timeout = 600

    def setup(self, case):
        try:
            self.calls = cases(SMALL)[case]()
        except ImportError as error:
            raise NotImplementedError from error  # asv then skips the case

    def track_time_ratio(self, case):
        return ratio_of_times(self.calls)

    track_time_ratio.unit = "ratio"


class PublicTables:
    timeout = 240

    def track_worst_cost_of_the_choice(self):
        return float(ratios_on_public_tables(2 if SMALL else 200).max())

    track_worst_cost_of_the_choice.unit = "ratio"

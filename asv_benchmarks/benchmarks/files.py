"""`lstkern fit` on large text files, beside a script that calls `pandas.read_csv` and `solve`."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .sizes import sizes

COLUMNS = [*"abcdefghi", "y"]
STYLES = ("17 digits", "3 decimals", "decimal commas", "gaps", "text and dates")
_DISTINCT_ROWS = 100_000  # a longer file repeats them, since writing is slower than reading
_SCRIPT = """
import sys, pandas, lstkern
frame = pandas.read_csv(sys.argv[1], {reading}).drop(columns={ignored})
print(lstkern.solve(frame.drop(columns="y"), frame["y"], missing={missing!r}).params)
"""
# A process starts with the peak memory of its parent, so a small one starts each command.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def write_table(path: Path, n: int, style: str) -> None:
    import pandas as pd

    rng, rows = np.random.default_rng(0), min(n, _DISTINCT_ROWS)
    frame = pd.DataFrame(rng.normal(50, 10, (rows, len(COLUMNS))), columns=COLUMNS)
    frame["y"] += frame["d"] + 150 * (rng.random(rows) < 0.2)
    options = {} if style == "17 digits" else {"float_format": "%.3f"}
    if style == "decimal commas":
        options |= {"sep": ";", "decimal": ","}
    elif style == "gaps":
        frame = frame.mask(rng.random(frame.shape) < 0.01)
    elif style == "text and dates":
        frame["a"] = [f"Shop {k}, north" for k in range(rows)]
        frame["b"] = np.datetime64("2020-01-01") + rng.integers(0, 1500, rows)
    header, body = frame.to_csv(index=False, na_rep="NA", **options).split("\n", 1)
    with path.open("w", newline="") as file:
        file.writelines([header, "\n", *[body] * (n // rows)])


def _cost(*arguments: str) -> Cost:
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *arguments]
    seconds, peak = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return Cost(float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def _choices(style: str) -> tuple[list[str], str]:
    return ["a", "b"] * (style == "text and dates"), "drop" if style == "gaps" else "raise"


def command_cost(path: Path, style: str) -> Cost:
    ignored, missing = _choices(style)
    flags = ["--missing", missing, *(f"--ignore={name}" for name in ignored)]
    return _cost("-m", "lstkern", "fit", str(path), "--target", "y", *flags)


def script_cost(path: Path, style: str) -> Cost:
    ignored, missing = _choices(style)
    reading = "sep=';', decimal=','" if style == "decimal commas" else ""
    return _cost("-c", _SCRIPT.format(reading=reading, ignored=ignored, missing=missing), str(path))


class _WithFolder:
    timeout = 600

    def setup(self, *_):
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "table.csv")

    def teardown(self, *_):
        self.folder.cleanup()


class BesidePandas(_WithFolder):
    params = [sizes(10_000, 1_000_000), sizes(*STYLES)]
    param_names = ["n", "style"]
    unit = "ratio"

    def setup(self, n, style):
        super().setup()
        write_table(self.path, n, style)
        self.ours, self.theirs = command_cost(self.path, style), script_cost(self.path, style)

    def track_time(self, n, style):
        return self.ours.seconds / self.theirs.seconds

    def track_peak_memory(self, n, style):
        return self.ours.megabytes / self.theirs.megabytes


class TenTimesTheRows(_WithFolder):
    params = [sizes(10_000, 100_000, 1_000_000)]
    param_names = ["n"]
    unit = "ratio"

    def track_time(self, n):
        seconds = []
        for rows in (n, 10 * n):
            write_table(self.path, rows, STYLES[0])
            seconds.append(command_cost(self.path, STYLES[0]).seconds)
        return seconds[1] / seconds[0]

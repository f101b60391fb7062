"""A fit with its standard errors beside R's robustbase, as a multiple of its speed."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import lstkern

from .plain import median_seconds
from .scenarios import draw
from .sizes import SMALL, sizes

Table = Sequence[np.ndarray]  # begins with X and y
R_PEERS = ("ltsReg", "lmrob")


class Results(NamedTuple):
    seconds: np.ndarray
    params: np.ndarray


def is_installed() -> bool:
    if not shutil.which("Rscript"):
        return False
    probe = ["Rscript", "-e", "library(robustbase)"]
    return subprocess.run(probe, capture_output=True).returncode == 0


def in_r(name: str, tables: Sequence[Table]) -> Results:
    """Timed inside R, so that its start and the transfer do not count."""
    k = tables[0][0].shape[1]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tables")
        with path.open("wb") as file:
            for X, y, *_ in tables:
                file.write(np.float64(len(y)).tobytes())
                file.write(np.column_stack([X, y]).tobytes(order="F"))
        script = Path(__file__).with_name("robustbase.R")
        command = ["Rscript", script, name, str(k + 1), str(len(tables)), path]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = np.loadtxt(printed.splitlines(), ndmin=2)
    return Results(rows[:, 0], rows[:, 1:])


class BesideR:
    params = [sizes((100, 5), (500, 10), (400, 40), (10_000, 10), (100_000, 10))]
    param_names = ["shape"]
    timeout = 240

    def setup(self, shape):
        if not is_installed():
            raise NotImplementedError  # asv then skips the case

    def track_speed_ratio(self, shape):
        tables = [draw("vertical", *shape, seed=seed)[:2] for seed in range(1 if SMALL else 7)]
        peer = min(np.median(in_r(name, tables).seconds) for name in R_PEERS)
        calls = {"ours": lambda: [lstkern.solve(*table).stderr for table in tables]}
        return float(peer * len(tables) / median_seconds(calls, 0 if SMALL else 0.7)["ours"])

    track_speed_ratio.unit = "ratio"

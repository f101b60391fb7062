"""Fits larger than memory, on two worker processes of 1 GB each, beside one read of the data."""

import tempfile
from pathlib import Path

import dask
import numpy as np
from dask.distributed import Client, LocalCluster

from benchmarks.parquet import ERRORS, SLOPES, fit_beside_a_read, write_files
from reports.tables import figure, print_table

_CASES = [*((5_000_000, errors) for errors in ERRORS), (50_000_000, "vertical")]


def row_of(folder: Path, n: int, errors: str) -> list[object]:
    fit, seconds, reading = fit_beside_a_read(folder)
    moved = ", ".join(figure(size / 1e6) for size in fit.info["bytes_by_pass"])
    times = [figure(seconds), figure(reading), f"{seconds / reading:.1f}"]
    error = f"{np.abs(fit.coef - SLOPES).max():.1e}"
    return [f"{n:,}", errors, fit.info["n_passes"], moved, *times, error, fit.converged]


def run(quick: bool, _output: Path) -> None:
    rows = []
    cluster = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        dask.config.set({"temporary-directory": scratch}),
        LocalCluster(**cluster, host="127.0.0.1", dashboard_address=None) as workers,
        Client(workers),
    ):
        for n, errors in [(200_000, "vertical")] if quick else _CASES:
            with tempfile.TemporaryDirectory() as folder:
                write_files(Path(folder), n, errors)
                rows.append(row_of(Path(folder), n, errors))
    header = ["n", "errors", "passes", "MB moved, by pass", "seconds", "one read", "ratio"]
    print_table([*header, "largest error of a slope", "settled"], rows)

"""Fits larger than memory, on two worker processes of 1 GB each."""

import tempfile
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster

import lstkern.distributed
from reports.tables import figure, print_table

P, CHUNK = 10, 500_000
TRUTH = np.arange(1.0, P + 1)


def chunk(block_info: dict) -> np.ndarray:
    """Rows of [X, y], a fifth of them 15 too high."""
    rng = np.random.default_rng(block_info[None]["chunk-location"])
    table = rng.standard_normal(block_info[None]["chunk-shape"])
    table[:, -1] += TRUTH[0] + table[:, :-1] @ TRUTH[1:] + 15 * (rng.random(len(table)) < 0.2)
    return table


def run(quick: bool, _output: Path) -> None:
    rows = []
    cluster = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with (
        tempfile.TemporaryDirectory() as folder,
        dask.config.set({"temporary-directory": folder}),
        LocalCluster(**cluster, host="127.0.0.1", dashboard_address=None) as workers,
        Client(workers),
    ):
        for n in (200_000,) if quick else (5_000_000, 15_000_000, 50_000_000):
            chunks = da.empty((n, P), chunks=(CHUNK, P)).chunks
            store = str(Path(folder, f"{n}.zarr"))
            da.map_blocks(chunk, chunks=chunks, meta=np.empty((0, 0))).to_zarr(store)
            table = da.from_zarr(store)
            start = time.perf_counter()
            table.sum().compute()
            reading, start = time.perf_counter() - start, time.perf_counter()
            fit = lstkern.distributed.solve(table[:, :-1], table[:, -1])
            seconds = time.perf_counter() - start
            moved = ", ".join(figure(size / 1e6) for size in fit.info["bytes_by_pass"])
            size = [f"{n:,}", f"{table.nbytes / 1e9:.1f}", fit.info["n_passes"], moved]
            error = f"{np.abs(fit.params - TRUTH).max():.1e}"
            rows.append([*size, figure(seconds), figure(reading), error, fit.converged])
    header = ["n", "GB", "passes", "MB moved, by pass", "seconds", "seconds to read once"]
    print_table([*header, "largest error", "settled"], rows)

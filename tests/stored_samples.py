"""One result of each kind that users can store, with as many fields in use as it can have.

    python tests/stored_samples.py

writes them to tests/data in the current format. Do so only while that format is unreleased.
"""

import contextlib
import pickle
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd

import lstkern
import lstkern.distributed
from lstkern._cli import main
from lstkern._results.storage import FORMAT_VERSION

STACKLOSS = Path(__file__).parents[1] / "examples" / "stackloss.csv"
COMMAND = ["fit", str(STACKLOSS), "--target", "stack.loss", "--maxlags", "2", "--json"]


def table():
    """Ten shops over six days. Row 7 has a gap, and every tenth row is an outlier."""
    k = np.arange(60)
    x, known = np.sin(k), np.sqrt(k)
    y = 1 + 2 * x + known + 0.3 * np.cos(7 * k) + 20 * (k % 10 == 0)
    columns = {"x": x, "known": known, "y": np.where(k == 7, np.nan, y), "w": 1 + k % 3 / 4}
    labels = {"shop": [f"shop {j}" for j in k // 6], "day": k % 6, "size": [*"ab"] * 30}
    return pd.DataFrame(columns | labels, index=pd.date_range("2024-01-01", periods=60))


def uneven_table():
    """The noise grows with x, and three rows have a code for it."""
    k = np.arange(300)
    x = 2 * np.sin(k)
    y = 1 + 2 * x + np.exp(x) * (np.sin(5 * k * k) + np.sin(3 * k * k + 1))
    return pd.DataFrame({"x": np.where(k < 3, 999, x), "y": y})


def results():
    rows, extras = table(), {"weights": "w", "offset": "known", "missing": "drop"}
    X, y = rows.dropna()[["x", "known"]], rows.dropna().y
    fit = lstkern.solve(rows[["x"]], rows.y, offset=rows.known, maxlags=2, missing="drop")
    lazy = dd.from_pandas(rows.drop(columns=["day", "size"]), 3)
    return {
        "fit": fit,
        "formula_fit": lstkern.from_formula(
            "y ~ center(x) + size", rows, clusters=["shop", "day"], **extras
        ),
        "absorbed_fit": lstkern.from_formula("y ~ x | shop + day", rows, clusters="shop", **extras),
        "distributed_fit": lstkern.distributed.solve(lazy, "y", clusters="shop", **extras),
        "uneven_fit": lstkern.from_formula("y ~ x", uneven_table()),
        "uneven_distributed_fit": lstkern.distributed.solve(dd.from_pandas(uneven_table(), 3), "y"),
        "weighted_fit": lstkern.from_formula(
            "y ~ x",
            uneven_table(),
            weights="auto",
            trimming="smooth",
            sample_weight=np.arange(300) % 2 + 1,
        ),
        "panel_fit": lstkern.from_formula(
            "y ~ lag(x) | shop", rows, panel=("shop", "day"), maxlags=1
        ),
        "curve_fit": lstkern.curve_fit(lambda x, a, b: a * x**b, X.known + 1, y - 2 * X.x),
        "plane_fit": lstkern.fit_plane(pd.DataFrame({"x": X.x, "y": y - X.known})),
        "fits": lstkern.solve_many(X, np.c_[y, 2 * y]),
        "estimator": lstkern.LSTRegressor().fit(X, y),
        "bootstrap": fit.bootstrap(5),
        "wald_test": fit.wald_test("x = 2"),
        "alpha_path": fit.alpha_path([3, 6]),
        "sparse_fit": lstkern.solve_sparse(rows[["x", "known", "w"]], rows.y, missing="drop"),
        "elastic_net": lstkern.LSTElasticNet().fit(X, y),
        "summary": fit.summary(),
    }


if __name__ == "__main__":
    folder = Path(__file__).parent / "data" / f"format_{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    for name, result in results().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(result, protocol=4))
    # Python's default from 3.14, under which NumPy names another of its modules.
    (folder / "fit_protocol_5.pickle").write_bytes(pickle.dumps(results()["fit"], protocol=5))
    with (folder / "fit.json").open("w") as file, contextlib.redirect_stdout(file):
        main(COMMAND)

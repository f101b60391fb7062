"""One panel on any calendar. Run under release 0.3.0, this wrote its dated fits in tests/data."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

import lstkern

FORMULA = "y ~ lag(x, 2)"
FIT = {"panel": ("unit", "time"), "maxlags": 3, "alpha": 1e9}
# The zone and the library of each.
SAMPLES = {
    "dated_panel_fit": (None, pd.DataFrame),
    "zoned_panel_fit": ("Europe/Berlin", pd.DataFrame),
    "zoned_polars_panel_fit": ("Asia/Tokyo", pl.from_pandas),
}


def panel_on(calendar, seed=0):
    """y is twice the x of two periods before. Three periods and some rows are absent."""
    rng, length = np.random.default_rng(seed), len(calendar)
    unit, step = np.divmod(np.arange(4 * length), length)
    x = rng.normal(size=len(step))
    y = 2 * np.roll(x, 2) + rng.normal(size=len(step)) / 10
    is_present = ~np.isin(step, rng.choice(length, 3)) & (rng.random(len(step)) < 0.95)
    frame = pd.DataFrame({"unit": unit, "time": calendar[step], "x": x, "y": y})
    return frame.iloc[rng.permutation(np.flatnonzero(is_present))].reset_index(drop=True)


def sample(name):
    zone, library = SAMPLES[name]
    return library(panel_on(pd.date_range("2024-03-18", periods=30, tz=zone)))


if __name__ == "__main__":
    assert lstkern.__version__ == "0.3.0"
    for name in SAMPLES:
        fit = lstkern.from_formula(FORMULA, sample(name), **FIT)
        with (Path(__file__).parent / "data" / "format_3" / f"{name}.pickle").open("xb") as file:
            pickle.dump(fit, file, protocol=4)

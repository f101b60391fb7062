"""From each stored format to the next.

A migration edits the state of a pickle in place, or is just the values of new fields. It is listed
under the name of a class, and also runs for that class's subclasses, before their own.
"""

import contextlib
import pickle
from collections.abc import Callable
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from lstkern._models.curve.function import Curve

State: TypeAlias = dict[str, Any]


def _estimate_from_1(state: State) -> None:
    state["info"] = state["info"] | {"alpha_chosen": False, "doubts": [], "rivals": []}
    if (formula := state.pop("_formula")) is None:
        width = len(state["params"]) - state["fit_intercept"]
        state["_encoder"] = {"kind": "columns", "names": state["feature_names"], "width": width}
    else:
        record = {name: formula[name] for name in ("variables", "columns", "encoding")}
        state["_encoder"] = {"kind": "formula", "formula": formula["text"], **record}


def _fit_from_1(state: State) -> None:
    state["_data"] = state.pop("data") | {"offset": None, "offset_name": None, "clusters": []}
    state["_kind"] = {"cov_type": None, "maxlags": None}


def _distributed_fit_from_1(state: State) -> None:
    # Without its rows, only the classical covariance is to be had.
    state |= {"_kind": {"cov_type": "classical", "maxlags": None}, "_sandwiches": {}}
    # The intercept's column is the root of the weights, and the first total is its sum.
    weighted = state["fit_intercept"] and abs(state["_sums"][1][0] - state["info"]["n_kept"]) > 0.5
    state["_given"] = {"weights": bool(weighted), "offset": False, "offset_name": None}
    state |= {"_spread": None, "_source": None, "_sample_fit": None, "_rival_facts": []}


def _fits_from_1(state: State) -> None:
    state["alpha"] = np.full(len(state["params"]), np.nan)


def _estimate_from_2(state: State) -> None:
    state["info"] = state["info"] | {"far_values": []}
    state |= {"_spread_model": None, "_spreads": None}


def _fit_from_2(state: State) -> None:
    state |= {"_linear": None, "_weight_model": None, "_reweighted": None}
    state["_data"] = state["_data"] | {"factors": [], "panel": [], "sample_weight": None}


def _absorbed_fit_from_2(state: State) -> None:
    del state["_triangle"]
    state["info"]["absorbed_columns"] = []
    state["_linear"] = {"design": state.pop("_within"), "corrected": state.pop("_corrected")}
    state["_data"]["factors"] = list(
        map(itemgetter("name", "codes", "levels", "columns"), state["_effects"])
    )
    state["_effects"] = list(map(itemgetter("values", "parts"), state["_effects"]))


def _sparse_fit_from_2(state: State) -> None:
    state |= {"fit_intercept": True, "_trimming_notes": []}
    state["_given"] = {"weights": False, "offset": False, "offset_name": None}
    state["cv_error_all"] = float(np.sqrt(np.nanmean(state["held_out_residuals"] ** 2)))
    state["info"] = state["info"] | {"n_groups": None}


def _estimate_from_3(state: State) -> None:
    far = [
        group
        | {"shared": group["low"] if group["low"] == group["high"] and group["count"] > 1 else None}
        for group in state["info"].get("far_values", [])
    ]
    # Rows of spread 0 counted toward its medians and its min_kept.
    state["info"] = state["info"] | {"far_values": far, "n_set_aside": 0}


def _fit_from_3(state: State) -> None:
    keys = "name", "codes", "values", "columns"
    factors = [dict(zip(keys, each, strict=True)) for each in state["_data"]["factors"]]
    state["_data"] = state["_data"] | {"sources": None, "factors": factors}
    for periods in state["_data"]["panel"][1:]:  # NumPy's dates were stored one by one
        periods["values"] = np.array([*periods["values"]])
    state["_takes_weights_as_known"] = True


def _curve_fit_from_3(state: State) -> None:
    """The curve was one pickle, and nothing is left of it where its function is lost."""
    unbounded = np.full(len(state["params"]), np.inf)
    parts = [None, None, state["_x"], state["params"], -unbounded, unbounded, None]
    with contextlib.suppress(Exception):
        parts = pickle.loads(state["_stored_curve"])
    state["_stored_curve"] = Curve(*parts)
    state["_x_name"] = "x"


def _plane_fit_from_3(state: State) -> None:
    state["_units"] = np.ones(len(state["normal"]))


def _distributed_fit_from_3(state: State) -> None:
    columns = [spread["column"]] if (spread := state.pop("_spread")) else []
    state["_uneven"] = [-1 if column is None else column for column in columns]


# By the format that they read.
MIGRATIONS: dict[int, dict[str, Callable[[State], None] | State]] = {
    1: {
        "LeastSquares": _estimate_from_1,
        "Fit": _fit_from_1,
        "Fits": _fits_from_1,
        "DistributedFit": _distributed_fit_from_1,
    },
    2: {
        "LeastSquares": _estimate_from_2,
        "Fit": _fit_from_2,
        "AbsorbedFit": _absorbed_fit_from_2,
        "Fits": {"_fits": None},
        "LSTRegressor": {"weights": None, "trimming": "hard"},
        "SparseFit": _sparse_fit_from_2,
        "DistributedFit": {"_trimming": None},
    },
    3: {
        "Estimate": _estimate_from_3,
        "Fit": _fit_from_3,
        "CurveFit": _curve_fit_from_3,
        "PlaneFit": _plane_fit_from_3,
        "SparseFit": {"_cells": None, "_fitted_values": None},
        "DistributedFit": _distributed_fit_from_3,
    },
}

"""lstkern and its peers behind one call: from tables to seconds and parameters, a case each."""

import functools
import importlib
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import lstkern
from benchmarks.robustbase import Results, Table, in_r, is_installed

Fitter = Callable[[np.ndarray, np.ndarray], np.ndarray]
Method = Callable[[Sequence[Table]], Results]


def in_python(fit: Fitter) -> Method:
    def run(tables: Sequence[Table]) -> Results:
        seconds, params = [], []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for X, y, *_ in tables:
                start = time.perf_counter()
                params.append(fit(X, y))
                seconds.append(time.perf_counter() - start)
        return Results(np.array(seconds), np.array(params))

    return run


def ours(strategy: str, **arguments: Any) -> Method:
    lstkern.solve(None, np.sin(np.arange(9)), strategy)  # loads the strategy
    return in_python(lambda X, y: lstkern.solve(X, y, strategy, **arguments).params)


def _with_intercept(X: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(X)), X])


def _robustbase(name: str) -> Method:
    if not is_installed():
        raise ImportError("R's robustbase is not installed")
    return functools.partial(in_r, name)


def _scikit_learn(name: str, **arguments: Any) -> Method:
    estimator = getattr(importlib.import_module("sklearn.linear_model"), name)

    def fit(X: np.ndarray, y: np.ndarray) -> np.ndarray:
        model = estimator(**arguments).fit(X, y)
        model = getattr(model, "estimator_", model)
        return np.r_[model.intercept_, model.coef_]

    return in_python(fit)


def _statsmodels() -> Method:
    from statsmodels.robust.resistant_linear_model import RLMDetSMM

    return in_python(lambda X, y: RLMDetSMM(y, _with_intercept(X)).fit().params)


def _lstsq(tables: Sequence[Table]) -> Results:
    """Adding the column of ones is not timed."""
    solve = in_python(lambda design, y: np.linalg.lstsq(design, y, rcond=None)[0])
    return solve([(_with_intercept(X), y) for X, y, *_ in tables])


_MAKERS: dict[str, Callable[[], Method]] = {
    "auto": lambda: ours("auto"),
    "aa1": lambda: ours("aa1"),
    "ltsReg": lambda: _robustbase("ltsReg"),
    "lmrob": lambda: _robustbase("lmrob"),
    "RANSAC": lambda: _scikit_learn("RANSACRegressor", random_state=0),
    "Huber": lambda: _scikit_learn("HuberRegressor"),
    "RLMDetSMM": _statsmodels,
    "lstsq": lambda: _lstsq,
}


def installed(*names: str) -> dict[str, Method]:
    """The named methods, or all. One that is not installed is reported as skipped."""
    found = {}
    for name in names or _MAKERS:
        try:
            found[name] = _MAKERS[name]()
        except ImportError as error:
            print(f"{name}: skipped ({error})\n")
    return found

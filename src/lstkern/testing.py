"""A check that a strategy keeps the contract, for its author's tests."""

import random
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from lstkern._api.solve import solve
from lstkern._base.errors import FitWarning
from lstkern._base.types import Floats
from lstkern._core import USUAL_ALPHA
from lstkern._results.fit import Fit
from lstkern._search.registry import resolve
from lstkern.plugin import Strategy

__all__ = ["check_strategy"]

_Solver = Callable[..., Fit]


def _expect(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _problem(n: int = 24, spoiled: int = 0) -> tuple[Floats, Floats, Floats]:
    rng = np.random.default_rng(n)
    X, truth = rng.standard_normal((n, 2)), np.array([30.0, -20.0, 10.0])
    y = truth[0] + X @ truth[1:] + 0.1 * rng.uniform(-1, 1, n)
    y[:spoiled] += 100
    return X, y, truth


def _fits_clean_data(fit: _Solver) -> None:
    X, y, truth = _problem()
    _expect(np.allclose(fit(X, y).params, truth, atol=0.2), "it misses the plane of clean data")


def _handles_every_shape(fit: _Solver) -> None:
    X, y, _ = _problem(20, 3)
    dummy = np.arange(20) >= 17
    cases: dict[str, tuple[Any, Any, dict[str, Any]]] = {
        "no predictors": (X[:, :0], y, {}),
        "no intercept": (X, y, {"fit_intercept": False}),
        "weights": (X, y, {"weights": np.linspace(1, 2, 20)}),
        "a rare dummy": (np.column_stack([X, dummy]), y, {}),
        "an exact fit": (X, X[:, 0], {}),
        "one row more than parameters": (X[:4], y[:4], {}),
        "alpha=1": (X, y, {"alpha": 1}),
    }
    for name, (predictors, response, arguments) in cases.items():
        try:
            fit(predictors, response, **arguments)
        except ValueError as error:
            raise ValueError(f"with {name}: {error}") from error


def _is_repeatable(fit: _Solver) -> None:
    """Settling hides most stray randomness, so the global generators are watched too."""
    X, y, _ = _problem(24, 6)
    before = random.getstate(), repr(np.random.get_state())  # noqa: NPY002
    first, *others = (fit(X, y, alpha=1, random_state=7, n_jobs=n) for n in (1, 1, 1, 2, 3))
    after = random.getstate(), repr(np.random.get_state())  # noqa: NPY002
    _expect(before == after, "it draws from a global random generator; use the rng it is given")
    counts = ("n_candidates", "n_steps")
    for other in others:
        _expect(
            np.array_equal(first.params, other.params)
            and all(first.info[key] == other.info[key] for key in counts),
            "the same data and random_state give different searches",
        )


def _stops_on_time(fit: _Solver) -> None:
    X, y, _ = _problem(24, 6)
    failures: list[Exception] = []

    def run() -> None:
        try:
            fit(X, y, time_limit=1e-3)
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(30)
    _expect(
        not thread.is_alive(), "it ignores time_limit; call problem.should_stop() in long loops"
    )
    _expect(not failures, f"under a time limit: {failures}")


def _resists_outliers(fit: _Solver) -> None:
    X, y, truth = _problem(24, 6)
    _expect(np.allclose(fit(X, y).params, truth, atol=0.2), "25% of vertical outliers break it")
    X[:4, 0] += 20
    _expect(np.allclose(fit(X, y).params, truth, atol=0.2), "bad leverage points break it")


def check_strategy(strategy: str | Strategy, *, robust: bool = True, **options: Any) -> None:
    """Check that a strategy keeps the contract.

    It must propose candidates for every shape of problem, depend only on its problem, generator
    and options, and heed the time limit.

    Parameters
    ----------
    strategy : str or callable
        The strategy, or its name.
    robust : bool, default=True
        Whether it must also resist gross outliers.
    **options
        The strategy's own options.

    Raises
    ------
    AssertionError
        If the strategy breaks the contract. The message lists each fault.

    Examples
    --------
    >>> from lstkern.testing import check_strategy
    >>> def random_planes(problem, rng):
    ...     return problem.elemental_starts(rng, 50)
    >>> check_strategy(random_planes)
    """
    named = resolve(strategy)
    named.check_options(options)

    def fit(X: Any, y: Any, **arguments: Any) -> Fit:
        # The choice of alpha has starts of its own, which would cover for a weak search.
        return solve(X, y, strategy, **{"alpha": USUAL_ALPHA} | arguments, **options)

    checks = [_fits_clean_data, _handles_every_shape, _is_repeatable, _stops_on_time]
    faults = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        for check in [*checks, _resists_outliers] if robust else checks:
            try:
                check(fit)
            except ValueError as error:
                faults.append(f"- {check.__name__.strip('_').replace('_', ' ')}: {error}")
    if faults:
        raise AssertionError("\n".join([f"strategy {named.name!r} breaks the contract:", *faults]))

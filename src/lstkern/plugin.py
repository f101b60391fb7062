"""What authors of strategies need.

A strategy is a callable ``strategy(problem, rng, *, option=default, ...)`` that yields or returns
candidates: vectors of ``problem.p`` parameters. Each is settled, and the lowest Q wins.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lstkern import _core
from lstkern._arguments import real_number, seed_from, true_or_false, whole_number
from lstkern._problem import MOST_STARTS, Depth, Factor, Problem

__all__ = [
    "CompiledStrategy",
    "Depth",
    "Factor",
    "Problem",
    "Strategy",
    "StrategyError",
    "count_option",
    "flag_option",
    "positive_option",
]

Strategy: TypeAlias = Callable[..., Iterable[ArrayLike] | None]

_OLDEST_INTERFACE = 1


class StrategyError(ValueError):
    """A strategy cannot be loaded, or broke its contract. The message names it."""

    __module__ = "lstkern"


class CompiledStrategy:
    """A strategy in Cython or C++. `export_strategy` in strategy.pxd makes one."""

    def __init__(
        self, capsule: object, interface_version: int, options: Callable[..., Iterable[float]]
    ) -> None:
        if not _OLDEST_INTERFACE <= interface_version <= _core.INTERFACE_VERSION:
            raise StrategyError(
                f"the strategy in {options.__module__} was compiled for version "
                f"{interface_version} of the strategy interface, but lstkern {_core.VERSION} has "
                f"version {_core.INTERFACE_VERSION}: rebuild it against this lstkern, or upgrade"
            )
        self._capsule, self._options = capsule, options
        self.__doc__ = options.__doc__
        self.__name__ = options.__module__.rpartition(".")[2]
        self.__signature__ = inspect.signature(options)

    def __call__(self, problem: Problem, rng: np.random.Generator, **options: Any) -> None:
        """Run on behalf of a strategy in Python. The candidates are proposed, not returned."""
        problem._kernel.run(self._plan(options, seed_from(rng)))

    def __deepcopy__(self, _: object) -> "CompiledStrategy":
        return self

    def _plan(self, options: Mapping[str, Any], seed: int) -> _core.Plan:
        return _core.Plan(self._capsule, [float(value) for value in self._options(**options)], seed)


def count_option(name: str, value: object, *, default: int | None = None) -> int:
    """Check an option that counts something, from 1 to a million. None gives `default`."""
    if value is None and default is not None:
        return default
    return whole_number(name, value, 1, MOST_STARTS)


def flag_option(name: str, value: object) -> bool:
    """Check an option that is True or False."""
    return true_or_false(name, value)


def positive_option(name: str, value: object) -> float:
    """Check an option that is a finite number above 0."""
    number = real_number(name, value)
    if not 0 < number < np.inf:
        raise ValueError(f"{name} must be finite and above 0, not {value}")
    return number

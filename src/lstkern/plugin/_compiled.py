"""Compiled searches, as Python calls them: strategies in Cython or C++, and the staged search."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lstkern import _core
from lstkern._base.arguments import seed_from
from lstkern._base.errors import StrategyError
from lstkern._base.types import Floats
from lstkern.plugin._problem import Problem
from lstkern.staged import _capsule

_OLDEST_INTERFACE = 1


class CompiledStrategy:
    """A strategy in Cython or C++. ``export_strategy`` in ``strategy.pxd`` makes one.

    A strategy in Python can call it with ``(problem, rng, **options)``. It then proposes its
    candidates itself, and returns nothing.

    Parameters
    ----------
    capsule : PyCapsule
        Holds the compiled search function.
    interface_version : int
        The version of the strategy interface that it was compiled for.
    options : callable
        Takes the strategy's options as keywords, and returns the numbers that the search
        gets.

    Examples
    --------
    >>> from importlib.metadata import entry_points
    >>> from lstkern.plugin import CompiledStrategy
    >>> isinstance(entry_points(group="lstkern.strategies")["aa1"].load(), CompiledStrategy)
    True
    """

    def __init__(
        self, capsule: object, interface_version: int, options: Callable[..., Iterable[float]]
    ) -> None:
        if not _OLDEST_INTERFACE <= interface_version <= _core.INTERFACE_VERSION:
            raise StrategyError(
                f"the strategy in {options.__module__} was compiled for version "
                f"{interface_version} of the strategy interface, but lstkern {_core.VERSION} has "
                f"version {_core.INTERFACE_VERSION}: rebuild it against this lstkern, or upgrade"
            )
        self._capsule, self._version, self._options = capsule, interface_version, options
        self.__doc__ = options.__doc__
        self.__name__ = options.__module__.rpartition(".")[2]
        self.__signature__ = inspect.signature(options)

    def __call__(self, problem: Problem, rng: np.random.Generator, **options: Any) -> None:
        """Run on behalf of a strategy in Python. The candidates are proposed, not returned."""
        problem._kernel.run(self._plan(options, seed_from(rng)))

    def __deepcopy__(self, _: object) -> "CompiledStrategy":
        return self

    def _plan(self, options: Mapping[str, Any], seed: int) -> _core.Plan:
        values = [float(value) for value in self._options(**options)]
        return _core.Plan(self._capsule, self._version, values, seed)


def search_in_stages(
    problem: Problem,
    rng: np.random.Generator,
    starts: Callable[[Problem, np.random.Generator], Iterable[ArrayLike]],
) -> None:
    """Run the search of the built-in strategies from your own starts.

    The starts compete on a sample, the finalists are ranked on more rows, and the best are
    proposed. A strategy that calls this has nothing to return.

    Parameters
    ----------
    problem : Problem
        The problem that the strategy was given.
    rng : numpy.random.Generator
        The generator that the strategy was given.
    starts : callable
        ``starts(sample, rng)`` returns or yields candidates for a `Problem` that is small enough
        to search whole. Where nearly half the rows look wrong, it is called on several samples.

    Examples
    --------
    >>> import lstkern
    >>> from lstkern.plugin import search_in_stages
    >>> def planes(problem, rng):
    ...     search_in_stages(problem, rng, lambda sample, rng: sample.elemental_starts(rng, 50))
    >>> lstkern.solve([0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 70, 9, 11, 13], planes).outliers
    array([3])
    """

    def candidates(kernel: _core.Problem, seed: int) -> Floats:
        sample = Problem(problem._job, kernel, problem._reports)
        found = list(starts(sample, np.random.default_rng(seed)))
        if not found:
            raise ValueError("starts gave no candidate")
        return sample._pool(np.asarray(found))

    problem._kernel.search_in_stages(_capsule, seed_from(rng), candidates)

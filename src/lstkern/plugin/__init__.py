"""What authors of strategies need.

A strategy is a callable ``strategy(problem, rng, *, option=default, ...)`` that yields or returns
candidates: vectors of ``problem.p`` parameters. Each is settled, and the lowest Q wins.
"""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from numpy.typing import ArrayLike

from lstkern._base.errors import StrategyError
from lstkern.plugin._compiled import CompiledStrategy, search_in_stages
from lstkern.plugin._options import count_option, flag_option, positive_option
from lstkern.plugin._problem import Depth, Factor, Problem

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
    "search_in_stages",
]

Strategy: TypeAlias = Callable[..., Iterable[ArrayLike] | None]

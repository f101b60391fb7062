"""What authors of strategies need.

A strategy is a callable ``strategy(problem, rng, *, option=default, ...)`` that yields or returns
candidates: vectors of ``problem.p`` parameters. Each is settled, and the lowest Q wins.
"""

import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

from numpy.typing import ArrayLike

from lstkern._base.arguments import real_number, true_or_false, whole_number
from lstkern._base.errors import StrategyError
from lstkern.plugin._compiled import CompiledStrategy, search_in_stages
from lstkern.plugin._problem import MOST_STARTS, Depth, Factor, Problem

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


def count_option(name: str, value: object, *, default: int | None = None) -> int:
    """Check an option that counts something, from 1 to a million.

    Parameters
    ----------
    name : str
        The option's name, for the error message.
    value : object
        What the caller gave.
    default : int, optional
        What to return if `value` is None.

    Returns
    -------
    int
        The count. Any other value raises a TypeError or a ValueError.

    Examples
    --------
    >>> from lstkern.plugin import count_option
    >>> count_option("n_starts", None, default=50)
    50
    """
    if value is None and default is not None:
        return default
    return whole_number(name, value, 1, MOST_STARTS)


def flag_option(name: str, value: object) -> bool:
    """Check an option that is True or False.

    Parameters
    ----------
    name : str
        The option's name, for the error message.
    value : object
        What the caller gave.

    Returns
    -------
    bool
        The flag. Any other value raises a TypeError.

    Examples
    --------
    >>> from lstkern.plugin import flag_option
    >>> flag_option("refine", "no")
    Traceback (most recent call last):
    TypeError: refine must be True or False, not 'no'
    """
    return true_or_false(name, value)


def positive_option(name: str, value: object) -> float:
    """Check an option that is a finite number above 0.

    Parameters
    ----------
    name : str
        The option's name, for the error message.
    value : object
        What the caller gave.

    Returns
    -------
    float
        The number. Any other value raises a TypeError or a ValueError.

    Examples
    --------
    >>> from lstkern.plugin import positive_option
    >>> positive_option("delta", 2)
    2.0
    """
    number = real_number(name, value)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be finite and above 0, not {value}")
    return number

"""Checks on a strategy's options."""

import numpy as np

from lstkern._base.arguments import real_number, true_or_false, whole_number
from lstkern.plugin._problem import MOST_STARTS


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

"""Arithmetic near the limits of double precision."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])


def quietly(function: _Function) -> _Function:
    """Near the limits of double precision a result is infinite or NaN, which says enough."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return cast(_Function, call)


def check_finite(*values: Any) -> None:
    if not all(np.isfinite(each).all() for each in values):
        raise ValueError("the fit or its Q overflows double precision: rescale the data")

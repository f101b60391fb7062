"""The package's own warning and error, and how it warns."""

import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class FitWarning(UserWarning):
    """Warns that a fit is valid, but that the data limit what it can say.

    Each message is also listed in ``fit.info["warnings"]``.

    Examples
    --------
    To make these warnings errors:

    >>> import warnings
    >>> import lstkern
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", lstkern.FitWarning)
    ...     lstkern.solve([7, 7, 7, 7, 7], [1.0, 2.5, 2.0, 3.1, 1.8])
    Traceback (most recent call last):
    lstkern.FitWarning: left out as redundant, with coefficient 0: column 0 ...
    """

    __module__ = "lstkern"


class StrategyError(ValueError):
    """A ValueError for a strategy that cannot be loaded, or that broke its contract.

    The message names the strategy.

    Examples
    --------
    >>> import lstkern
    >>> def careless(problem, rng):
    ...     yield [0.0]
    >>> lstkern.solve([0, 1, 2, 3, 4], [1, 3, 5, 7, 99], careless)
    Traceback (most recent call last):
    lstkern.StrategyError: strategy 'careless' proposed an array of shape (1,), but ...
    """

    __module__ = "lstkern"


class TooFewRows(ValueError):
    """The model leaves no row to spare, which a resample may do by chance."""


def warn_of(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn at the line that called into lstkern."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

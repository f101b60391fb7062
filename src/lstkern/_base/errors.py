"""The package's own warning and error, and how it warns."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class FitWarning(UserWarning):
    """The fit is valid, but the data limit what it can say."""

    __module__ = "lstkern"


class StrategyError(ValueError):
    """A strategy cannot be loaded, or broke its contract. The message names it."""

    __module__ = "lstkern"


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn at the line that called into lstkern."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

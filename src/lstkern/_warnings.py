"""What a caller must be told about a fit."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class FitWarning(UserWarning):
    """The fit is valid, but the data limit what it can say."""

    __module__ = "lstkern"


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn at the line that called into lstkern."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def outliers_resisted(n: int, p: int, min_kept: int) -> int:
    """How many rows in general position can be replaced without carrying the best fit away."""
    kept = max(min_kept, (n + 1) // 2)
    return max(0, min(n - kept, (n - 1) // 2, kept - p))


def design_warnings(
    describe_column: Callable[[int], str],
    redundant: Sequence[int],
    unsupported: Sequence[int],
    n: int,
    p: int,
    min_kept: int,
) -> list[str]:
    """`p` counts the redundant columns too."""
    messages = []
    if redundant:
        messages.append(
            f"left out as redundant, with coefficient 0: {_listed(describe_column, redundant)} "
            "(constant, all zero, or collinear with the columns before it)"
        )
    if unsupported:
        messages.append(
            f"the kept rows do not support the coefficient of "
            f"{_listed(describe_column, unsupported)}: the rows that determine it disagree, and "
            "all of them, or all but one, were trimmed"
        )
    rank = p - len(redundant)
    if n <= 2 * rank:
        messages.append(
            f"with only {n} rows for {rank} parameters the fit resists few outliers "
            f"({outliers_resisted(n, rank, min_kept)} at worst), and may trim good rows"
        )
    return messages


def _listed(describe_column: Callable[[int], str], columns: Sequence[int]) -> str:
    return ", ".join(describe_column(column) for column in columns)

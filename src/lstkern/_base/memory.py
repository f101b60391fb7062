"""How much memory a call may use."""

import contextlib
import functools
import os

from lstkern._base.limits import memory_quota

MOST_ROWS = 2**31 - 1
MOST_PARAMETERS = 2000


@functools.cache
def memory_limit() -> float:
    limits = [memory_quota()]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def check_memory(needed: float, purpose: str) -> None:
    if needed > memory_limit():
        raise ValueError(
            f"{purpose} needs about {needed / 1e9:.3g} GB of memory, and this machine has "
            f"{memory_limit() / 1e9:.3g} GB: use fewer rows, or lstkern.distributed.solve"
        )


def check_parameters(p: int) -> None:
    if p > MOST_PARAMETERS:
        raise ValueError(f"{p:,} parameters are past the limit of {MOST_PARAMETERS:,}")


def check_workspace(n: int, p: int, threads: int) -> None:
    """Refuse a problem that the kernel cannot hold."""
    if n > MOST_ROWS:
        raise ValueError(
            f"{n:,} rows are past the limit of {MOST_ROWS:,}: use lstkern.distributed.solve"
        )
    if p < n:
        check_parameters(p)
    searched = min(n, 24 * p)
    doubles = 4 * n + 5 * searched * p + 12 * threads * min(n, p) * p
    check_memory(8 * doubles, f"a fit of {n:,} rows and {p:,} parameters")

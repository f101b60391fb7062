"""How many threads and how much memory a call may use."""

import contextlib
import functools
import math
import os
import sys
import threading
from pathlib import Path

from lstkern._arguments import whole_number

MOST_ROWS = 2**31 - 1
MOST_PARAMETERS = 2000
_MOST_THREADS = 256

# The threads that are inside a call. Adding to a set and discarding from it are atomic.
_callers: set[int] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_callers.clear)


def _control_group(*names: str) -> list[int]:
    """The numbers in a Linux container's limit files; none if there is no limit."""
    try:
        words = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in names).split()
        numbers = [int(word) for word in words]
    except (OSError, ValueError):
        return []
    return numbers if min(numbers, default=0) > 0 else []


@functools.cache
def _core_quota() -> int:
    quota = _control_group("cpu.max") or _control_group(
        "cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"
    )
    return math.ceil(quota[0] / quota[1]) if len(quota) == 2 else _MOST_THREADS


def _cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _core_quota())


def default_threads() -> int:
    """This call's share of the cores."""
    cores = _cores()
    # joblib and Dask give each worker process its share through this variable.
    share = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if share.isdecimal() and int(share) > 0:
        cores = min(cores, int(share))
    elif "multiprocessing" in sys.modules and _in_pool_worker():
        cores = 1
    return max(1, cores // max(1, len(_callers)))


def _in_pool_worker() -> bool:
    import multiprocessing

    # A thread pool of multiprocessing, such as joblib's, marks its threads with a parent.
    return multiprocessing.current_process().daemon or hasattr(
        threading.current_thread(), "_parent"
    )


def thread_count(n_jobs: object) -> int:
    """The most threads to use. The kernel starts fewer for small work."""
    if n_jobs is None:
        return default_threads()
    count = whole_number("n_jobs", n_jobs)
    if count == 0:
        raise ValueError("n_jobs must not be 0: give a number of threads, -1 for all, or None")
    return min(count, _MOST_THREADS) if count > 0 else max(1, _cores() + 1 + count)


class SharingCores:
    """While inside, other Python threads' calls leave this one its share of the cores."""

    def __enter__(self) -> None:
        _callers.add(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        _callers.discard(threading.get_ident())


@functools.cache
def memory_limit() -> float:
    limits: list[float] = [math.inf]
    limits += _control_group("memory.max") or _control_group("memory/memory.limit_in_bytes")
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def check_memory(needed: float, purpose: str) -> None:
    if needed > memory_limit():
        raise ValueError(
            f"{purpose} needs about {needed / 1e9:.3g} GB of memory, and this machine has "
            f"{memory_limit() / 1e9:.3g} GB: use fewer rows, or lstkern.distributed.solve"
        )


def check_workspace(n: int, p: int, threads: int) -> None:
    """Refuse a problem that the kernel cannot hold."""
    if n > MOST_ROWS:
        raise ValueError(
            f"{n:,} rows are past the limit of {MOST_ROWS:,}: use lstkern.distributed.solve"
        )
    if MOST_PARAMETERS < p < n:
        raise ValueError(f"{p:,} parameters are past the limit of {MOST_PARAMETERS:,}")
    searched = min(n, 24 * p)
    doubles = 4 * n + 5 * searched * p + 12 * threads * min(n, p) * p
    check_memory(8 * doubles, f"a fit of {n:,} rows and {p:,} parameters")

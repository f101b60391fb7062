"""How many threads a call may use."""

import functools
import math
import os
import sys
import threading

from lstkern._base.arguments import whole_number
from lstkern._base.limits import cpu_quota

_MOST_THREADS = 256

# The threads that are inside a call. Adding to a set and discarding from it are atomic.
_callers: set[int] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_callers.clear)


@functools.cache
def _core_quota() -> int:
    return math.ceil(min(cpu_quota(), _MOST_THREADS))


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


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()

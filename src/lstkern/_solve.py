"""`solve` and `objective`."""

import contextlib
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lstkern import _core
from lstkern._arguments import checked_alpha, checked_min_kept, drops_missing
from lstkern._data import as_vector, check_data
from lstkern._fit import Fit
from lstkern._outcome import fit_from
from lstkern._progress import Progress
from lstkern._resources import SharingCores, check_workspace, default_threads, thread_count
from lstkern._search import check_request, on_main_thread, search
from lstkern._types import RandomState
from lstkern._warnings import warn
from lstkern.plugin import Strategy


def solve(
    X: Any,
    y: Any,
    strategy: str | Strategy = "auto",
    *,
    alpha: float = 4.5,
    min_kept: int | None = None,
    fit_intercept: bool = True,
    weights: Any = None,
    missing: str = "raise",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    **options: Any,
) -> Fit:
    """Fit y to X by LST: the settled fit of lowest Q that the strategy finds.

    Parameters
    ----------
    X : array, list or data frame of shape (n, k) or (n,), or None for no predictors
    y : array, list or series of shape (n,)
    strategy : a name from `lstkern.strategies()`, or a strategy object
    alpha : rows more than this many raw MADs from the median residual are trimmed; at least 1
    min_kept : the fewest rows to keep; by default ``n // 2 + (p + 1) // 2``
    fit_intercept : whether to add an intercept, which `p` then counts
    weights : inverse variances; a row of weight 0 takes no part
    missing : "raise" makes NaN an error, and "drop" leaves its row out
    random_state : an integer, a NumPy generator, or None for fresh entropy
    n_jobs : the most threads to use; the result does not depend on it
    time_limit : seconds after which the best fit so far is returned
    progress : whether to show a progress bar
    **options : the strategy's own
    """
    request = check_request(strategy, options, alpha, min_kept, random_state, time_limit)
    drop_missing = drops_missing(missing)
    data = check_data(X, y, weights, fit_intercept, drop_missing)
    data.leave_out_rows(drop_missing)
    with SharingCores(), Progress(progress, request.strategy.name) as on_progress:
        outcome = search(data, request, thread_count(n_jobs), on_progress)
    fit = fit_from(data, request, outcome)
    for message in fit.info["warnings"]:
        warn(message)
    return fit


def objective(
    X: Any,
    y: Any,
    params: ArrayLike,
    *,
    alpha: float = 4.5,
    min_kept: int | None = None,
    fit_intercept: bool = True,
    weights: Any = None,
    missing: str = "raise",
) -> float:
    """Q at `params`, the intercept first: the sum of squares of the residuals that are kept.

    The other arguments are those of `solve`. ``min_kept=0`` gives the paper's Q.
    """
    kept = checked_min_kept(min_kept)
    drop_missing = drops_missing(missing)
    data = check_data(X, y, weights, fit_intercept, drop_missing)
    data.leave_out_rows(drop_missing)
    values = as_vector(np.atleast_1d(params), "params").values
    if len(values) != data.p:
        order = "the intercept, then one a column" if data.intercept else "one a column"
        raise ValueError(f"params must have {data.p} values ({order}), not {len(values)}")
    if not np.isfinite(values).all():
        raise ValueError("params holds NaN or infinity")
    threads = default_threads()
    check_workspace(data.n, data.p, threads)
    settings = _core.Settings(
        checked_alpha(alpha), -1 if kept is None else kept, True, threads, math.inf
    )
    try:
        job = _core.Job(data.for_kernel(), settings, on_main_thread(), None)
        with contextlib.closing(job):
            return job.objective(values)
    except _core.NonFiniteInput:
        raise data.non_finite_error() from None

"""`solve`."""

from typing import Any

from lstkern._base.arguments import drops_missing
from lstkern._base.errors import warn
from lstkern._base.progress import Progress
from lstkern._base.threads import SharingCores, thread_count
from lstkern._base.types import RandomState
from lstkern._inputs.data import check_data
from lstkern._results.assemble import fit_from
from lstkern._results.fit import Fit
from lstkern._search.request import check_request
from lstkern._search.run import search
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
    data = check_data(X, y, weights, fit_intercept, drop_missing).narrowed(drop_missing)
    with SharingCores(), Progress(progress, request.strategy.name) as on_progress:
        outcome = search(data, request, thread_count(n_jobs), on_progress)
    fit = fit_from(data, request, outcome)
    for message in fit.info["warnings"]:
        warn(message)
    return fit

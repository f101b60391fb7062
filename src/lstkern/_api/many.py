"""`solve_many`."""

from collections.abc import Callable
from typing import Any

from lstkern._base.arguments import drops_missing
from lstkern._base.errors import warn
from lstkern._base.progress import Progress
from lstkern._base.threads import SharingCores, thread_count
from lstkern._base.types import RandomState
from lstkern._inputs.data import check_data
from lstkern._inputs.problems import by_group, by_response
from lstkern._results.fits import Fits
from lstkern._search.batch import search_many
from lstkern._search.request import check_request
from lstkern.plugin import Strategy


def solve_many(
    X: Any,
    Y: Any,
    strategy: str | Strategy = "auto",
    *,
    groups: Any = None,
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
) -> Fits:
    """Fit each column of Y to X or, with `groups`, one response to X within each group.

    Each fit is the one that `solve` gives with the same arguments; `time_limit` is for each.
    A problem that cannot be fitted is entered in the result's `errors` under its label.
    """
    request = check_request(strategy, options, alpha, min_kept, random_state, time_limit)
    drop_missing = drops_missing(missing)
    data = check_data(X, Y, weights, fit_intercept, drop_missing, many=groups is None)
    problems = (
        by_response(data, drop_missing) if groups is None else by_group(data, groups, drop_missing)
    )
    with SharingCores(), Progress(progress, request.strategy.name) as on_progress:
        batch = search_many(problems, request, thread_count(n_jobs), on_progress)
    _warn_of(batch.errors, len(batch.params), "could not be fitted (see .errors)", str)
    _warn_of(batch.warnings, len(batch.params), "have warnings (see .warnings)", "; ".join)
    return Fits(
        labels=problems.labels,
        fit_intercept=data.intercept,
        feature_names=data.names,
        **batch._asdict(),
    )


def _warn_of(found: dict[Any, Any], count: int, what: str, text: Callable[[Any], str]) -> None:
    if found:
        label, message = next(iter(found.items()))
        warn(f"{len(found)} of {count} problems {what}. The first is {label!r}: {text(message)}")

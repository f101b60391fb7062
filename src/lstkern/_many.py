"""Many fits in one call."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lstkern import _core
from lstkern._arguments import drops_missing
from lstkern._arrays import Labelled, library_of
from lstkern._data import Data, check_data, common_row_labels
from lstkern._progress import Progress
from lstkern._resources import SharingCores, check_memory, check_workspace, thread_count
from lstkern._search import OnProgress, Request, check_request, on_main_thread, search
from lstkern._storage import Stored
from lstkern._types import Bools, Floats, Ints, RandomState
from lstkern._warnings import design_warnings, warn
from lstkern.plugin import Strategy


@dataclasses.dataclass(eq=False)
class Fits(Stored):
    """Stacked results, one row a problem, in the order of `labels`.

    `inlier_mask` has the shape (problems, n) for many responses, and (n,) for groups. A problem in
    `errors` has NaN for its numbers, and False for its flags.
    """

    __module__ = "lstkern"

    labels: np.ndarray[Any, Any]
    params: Floats
    objective: Floats
    inlier_mask: Bools
    converged: Bools
    errors: dict[Any, str]
    warnings: dict[Any, list[str]]
    fit_intercept: bool
    feature_names: tuple[str, ...] | None

    @property
    def coef(self) -> Floats:
        return self.params[:, self.fit_intercept :]

    @property
    def intercept(self) -> Floats:
        return self.params[:, 0] if self.fit_intercept else np.zeros(len(self.params))

    def __len__(self) -> int:
        return len(self.params)

    def __repr__(self) -> str:
        return f"Fits({len(self)} problems, {len(self.errors)} failed)"


class _Remark(NamedTuple):
    """The fields of the kernel's own."""

    problem: int
    error: str
    redundant: list[int]
    unsupported: list[int]
    n: int
    min_kept: int


class _Problems(NamedTuple):
    data: Data  # for groups, its rows are sorted by group
    labels: np.ndarray[Any, Any]
    starts: Ints | None  # of the groups among those rows
    drop_missing: bool

    def one(self, k: int) -> Data:
        data = self.data
        if self.starts is None or data.rows is None:
            data = dataclasses.replace(data, y=data.y[:, k])
        else:
            data = dataclasses.replace(data, rows=data.rows[self.starts[k] : self.starts[k + 1]])
        data.leave_out_rows(self.drop_missing)
        return data


def _grouped(data: Data, groups: Any, drop_missing: bool) -> _Problems:
    index = groups.index if library_of(groups) == "pandas" and hasattr(groups, "iloc") else None
    # NumPy would turn a gap among a list's strings into the text "nan".
    has_gap = isinstance(groups, list) and any(key is None or key != key for key in groups)
    keys = np.asarray(groups, dtype=object if has_gap else None)
    if keys.ndim != 1:
        raise ValueError(f"groups must hold one label a row, but its shape is {keys.shape}")
    common_row_labels(
        {"y": Labelled(data.y, None, data.row_labels), "groups": Labelled(keys, None, index)}
    )
    gaps = groups.isna().to_numpy() if index is not None else keys != keys
    if keys.dtype == object and index is None:
        gaps |= np.array([key is None for key in keys], dtype=bool)
    if gaps.any() and not drop_missing:
        raise ValueError(
            f"groups has a missing label in {data.describe_row(int(gaps.argmax()))}, counting from "
            '0; missing="drop" leaves such rows out'
        )
    rows = np.flatnonzero(~gaps)
    try:
        rows = rows[np.argsort(keys[rows], kind="stable")]
    except TypeError as error:
        raise TypeError(f"the labels in groups cannot be sorted: {error}") from None
    keys = keys[rows]
    firsts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]][: len(keys)])
    data.rows = rows.astype(np.int32)
    return _Problems(data, keys[firsts], np.r_[firsts, len(rows)], drop_missing)


def _solve_in_python(
    problems: _Problems, request: Request, threads: int, on_progress: OnProgress
) -> tuple[Floats, Floats, Bools, Bools, list[Any]]:
    count, n = len(problems.labels), len(problems.data.X)
    params, objective = np.full((count, problems.data.p), np.nan), np.full(count, np.nan)
    converged = np.zeros(count, dtype=bool)
    mask = np.zeros((count, n) if problems.starts is None else n, dtype=bool)
    remarks = []
    for k in range(count):
        data = problems.one(k)
        try:
            outcome = search(data, request, threads)
        except ValueError as error:
            remarks.append(_Remark(k, str(error), [], [], data.n, 0))
            continue
        params[k], objective[k] = outcome["params"], outcome["objective"]
        converged[k] = outcome["cycle_length"] > 0 and not outcome["timed_out"]
        (mask[k] if problems.starts is None else mask)[data.used_rows()] = outcome["mask"]
        remarks.append(
            _Remark(
                k, "", outcome["redundant"], outcome["unsupported"], data.n, outcome["min_kept"]
            )
        )
        if on_progress:
            on_progress((k + 1) / count)
    return params, objective, converged, mask, remarks


def _warn_of(found: dict[Any, Any], count: int, what: str, text: Callable[[Any], str]) -> None:
    if found:
        label, message = next(iter(found.items()))
        warn(f"{len(found)} of {count} problems {what}. The first is {label!r}: {text(message)}")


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
    if groups is None:
        labels = np.array(data.response_names or range(data.y.shape[1]))
        problems = _Problems(data, labels, None, drop_missing)
        check_memory(data.y.size + 8 * len(labels) * data.p, "the results")
    else:
        problems = _grouped(data, groups, drop_missing)
    with SharingCores(), Progress(progress, request.strategy.name) as on_progress:
        threads, plan = thread_count(n_jobs), request.plan()
        check_workspace(len(data.X), data.p, threads)
        if plan is None:
            results = _solve_in_python(problems, request, threads, on_progress)
        else:
            arguments = data.for_kernel(), problems.starts, drop_missing, request.settings(threads)
            results = _core.solve_many(*arguments, plan, on_main_thread(), on_progress)
    params, objective, converged, mask, remarks = results

    errors, warnings, labels_as_keys = {}, {}, problems.labels.tolist()
    for remark in remarks:
        label = labels_as_keys[remark.problem]
        if remark.error == _core.NON_FINITE:
            errors[label] = str(problems.one(remark.problem).non_finite_error())
        elif remark.error:
            errors[label] = remark.error
        elif messages := design_warnings(
            data.describe_column,
            remark.redundant,
            remark.unsupported,
            remark.n,
            data.p,
            remark.min_kept,
        ):
            warnings[label] = messages
    _warn_of(errors, len(params), "could not be fitted (see .errors)", str)
    _warn_of(warnings, len(params), "have warnings (see .warnings)", "; ".join)
    return Fits(
        problems.labels,
        params,
        objective,
        mask,
        converged,
        errors,
        warnings,
        data.intercept,
        data.names,
    )

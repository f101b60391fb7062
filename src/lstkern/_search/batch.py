"""Running a strategy on many problems in one call."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.memory import check_workspace
from lstkern._base.progress import OnProgress
from lstkern._base.threads import on_main_thread
from lstkern._base.types import Bools, Floats
from lstkern._inputs.problems import Problems
from lstkern._search.request import Request
from lstkern._search.run import search
from lstkern._search.warnings import design_warnings, doubt_warnings, influence_warnings


class Batch(NamedTuple):
    """What was found for each problem. The fields are those of `Fits`."""

    params: Floats
    objective: Floats
    alpha: Floats
    inlier_mask: Bools
    converged: Bools
    errors: dict[Any, str]
    warnings: dict[Any, list[str]]


class _Remark(NamedTuple):
    """The fields of the kernel's own."""

    problem: int
    error: str
    redundant: list[int]
    unsupported: list[int]
    n: int
    min_kept: int
    doubts: list[str]
    thinned: Sequence[int] = ()
    far: Sequence[Any] = ()


def _solve_in_python(
    problems: Problems, request: Request, threads: int, on_progress: OnProgress
) -> tuple[Floats, Floats, Floats, Bools, Bools, list[Any]]:
    count, n = len(problems.labels), len(problems.data.X)
    params = np.full((count, problems.data.p), np.nan)
    objective, alpha = np.full((2, count), np.nan)
    converged = np.zeros(count, dtype=bool)
    mask = np.zeros((count, n) if problems.starts is None else n, dtype=bool)
    remarks = []
    for k in range(count):
        data = problems.one(k)
        try:
            outcome = search(data, request, threads)
        except ValueError as error:
            remarks.append(_Remark(k, str(error), [], [], data.n, 0, []))
            continue
        params[k], objective[k] = outcome["params"], outcome["objective"]
        alpha[k] = outcome["alpha"]
        converged[k] = outcome["cycle_length"] > 0 and not outcome["timed_out"]
        (mask[k] if problems.starts is None else mask)[data.used_rows()] = outcome["mask"]
        columns = outcome["redundant"], outcome["unsupported"]
        remark = _Remark(k, "", *columns, data.n, outcome["min_kept"], outcome["doubts"])
        remarks.append(remark._replace(thinned=outcome["thinned"], far=outcome["far"]))
        if on_progress:
            on_progress((k + 1) / count)
    return params, objective, alpha, converged, mask, remarks


def search_many(
    problems: Problems, request: Request, threads: int, on_progress: OnProgress
) -> Batch:
    data, plan = problems.data, request.plan()
    check_workspace(len(data.X), data.p, threads)
    if plan is None:
        results = _solve_in_python(problems, request, threads, on_progress)
    else:
        arguments = (
            data.for_kernel(),
            problems.starts,
            problems.drop_missing,
            request.settings(threads),
        )
        results = _core.solve_many(*arguments, plan, on_main_thread(), on_progress)
    params, objective, alpha, converged, mask, remarks = results
    return Batch(params, objective, alpha, mask, converged, *_messages(problems, remarks))


def _messages(
    problems: Problems, remarks: list[Any]
) -> tuple[dict[Any, str], dict[Any, list[str]]]:
    """The errors and the warnings, by label."""
    data = problems.data
    errors, warnings, labels_as_keys = {}, {}, problems.labels.tolist()
    for remark in remarks:
        label = labels_as_keys[remark.problem]
        if remark.error == _core.NON_FINITE:
            errors[label] = str(problems.one(remark.problem).non_finite_error())
        elif remark.error:
            errors[label] = remark.error
        else:
            columns = data.describe_column, remark.redundant, remark.unsupported
            messages = design_warnings(*columns, remark.n, data.p, remark.min_kept)
            messages += influence_warnings(data.describe_column, remark.thinned, remark.far)
            messages += doubt_warnings(remark.doubts, "solve on this problem says more")
            if messages:
                warnings[label] = messages
    return errors, warnings

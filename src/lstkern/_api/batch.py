"""Fitting many problems: in the kernel where it can, and one by one elsewhere."""

import dataclasses
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from lstkern import _core
from lstkern._api.solve import fit_data
from lstkern._base.memory import check_memory, check_workspace
from lstkern._base.progress import OnProgress
from lstkern._base.threads import on_main_thread
from lstkern._inference.kinds import DEFAULT_KIND, Kind
from lstkern._inputs.problems import Problems
from lstkern._results.fit import Fit
from lstkern._results.fits import Fits
from lstkern._search.outcome import Outcome
from lstkern._search.request import Request

# Of the kernel's result, besides its residuals.
_BYTES_PER_PROBLEM = 1000


class Batch(Sequence[Fit | None]):
    """The fit of each problem, or None if it has an error. Each is built on first use."""

    def __init__(self, problems: Problems, request: Request, kind: Kind, threads: int) -> None:
        self._problems, self._request, self._kind, self._threads = problems, request, kind, threads
        self._results: _core.Results | None = None
        self._built: dict[int, Fit | str] = {}
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._problems.labels)

    def __getitem__(self, index: Any) -> Any:
        return fit if isinstance(fit := self._fit(range(len(self))[index]), Fit) else None

    @property
    def _is_plain(self) -> bool:
        data, request = self._problems.data, self._request
        is_reweighted = request.finds_weights or request.is_smooth or data.sample_weight is not None
        return not (data.factors or is_reweighted)

    def _fit(self, k: int) -> Fit | str:
        with self._lock:
            if k not in self._built:
                fields = None if self._results is None else self._results.take(k)
                first = Outcome(**fields) if fields else None
                try:
                    arguments = self._problems.one(k), self._request, self._kind, self._threads
                    self._built[k] = fit_data(*arguments, first=first)
                except ValueError as error:
                    self._built[k] = str(error)
            return self._built[k]

    def _in_kernel(self, plan: _core.Plan, on_progress: OnProgress) -> tuple[Any, Sequence[int]]:
        """The arrays of `Fits`, and the problems that may have an error or a warning."""
        (data, _, starts, drop_missing), request = self._problems, self._request
        for codes in data.label_codes():  # the kernel knows only of gaps in numbers
            data = dataclasses.replace(data, y=np.where(codes < 0, np.nan, data.y.T).T)
        share = request.min_kept if isinstance(request.min_kept, float) else 0.0
        problems = data.for_kernel(), starts, drop_missing, share
        work = request.settings(self._threads), plan, on_main_thread(), on_progress
        arrays, self._results, unusual = _core.solve_many(*problems, *work)
        return arrays, unusual if self._kind == DEFAULT_KIND else range(len(self))

    def run(self, on_progress: OnProgress) -> Fits:
        data, labels, starts, _ = self._problems
        count, n = len(labels), len(data.X)
        check_workspace(n, data.p, self._threads)
        per_value = 8 * (3 + data.p * bool(data.factors))
        per_problem = _BYTES_PER_PROBLEM + 8 * data.p
        check_memory(per_value * data.y.size + per_problem * count, "the results")
        if (plan := self._request.plan()) is None or not self._is_plain:
            numbers = (np.empty(shape) for shape in ((count, data.p), count, count))
            flags = np.zeros((count, n) if starts is None else n, bool), np.empty(count, bool)
            arrays = *numbers, *flags
            unusual: Sequence[int] = range(count)
        else:
            (arrays, unusual), on_progress = self._in_kernel(plan, on_progress), None
        (params, objective, alpha, mask, converged), keys = arrays, labels.tolist()
        errors, warnings = {}, {}
        for k in unusual:
            rows = self._problems.rows(k)
            if isinstance(fit := self._fit(k), str):
                errors[keys[k]], mask[rows], converged[k] = fit, False, False
                params[k] = objective[k] = alpha[k] = np.nan
            else:
                params[k], objective[k], alpha[k] = fit.params, fit.objective, fit.alpha
                mask[rows], converged[k] = fit.inlier_mask, fit.converged
                if fit._warnings:
                    warnings[keys[k]] = fit._warnings
            if on_progress:
                on_progress((k + 1) / count)
        found = params, objective, alpha, mask, converged, errors, warnings
        return Fits(labels, *found, data.intercept, data.names, self)

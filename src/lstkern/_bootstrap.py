"""Inference by resampling rows."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from lstkern._arguments import checked_level, seed_from, whole_number
from lstkern._progress import Progress
from lstkern._registry import is_known
from lstkern._resources import check_memory, thread_count
from lstkern._search import check_request, default_min_kept, search
from lstkern._storage import Stored
from lstkern._types import Floats

if TYPE_CHECKING:
    from lstkern._fit import Fit


@dataclasses.dataclass
class Bootstrap(Stored):
    """`params` has one row a resample, with NaN where it did not determine a parameter."""

    __module__ = "lstkern"

    params: Floats

    def cov_params(self) -> Floats:
        covariance = np.ma.cov(np.ma.masked_invalid(self.params), rowvar=False)
        return np.atleast_2d(np.ma.filled(covariance, np.nan))

    @property
    def stderr(self) -> Floats:
        return np.sqrt(np.diag(self.cov_params()))

    def conf_int(self, level: float = 0.95) -> Floats:
        """Percentile intervals, as rows of (low, high)."""
        tail = (1 - checked_level(level)) / 2
        known = (column[~np.isnan(column)] for column in self.params.T)
        return np.array(
            [
                np.quantile(draws, [tail, 1 - tail]) if len(draws) else [np.nan] * 2
                for draws in known
            ]
        )


def bootstrap(
    fit: Fit, n_resamples: int, random_state: Any, n_jobs: int | None, progress: bool
) -> Bootstrap:
    count = whole_number("n_resamples", n_resamples, 2)
    data, info = fit._unchanged_data(), fit.info
    check_memory(8 * count * data.p, f"a bootstrap of {count:,} resamples")
    rng = np.random.default_rng(seed_from(random_state))
    # A strategy that was given as an object is not kept with the fit.
    known = is_known(info["strategy"])
    strategy, options = (info["strategy"], info["options"]) if known else ("auto", {})
    request = check_request(strategy, options, fit.alpha, info["min_kept"], 0, None)
    if info["min_kept"] == default_min_kept(data.n, info["rank"]):
        request = request._replace(min_kept=None)

    # Gross outliers are resampled apart, lest chance make them the majority of a resample.
    rows = data.used_rows().astype(np.int32)
    gross = np.abs(fit._residual_sample()) > 2 * max(fit.cutoff, 3 * fit.scale)
    params = np.empty((count, data.p))
    with Progress(progress, "bootstrap") as on_progress:
        for k in range(count):
            drawn = np.concatenate(
                [rng.choice(part, len(part)) for part in (rows[gross], rows[~gross])]
            )
            resample = dataclasses.replace(data, rows=np.sort(drawn))
            outcome = search(resample, request._replace(seed=seed_from(rng)), thread_count(n_jobs))
            params[k] = outcome["params"]
            params[k, [column + data.intercept for column in outcome["redundant"]]] = np.nan
            if on_progress:
                on_progress((k + 1) / count)
    return Bootstrap(params)

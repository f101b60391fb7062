"""Other fits of a fit's own data: its resamples, its rivals and least squares."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np

from lstkern import _core
from lstkern._base.arguments import seed_from
from lstkern._base.breakdown import default_min_kept
from lstkern._base.errors import TooFewRows
from lstkern._base.memory import check_memory
from lstkern._base.overflow import quietly
from lstkern._base.progress import OnProgress
from lstkern._base.threads import default_threads
from lstkern._base.types import Alpha, Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._inputs.labels import Labels, is_nested
from lstkern._models.plane.run import Plane
from lstkern._search.outcome import Found
from lstkern._search.registry import is_known
from lstkern._search.request import Request, check_request

# The search of a fit's own model, with the arguments of `find`.
Find: TypeAlias = Callable[..., Found]
_Fit = TypeVar("_Fit", Found, Plane)

# The trimmed rows have a plane of their own if it holds this share of them ...
_OWN_SHARE = 2 / 3
# ... about as closely as the kept rows lie to theirs, within this factor ...
_OWN_SPREAD = 2
# ... and typically this many of their own deviations beyond the cut-off. The tail of a skewed
# distribution also lies along a plane, but it starts at the cut-off.
_OWN_GAP = 2


def request_again(info: Mapping[str, Any], alpha: Alpha) -> Request:
    """The request behind a fit's `info`, with seed 0, no time limit, and its weights as given."""
    known = info.get("repeatable", True) and is_known(info["strategy"])
    strategy, options = (info["strategy"], info["options"]) if known else ("auto", {})
    request = check_request(strategy, options, alpha, info["min_kept"], 0, None)
    request = request._replace(is_smooth=info.get("trimming") == "smooth")
    remaining = info["n_rows"] - info["n_set_aside"]
    is_default = info["min_kept"] == default_min_kept(remaining, info["rank"])
    # Where most responses tie, the fit raises min_kept itself.
    has_pile = "pile" in info["doubts"] and info["min_kept"] == info["n_kept"] < info["n_rows"]
    if is_default or has_pile or "few_values" in info["doubts"]:
        return request._replace(min_kept=None)
    return request


def _draws(rows: Ints, gross: Bools, clusters: Ints, rng: np.random.Generator) -> Iterator[Ints]:
    """The rows of each resample, in order. Whole clusters are drawn, with replacement.

    Clusters that are mostly `gross` outliers are drawn apart, lest chance make them the majority.
    """
    codes = np.unique(clusters, return_inverse=True)[1]
    spoiled = 2 * np.bincount(codes, gross) > np.bincount(codes)
    strata, rows = [np.flatnonzero(spoiled), np.flatnonzero(~spoiled)], rows.astype(np.int32)
    while True:
        drawn = np.concatenate([rng.choice(stratum, len(stratum)) for stratum in strata])
        yield np.repeat(rows, np.bincount(drawn, minlength=len(spoiled))[codes])


def _resample(data: Data, rows: Ints, nested: list[bool]) -> Data:
    """Each copy of a level that is nested in the drawn clusters is a level of its own."""
    if len(rows) <= data.p and len(rows) != data.n:
        raise TooFewRows
    if not data.factors:
        return data.only(rows)
    copies, factors = np.arange(len(rows)) - np.searchsorted(rows, rows), []
    for factor, is_copied in zip(data.factors, nested, strict=True):
        codes = factor.codes[rows].astype(np.int64) * (copies.max() + 1) + copies * is_copied
        levels, codes = np.unique(codes, return_inverse=True)
        factors.append(Labels(codes, levels, factor.name))
    return data.take(rows, factors=tuple(factors))


def refit_resamples(
    find: Find,
    data: Data,
    clusters: Ints,
    gross: Bools,
    request: Request,
    count: int,
    threads: int,
    on_progress: OnProgress,
) -> Floats:
    """The parameters of each resample of the rows, with NaN where it does not determine one."""
    check_memory(8 * count * data.p, f"a bootstrap of {count:,} resamples")
    rng, params = np.random.default_rng(request.seed), np.full((count, data.p), np.nan)
    nested = [is_nested(factor.codes[data.used_rows()], clusters) for factor in data.factors]
    draws = _draws(data.used_rows(), gross, clusters, rng)
    for k in range(count):
        rows = next(draws)  # clusters of unequal size give resamples of unequal size
        again = request.scaled(len(rows), data.n)._replace(seed=seed_from(rng))
        with contextlib.suppress(TooFewRows):
            outcome = find(_resample(data, rows, nested), again, threads).outcome
            params[k] = outcome.params
            params[k, [column + data.intercept for column in outcome.redundant]] = np.nan
        if on_progress:
            on_progress((k + 1) / count)
    return params


def least_squares(find: Find, data: Data, start: Floats) -> Floats | None:
    """Of all rows, by a step from `start`. None if gross outliers make it overflow."""
    request = check_request("auto", {}, _core.USUAL_ALPHA, 1.0, 0, None)
    try:
        return find(data, request, default_threads(), start=start).outcome.params
    except ValueError:
        return None


@quietly
def own_plane(
    find: Callable[[Request, int], _Fit], p: int, beyond_cutoff: Floats, scale: float
) -> _Fit | None:
    """What `find` makes of the trimmed rows alone, if they lie on a plane of their own.

    `beyond_cutoff` holds their distances past the cut-off, and `scale` is that of the kept rows.
    """
    if len(beyond_cutoff) < (least := 2 * p + 2):  # fewer rows lie on some plane by chance
        return None
    try:
        found = find(check_request("auto", {}, "auto", None, 0, None), default_threads())
    except ValueError:  # gross outliers can overflow, or have no column left to fit
        return None
    if (outcome := found.outcome).kept < max(least, _OWN_SHARE * len(beyond_cutoff)):
        return None
    deviation = 0.0 if outcome.exact else np.sqrt(outcome.objective / (outcome.kept - p))
    apart = np.median(beyond_cutoff[outcome.mask]) > _OWN_GAP * deviation
    return found if apart and deviation <= _OWN_SPREAD * scale else None

"""Other fits of a fit's own data: its rivals, and the fits along alpha."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.arguments import checked_alpha
from lstkern._base.errors import StrategyError
from lstkern._base.overflow import quietly
from lstkern._base.threads import default_threads
from lstkern._base.types import Floats, Ints
from lstkern._inputs.data import Data
from lstkern._search.request import Request, check_request
from lstkern._search.run import GivenPlane, search

# The trimmed rows have a plane of their own if it holds this share of them ...
_OWN_SHARE = 2 / 3
# ... about as closely as the kept rows lie to theirs, within this factor ...
_OWN_SPREAD = 2
# ... and typically this many of their own deviations beyond the cut-off. The tail of a skewed
# distribution also lies along a plane, but it starts at the cut-off.
_OWN_GAP = 2
# From the paper's default to where Gaussian errors lose no row, denser where fits change most.
_PATH = (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 8, 10)


class Found(NamedTuple):
    """A search and its outcome, from which a fit can be built."""

    data: Data
    request: Request
    outcome: _core.Outcome


def settled_rival(data: Data, request: Request, rival: Mapping[str, Any]) -> Found:
    """The whole fit for an entry of ``info["rivals"]``, which holds just its plane and alpha."""
    given = request.strategy._replace(search=GivenPlane(np.array(rival["params"])))
    request = request._replace(alpha=rival["alpha"])
    outcome = search(data, request._replace(strategy=given, options={}), default_threads())
    return Found(data, request, outcome)


def least_squares(data: Data, start: Floats) -> Floats | None:
    """Of all rows, by a step from `start`. None if gross outliers make it overflow."""
    request = check_request(GivenPlane(start), {}, _core.USUAL_ALPHA, data.n, 0, None)
    try:
        return search(data, request, default_threads())["params"]
    except (ValueError, StrategyError):
        return None


@quietly
def own_plane(data: Data, trimmed: Ints, beyond_cutoff: Floats, scale: float) -> Found | None:
    """The fit of the `trimmed` rows alone, if they lie on a plane of their own.

    `beyond_cutoff` holds their distances past the cut-off, and `scale` is that of the kept rows.
    """
    fewest = 2 * data.p + 2  # fewer rows lie on some plane by chance
    if len(trimmed) < fewest:
        return None
    rest = dataclasses.replace(data, rows=trimmed.astype(np.int32))
    request = check_request("auto", {}, "auto", None, 0, None)
    try:
        outcome = search(rest, request, default_threads())
    except ValueError:  # gross outliers can overflow, or have no column left to fit
        return None
    kept = outcome["kept"]
    if kept < max(fewest, _OWN_SHARE * len(trimmed)):
        return None
    deviation = 0.0 if outcome["exact"] else np.sqrt(outcome["objective"] / (kept - data.p))
    apart = np.median(beyond_cutoff[outcome["mask"]]) > _OWN_GAP * deviation
    return Found(rest, request, outcome) if apart and deviation <= _OWN_SPREAD * scale else None


def path_alphas(alphas: Any, own: float) -> list[float]:
    """In ascending order, and without the fit's `own`."""
    given = _PATH if alphas is None else np.atleast_1d(alphas).tolist()
    return sorted({checked_alpha(alpha) for alpha in given} - {own})


def fits_along_alpha(
    data: Data, request: Request, alphas: Sequence[float], threads: int
) -> list[tuple[float, Floats, int]]:
    """Each alpha, with its parameters and its kept count."""
    outcomes = (search(data, request._replace(alpha=alpha), threads) for alpha in alphas)
    return [(outcome["alpha"], outcome["params"], outcome["kept"]) for outcome in outcomes]

"""What a caller must be told about a fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lstkern import _core
from lstkern._base.breakdown import outliers_resisted
from lstkern._base.text import describe_values
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data

# By the kernel's name for each doubt. A bend is not among them, since real models often bend.
_DOUBTS = {
    "near_tie": "the data are ambiguous: a clearly different fit is about as well supported",
    "two_planes": (
        "the data are ambiguous: about as many rows lie on a second plane, and only a slim "
        "majority decides between the two"
    ),
    "crowded": (
        "the fit is in doubt: most rows lie closer to a different plane, but the others crowd it "
        "so that no cut-off holds it"
    ),
    "tied": (
        "the fit is in doubt: it follows one value that y takes very often, as a censored response "
        "does, and trims much of the rest; least squares on all rows may suit it better"
    ),
}


def doubt_warnings(
    doubts: Sequence[str], advice: str = "see fit.rivals and fit.alpha_path()"
) -> list[str]:
    return [f"{_DOUBTS[name]} ({advice})" for name in doubts if name in _DOUBTS]


def design_warnings(
    describe_column: Callable[[int], str],
    redundant: Sequence[int],
    unsupported: Sequence[int],
    n: int,
    p: int,
    min_kept: int,
) -> list[str]:
    """`p` counts the redundant columns too."""
    messages = []
    if redundant:
        messages.append(
            f"left out as redundant, with coefficient 0: {_listed(describe_column, redundant)} "
            "(constant, all zero, or collinear with the columns before it)"
        )
    if unsupported:
        messages.append(
            f"the kept rows do not support the coefficient of "
            f"{_listed(describe_column, unsupported)}: the rows that determine it disagree, and "
            "all of them, or all but one, were trimmed"
        )
    rank = p - len(redundant)
    if n <= 2 * rank:
        messages.append(
            f"with only {n} rows for {rank} parameters the fit resists few outliers "
            f"({outliers_resisted(n, rank, min_kept)} at worst), and may trim good rows"
        )
    return messages


def influence_warnings(
    describe_column: Callable[[int], str], thinned: Sequence[int], far: Sequence[_core.FarColumn]
) -> list[str]:
    """Of coefficients that few of their rows determine."""
    messages = []
    if thinned:
        messages.append(
            f"most of the rows that determine the coefficient of "
            f"{_listed(describe_column, thinned)} were trimmed, so it describes a minority of them"
        )
    for group in far:
        if group["decides_slope"]:
            rows = "1 far row" if group["kept"] == 1 else f"{group['kept']:,} far rows"
            messages.append(
                f"the coefficient of {describe_column(group['column'])} rests on {rows}, where it "
                f"is {describe_values(group['low'], group['high'])}; the other rows do not "
                "contradict it, but have next to no say, so check that such values are real"
            )
    return messages


def fit_warnings(data: Data, outcome: _core.Outcome, mask: Bools) -> list[str]:
    """`mask` is aligned with the caller's rows."""
    messages = design_warnings(
        data.describe_column,
        outcome["redundant"],
        outcome["unsupported"],
        data.n,
        data.p,
        outcome["min_kept"],
    )
    messages += influence_warnings(data.describe_column, outcome["thinned"], outcome["far"])
    if outcome["exact"]:
        messages += tie_warnings(data.y[mask], outcome["kept"], data.n)
    return messages + doubt_warnings(outcome["doubts"])


def absorbed_warnings(
    data: Data, outcome: _core.Outcome, absorbed: Sequence[int], effects_rank: int
) -> list[str]:
    """For a fit with absorbed effects, whose outcome is aligned with the caller's rows."""
    messages = []
    if absorbed:
        messages.append(
            f"left out as absorbed by the effects, with coefficient 0: "
            f"{_listed(data.describe_column, absorbed)} (constant within levels, or a sum of such)"
        )
    collinear = [column for column in outcome["redundant"] if column not in absorbed]
    # The rows that the effects leave to the slopes.
    n, p = data.n - effects_rank, data.p - len(absorbed)
    min_kept = outcome["min_kept"] * n // data.n
    unsupported = outcome["unsupported"]
    messages += design_warnings(data.describe_column, collinear, unsupported, n, p, min_kept)
    if outcome["exact"]:
        messages += tie_warnings(data.y[outcome["mask"]], outcome["kept"], data.n)
    return messages + doubt_warnings(outcome["doubts"])


def _listed(describe_column: Callable[[int], str], columns: Sequence[int]) -> str:
    return ", ".join(describe_column(column) for column in columns)


def tie_warnings(kept_responses: Floats, kept: int, n: int) -> list[str]:
    """An exact fit that trims rows, and whose responses take few values, is an artefact."""
    sample = kept_responses[:: 1 + len(kept_responses) // 10000]
    if kept == n or 2 * len(np.unique(sample)) > len(sample):
        return []
    return [
        f"ties in y make this an exact fit: {kept} of {n} rows lie exactly on it, and all others "
        f"are trimmed, however near; min_kept={n} gives least squares on all rows"
    ]

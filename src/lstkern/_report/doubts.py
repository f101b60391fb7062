"""What a summary says of other fits of the same data, and of a model that bends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats

# More would not fit a line or two.
_LISTED_PARAMETERS = 4


class RivalFacts(NamedTuple):
    params: Floats
    share: float  # of all rows, that it keeps
    of_trimmed_rows: bool


def _listed(names: Sequence[str], params: Floats, others: Floats) -> str:
    with np.errstate(all="ignore"):
        change = np.nan_to_num(np.abs(others - params) / (np.abs(others) + np.abs(params)))
    shown = np.sort(np.argsort(-change, kind="stable")[:_LISTED_PARAMETERS])
    more = ", ..." * (len(names) > len(shown))
    return ", ".join(f"{names[j]} = {others[j]:.4g}" for j in shown) + more


def doubt_notes(
    names: Sequence[str], params: Floats, rivals: Sequence[RivalFacts], bends: bool
) -> list[str]:
    notes = []
    for position, rival in enumerate(rivals):
        plane = f"{_listed(names, params, rival.params)} (fit.rivals[{position}])"
        if rival.of_trimmed_rows:
            notes.append(
                f"the trimmed rows lie on a plane of their own, so {rival.share:.0%} of the rows "
                f"may be a second group rather than errors: {plane}"
            )
        else:
            notes.append(
                f"a rival fit that keeps {rival.share:.0%} of the rows is nearly as well "
                f"supported: {plane}"
            )
    if bends:
        notes.append(
            "the data bend, so the model may be wrong rather than the rows; try a curved term, "
            "or transform the response"
        )
    return notes

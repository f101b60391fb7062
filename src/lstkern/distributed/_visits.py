"""The steps of a fit, and how they end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats
from lstkern.distributed._depth import Depth
from lstkern.distributed._sifting import Kept

# Far beyond any run that has been seen; it only rules out a hang.
MOST_STEPS = 1000


class Visit(NamedTuple):
    """Parameters with their depth and the sums of their mask, in working coordinates."""

    params: Floats
    depth: Depth
    kept: Kept

    @property
    def objective(self) -> float:
        return self.kept.squares(self.params)


class Settled(NamedTuple):
    visit: Visit
    cycle_length: int  # 0 if it has not settled
    steps: int
    timed_out: bool = False

    @classmethod
    def on(cls, cycle: Sequence[Visit], steps: int) -> "Settled":
        return cls(min(cycle, key=lambda member: member.objective), len(cycle), steps)


def check_finite(values: Floats) -> None:
    if not np.isfinite(values).all():
        raise ValueError(
            "the fit or its sum of squares overflows double precision: rescale the data"
        )


def cycle_of(visits: Sequence[Visit]) -> Sequence[Visit]:
    """The visits since the last one's mask was seen before: none if it is new."""
    *earlier, last = (visit.kept.hash for visit in visits)
    return visits[earlier.index(last) + 1 :] if last in earlier else []

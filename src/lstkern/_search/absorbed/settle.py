"""Stepping until a mask comes back."""

import time
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._search.absorbed.panel import Cut, Panel

# Far beyond the tens of steps that a fit takes; it only rules out a hang.
_MOST_STEPS = 1000


class Settled(NamedTuple):
    """Least squares on `kept`. The panel holds its residuals."""

    slopes: Floats
    kept: Bools
    determined: list[int]  # the columns that the kept rows determine
    triangle: Floats  # of those columns, swept and weighted; the others are 0
    cut: Cut  # of its own residuals, which keeps other rows unless it is a fixed point
    objective: float
    cycle_length: int = 0
    steps: int = 0


def _step(panel: Panel, slopes: Floats, kept: Bools, alpha: float, min_kept: int) -> Settled:
    slopes, determined, triangle = panel.fit(kept, slopes)
    panel.judge(slopes, kept)
    return Settled(
        slopes, kept, determined, triangle, panel.cut(slopes, alpha, min_kept), panel.squares(kept)
    )


def settle(
    panel: Panel, slopes: Floats, kept: Bools, alpha: float, min_kept: int, deadline: float
) -> Settled:
    """The fixed point that `kept` leads to, or the member of lowest Q of its cycle."""
    objectives: dict[bytes, float] = {}  # by mask, in the order of the visits
    mask = np.packbits(kept).tobytes()
    while True:
        fit = _step(panel, slopes, kept, alpha, min_kept)
        objectives[mask], slopes, kept = fit.objective, fit.slopes, fit.cut.kept
        mask = np.packbits(kept).tobytes()
        if mask in objectives:
            break
        if len(objectives) == _MOST_STEPS or time.monotonic() > deadline:
            return fit._replace(steps=len(objectives))
    masks = list(objectives)
    cycle = masks[masks.index(mask) :]
    if (best := min(cycle, key=objectives.__getitem__)) != cycle[-1]:
        kept = np.unpackbits(np.frombuffer(best, np.uint8), count=panel.n).view(bool)
        fit = _step(panel, slopes, kept, alpha, min_kept)
    return fit._replace(cycle_length=len(cycle) * panel.converged, steps=len(masks))

"""Each row's own spread, under which the default fit may have judged it."""

from typing import TypeAlias

import numpy as np

from lstkern import _core
from lstkern._base.types import Floats
from lstkern._inputs.data import Data

# The kernel's plain record: its terms, three numbers and its fences. Terms and fences each begin
# with a column of X. None stands for one spread.
SpreadModel: TypeAlias = "_core.SpreadModel | None"
# Below this ratio of spreads, trimming loses few rows and weights would gain little.
LEAST_RATIO = 1.5


def spread_of(data: Data, model: SpreadModel) -> Floats | None:
    """Of the rows that take part."""
    return None if model is None else data.for_kernel().spread(model)


def spread_of_new_rows(X: Floats, model: SpreadModel) -> Floats:
    """Rows that would be set aside get the spread of the nearest ordinary ones."""
    if model is None:
        return np.ones(len(X))
    rows = Data(np.asarray(X, dtype=float), np.zeros(len(X)), None, True)
    return rows.for_kernel().spread((*model[:4], []))


def spread_columns(model: SpreadModel) -> list[int]:
    """The predictors that the spread changes with."""
    return [] if model is None else list(dict.fromkeys(term[0] for term in model[0]))


def in_spreads(deviations: Floats, spread: Floats | None) -> Floats:
    """A row of spread 0 is infinitely far, on its own side."""
    if spread is None:
        return deviations
    with np.errstate(all="ignore"):
        return np.where(spread > 0, deviations / spread, np.copysign(np.inf, deviations))


def judged(residuals: Floats, center: float, spread: Floats | None) -> Floats:
    """The residuals that one cut-off about `center` would trim as the rows' own do."""
    return residuals if spread is None else center + in_spreads(residuals - center, spread)

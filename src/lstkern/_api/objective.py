"""`objective`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lstkern._base.arguments import checked_alpha, checked_min_kept, drops_missing
from lstkern._inputs.data import as_vector, check_data
from lstkern._search.run import objective_at


def objective(
    X: Any,
    y: Any,
    params: ArrayLike,
    *,
    alpha: float = 4.5,
    min_kept: int | None = None,
    fit_intercept: bool = True,
    weights: Any = None,
    missing: str = "raise",
) -> float:
    """Q at `params`, the intercept first: the sum of squares of the residuals that are kept.

    The other arguments are those of `solve`. ``min_kept=0`` gives the paper's Q.
    """
    kept = checked_min_kept(min_kept)
    drop_missing = drops_missing(missing)
    data = check_data(X, y, weights, fit_intercept, drop_missing).narrowed(drop_missing)
    values = as_vector(np.atleast_1d(params), "params").values
    if len(values) != data.p:
        order = "the intercept, then one a column" if data.intercept else "one a column"
        raise ValueError(f"params must have {data.p} values ({order}), not {len(values)}")
    if not np.isfinite(values).all():
        raise ValueError("params holds NaN or infinity")
    return objective_at(data, values, checked_alpha(alpha), kept)

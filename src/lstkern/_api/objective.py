"""`objective`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lstkern._base.arguments import checked_alpha, checked_min_kept, drops_missing
from lstkern._base.breakdown import as_count
from lstkern._base.types import Floats
from lstkern._inputs.data import Data, as_vector, check_data
from lstkern._search.run import objective_at


def _checked_spread(spread: ArrayLike | None, data: Data) -> Floats | None:
    """Of the rows that take part."""
    if spread is None:
        return None
    values, rows = as_vector(spread, "spread").values, data.used_rows()
    if len(values) != len(data.y):
        raise ValueError(f"y has {len(data.y)} rows, but spread has {len(values)}")
    values = values[rows]
    for bad in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise ValueError(
            f"spread must be finite and not negative, but is {values[bad]} in "
            f"{data.describe_row(rows[bad])}, counting from 0"
        )
    if np.count_nonzero(values) <= data.p < len(values):
        raise ValueError("spread must be positive in more rows than there are parameters")
    return None if (values == 1).all() else values


def objective(
    X: Any,
    y: Any,
    params: ArrayLike,
    *,
    alpha: float = 4.5,
    min_kept: float | None = None,
    fit_intercept: bool = True,
    weights: Any = None,
    spread: ArrayLike | None = None,
    missing: str = "raise",
) -> float:
    """Compute Q, the sum of squares of the residuals that are kept, at any parameters.

    Parameters
    ----------
    X : array-like or data frame of shape (n, k) or (n,), or None
        The predictors.
    y : array-like of shape (n,)
        The response.
    params : array-like of shape (p,)
        The intercept, if there is one, and then one slope per column of X.
    alpha : float, default=4.5
        The cut-off in raw MADs. To reproduce ``fit.objective``, pass ``fit.alpha``.
    min_kept : int or float, optional
        The fewest rows to keep, as in `solve`. 0 gives the Q of the paper.
    spread : array-like of shape (n,), optional
        Each row's relative spread, by which its distance from the median residual is divided. To
        reproduce ``fit.objective``, pass ``fit.spread``. A row of spread 0 is set aside: it is
        trimmed, and counts toward no median and no `min_kept`.
    fit_intercept, weights, missing
        As in `solve`.

    Returns
    -------
    float
        The value of Q.

    Examples
    --------
    >>> import lstkern
    >>> x = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
    >>> y = [1.1, 2.8, 5.2, 6.9, 9.1, 10.8, 13.2, 14.9, 17.1, 99.0]
    >>> round(lstkern.objective(x, y, [1, 2]), 2)
    0.21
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
    alpha, least = checked_alpha(alpha), as_count(kept, data.n)
    return objective_at(data, values, alpha, least, _checked_spread(spread, data))

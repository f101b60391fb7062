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
    min_kept : int, optional
        The fewest rows to keep, as in `solve`. 0 gives the Q of the paper.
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
    return objective_at(data, values, checked_alpha(alpha), kept)

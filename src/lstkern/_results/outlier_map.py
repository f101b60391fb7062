"""The result of `Fit.outlier_map`."""

from typing import Any, NamedTuple

import numpy as np

from lstkern._base.types import Floats


class OutlierMap(NamedTuple):
    """What kind of point each row is, as `Fit.outlier_map` returns it.

    The arrays are aligned with the input.

    Attributes
    ----------
    distance : ndarray of shape (n,)
        The robust distance of each row's predictors from the bulk, or NaN for a row that
        took no part.
    distance_cutoff : float
        The distance beyond which a row is a leverage point.
    kind : ndarray of str, of shape (n,)
        "regular", "vertical outlier", "good leverage" or "bad leverage". It is empty for a
        row that took no part.

    Examples
    --------
    >>> import numpy as np
    >>> import lstkern
    >>> x = np.arange(40.0)
    >>> y = 1 + 2 * x + np.sin(x) + 50 * (x == 20)
    >>> lstkern.solve(x, y).outlier_map().kind[19:21].tolist()
    ['regular', 'vertical outlier']
    """

    distance: Floats
    distance_cutoff: float
    kind: np.ndarray[Any, Any]


OutlierMap.__module__ = "lstkern"

"""The result of `Fit.bootstrap`."""

import dataclasses

import numpy as np

from lstkern._base.arguments import checked_level
from lstkern._base.types import Floats
from lstkern._results.storage import Stored


@dataclasses.dataclass(frozen=True, eq=False)
class Bootstrap(Stored):
    """The fits of resamples of the rows, as `Fit.bootstrap` returns them.

    Attributes
    ----------
    params : ndarray of shape (n_resamples, p)
        One row per resample, with NaN where a resample did not determine a parameter.

    Examples
    --------
    >>> import lstkern
    >>> lstkern.solve(range(9), [1, 3, 6, 70, 9, 10, 13, 16, 17]).bootstrap(100).params.shape
    (100, 2)
    """

    __module__ = "lstkern"

    params: Floats

    def cov_params(self) -> Floats:
        """Estimate the covariance of the parameters from the resamples.

        Returns
        -------
        ndarray of shape (p, p)
            The sample covariance of `params`, leaving out NaN.

        Examples
        --------
        >>> import lstkern
        >>> draws = lstkern.solve(range(9), [1, 3, 6, 70, 9, 10, 13, 16, 17]).bootstrap(100)
        >>> draws.cov_params().shape
        (2, 2)
        """
        covariance = np.ma.cov(np.ma.masked_invalid(self.params), rowvar=False)
        return np.atleast_2d(np.ma.filled(covariance, np.nan))

    @property
    def stderr(self) -> Floats:
        """The standard deviation of each parameter over the resamples."""
        return np.sqrt(np.diag(self.cov_params()))

    def conf_int(self, level: float = 0.95) -> Floats:
        """Compute percentile intervals for the parameters.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        ndarray of shape (p, 2)
            The low and the high end for each parameter.

        Examples
        --------
        >>> import numpy as np
        >>> import lstkern
        >>> x = np.arange(40.0)
        >>> y = 1 + 2 * x + np.sin(x) + 50 * (x == 20)
        >>> draws = lstkern.solve(x, y).bootstrap(100)
        >>> draws.conf_int(0.9)[1].round(1)
        array([2., 2.])
        """
        tail = (1 - checked_level(level)) / 2
        known = (column[~np.isnan(column)] for column in self.params.T)
        return np.array([np.quantile(x if len(x) else [np.nan], [tail, 1 - tail]) for x in known])

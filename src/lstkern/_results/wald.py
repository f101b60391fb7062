"""The result of `Fit.wald_test` and `compare`."""

import dataclasses

from lstkern._results.storage import Stored


@dataclasses.dataclass(frozen=True)
class WaldTest(Stored):
    """A test of linear constraints on the parameters.

    Attributes
    ----------
    statistic : float
        The F statistic: Wald's statistic divided by `df_num`.
    pvalue : float
        The chance of so large a statistic if the constraints hold. With several constraints and
        a covariance other than the classical one, it allows for the noise of that covariance.
    df_num : int
        The number of independent constraints.
    df_denom : int
        The fit's `df_resid`.
    cov_type : str
        The kind of covariance that was used.

    Examples
    --------
    >>> import lstkern
    >>> fit = lstkern.solve([1, 2, 3, 4, 5, 6], [1.1, 1.9, 3.2, 3.8, 5.1, 5.9])
    >>> test = fit.wald_test("x0 = 1")
    >>> test.df_num, test.df_denom, test.pvalue > 0.05
    (1, 4, True)
    """

    __module__ = "lstkern"

    statistic: float
    pvalue: float
    df_num: int
    df_denom: int
    cov_type: str

"""`compare`."""

from lstkern._base.overflow import quietly
from lstkern._inference.hypotheses import of_nested_model
from lstkern._results.absorbed import AbsorbedFit
from lstkern._results.fit import Fit
from lstkern._results.wald import WaldTest


@quietly
def compare(small: Fit, large: Fit) -> WaldTest:
    """Test whether a large model explains more than a small one that is nested in it.

    Two LST fits keep different rows, so their sums of squares cannot be compared. This is instead
    the Wald test, in the large fit and with its covariance, of the constraints that reduce it to
    the small model. The columns need not have the same names: a line is nested in a spline.

    Parameters
    ----------
    small, large : Fit
        Fits of the same response, on the same rows and with the same weights. Each predictor of
        `small`, and any difference of the offsets, must be a combination of those of `large`.

    Returns
    -------
    WaldTest
        A low `pvalue` is evidence for the large model.

    Examples
    --------
    >>> import lstkern
    >>> import numpy as np
    >>> x, z, noise = np.random.default_rng(0).standard_normal((3, 100))
    >>> y = 2 * x + z + noise
    >>> small, large = lstkern.solve(x, y), lstkern.solve(np.c_[x, z], y)
    >>> lstkern.compare(small, large).pvalue < 0.001
    True
    """
    for fit in (small, large):
        if not isinstance(fit, Fit):
            raise TypeError(
                f"compare takes two fits from solve or from_formula, not a {type(fit).__name__}; "
                "for a distributed fit use its wald_test"
            )
        if isinstance(fit, AbsorbedFit):
            raise ValueError("compare cannot take absorbed effects: use the large fit's wald_test")
    redundant = small._parameters_of("redundant_columns")
    columns = [j for j in range(len(small.params)) if j not in redundant]
    rows, basis = large._fitted_rows(), large._valid_covariance().basis
    hypothesis = of_nested_model(rows, basis, large.params, small._unchanged_data(), columns)
    return large._checked_test(hypothesis)

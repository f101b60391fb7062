"""The path of a `SparseFit`."""

import dataclasses

import numpy as np

from lstkern._base.types import Floats, Ints
from lstkern._results.storage import Stored


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PenaltyPath(Stored):
    """The fits of the kept rows along the penalty, as `SparseFit.path` holds them.

    The path ends once weaker penalties have stopped lowering the cross-validated error.

    Attributes
    ----------
    penalties : ndarray of shape (m,)
        In descending order. The fit's own penalty is one of them.
    chosen : int
        The position of the fit itself.
    cv_error : ndarray of shape (m,)
        The root mean square of the kept rows' held-out residuals.
    cv_stderr : ndarray of shape (m,)
        The standard error of `cv_error`, as if those residuals were independent.

    Examples
    --------
    >>> import lstkern
    >>> fit = lstkern.solve_sparse(range(9), [1, 3, 5, 70, 9, 11, 13, 15, 17], penalty=0.5)
    >>> float(fit.path.penalties[fit.path.chosen]), int(fit.path.n_selected[0])
    (0.5, 0)
    """

    __module__ = "lstkern"

    penalties: Floats
    chosen: int
    _intercepts: Floats
    _columns: Ints  # those that some penalty selects
    _slopes: Floats  # per penalty, of those columns
    _spreads: Floats  # of those columns, on the kept rows
    cv_error: Floats
    cv_stderr: Floats
    _width: int

    def __repr__(self) -> str:
        first, last = self.penalties[[0, -1]]
        return f"PenaltyPath({len(self.penalties)} penalties from {first:.3g} to {last:.3g})"

    @property
    def n_selected(self) -> Ints:
        """The number of nonzero slopes at each penalty."""
        return np.asarray(np.count_nonzero(self._slopes, axis=1))

    @property
    def params(self) -> Floats:
        """One row of parameters per penalty, the intercept first. Each use builds the array."""
        params = np.zeros((len(self.penalties), 1 + self._width))
        params[:, 0], params[:, 1 + self._columns] = self._intercepts, self._slopes
        return params

    @property
    def _effects(self) -> Floats:
        """Per penalty: each slope times the kept rows' standard deviation."""
        return self._slopes * self._spreads

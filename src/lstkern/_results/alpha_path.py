"""The result of `Fit.alpha_path`."""

import dataclasses
from typing import Any

from lstkern._base.types import Floats, Ints
from lstkern._report.path import plot_path
from lstkern._results.storage import Stored


@dataclasses.dataclass(frozen=True, eq=False)
class AlphaPath(Stored):
    """The fits of one data set along alpha, as `Fit.alpha_path` returns them.

    Attributes
    ----------
    alphas : ndarray of shape (m,)
        In ascending order. The fit's own alpha is one of them.
    params : ndarray of shape (m, p)
        One row of parameters per alpha, the intercept first.
    n_kept : ndarray of shape (m,)
        The number of kept rows at each alpha.
    chosen : int
        The position of the fit itself. Every other position holds the fit of lowest Q at its alpha.
    param_names : tuple of str
        The names of the columns of `params`.
    n_rows : int
        The number of rows that took part.

    Examples
    --------
    >>> import lstkern
    >>> path = lstkern.solve([0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 70, 9, 11, 13]).alpha_path([2, 3])
    >>> path.alphas, path.n_kept, path.chosen
    (array([2. , 3. , 4.5]), array([6, 6, 6]), 2)
    """

    __module__ = "lstkern"

    alphas: Floats
    params: Floats
    n_kept: Ints
    chosen: int
    param_names: tuple[str, ...]
    n_rows: int

    def plot(self) -> Any:
        """Draw the kept count and each parameter along alpha, and mark the fit itself.

        Of more than eleven parameters, those that change most relative to their size are drawn.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 70, 9, 11, 13])
        >>> [axes.get_title() for axes in fit.alpha_path().plot().axes]
        ['Rows kept, of 7', 'intercept', 'x0']
        """
        return plot_path(
            self.alphas, self.params, self.n_kept, self.chosen, self.param_names, self.n_rows
        )

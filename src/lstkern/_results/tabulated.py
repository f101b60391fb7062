"""What every result with a covariance offers, from a root of that covariance."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from lstkern._base.arguments import checked_level
from lstkern._base.overflow import quietly
from lstkern._base.triangle import column_lengths
from lstkern._base.types import Floats
from lstkern._inference.distributions import t_interval, t_pvalues
from lstkern._inference.expressions import value_and_gradient
from lstkern._report.frames import data_frame
from lstkern._report.summary import Summary

USUAL_LEVEL = 0.95


class Tabulated(ABC):
    # The columns of its table before the intervals, and the attributes that hold them.
    _COLUMNS: ClassVar[dict[str, str]] = {"coefficient": "params", "stderr": "stderr"}

    @property
    @abstractmethod
    def param_names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def _root_of_params(self) -> Floats: ...

    @abstractmethod
    def _estimates(self) -> tuple[Floats, int]:
        """The parameters, and the degrees of freedom of their errors."""

    @abstractmethod
    def _summary(self, level: float) -> Summary: ...

    @quietly
    def cov_params(self) -> Floats:
        """Return the covariance of `params`, of the kind `cov_type` if the fit has a choice.

        Returns
        -------
        ndarray of shape (p, p)
            It has NaN for the parameters that the kept rows do not determine.

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False)
        >>> fit.cov_params().round(5)
        array([[0.00177]])
        """
        root = self._root_of_params()
        return root @ root.T

    @property
    @quietly
    def stderr(self) -> Floats:
        """The standard errors of `params`, of the kind `cov_type` if the fit has a choice."""
        return column_lengths(self._root_of_params().T)

    def conf_int(self, level: float = USUAL_LEVEL) -> Floats:
        """Return confidence intervals for `params`.

        Parameters
        ----------
        level : float, default 0.95
            The share of samples in which an interval should cover the truth.

        Returns
        -------
        ndarray of shape (p, 2)
            The low and high end for each parameter.

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False)
        >>> fit.conf_int().round(3)
        array([[0.546, 0.908]])
        """
        params, freedom = self._estimates()
        return t_interval(params, self.stderr, freedom, level)

    @quietly
    def contrast(self, expressions: str | Sequence[str], level: float = USUAL_LEVEL) -> Any:
        """Estimate any smooth expression of the parameters, with its error by the delta method.

        Parameters
        ----------
        expressions : str or list of str
            Such as ``"a - b"`` or ``"exp(middle)"``. They hold numbers, `param_names`, ``pi``,
            ``+ - * / **``, and exp, log, log2, log10, sqrt, tanh and the circular functions.
        level : float, default 0.95
            The level of the confidence intervals.

        Returns
        -------
        pandas.DataFrame
            One row per expression, with its ``estimate``, ``stderr``, the ``pvalue`` of the
            hypothesis that it is 0, and the ``low`` and ``high`` end of its interval.

        Examples
        --------
        >>> import lstkern
        >>> lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False).contrast("1 / x0").round(3)
                estimate  stderr  pvalue    low   high
        1 / x0     1.375    0.08   0.003  1.033  1.717
        """
        texts = [*expressions] if isinstance(expressions, (list, tuple)) else [expressions]
        (params, freedom), root = self._estimates(), self._root_of_params()
        found = [value_and_gradient(text, self.param_names, params) for text in texts]
        values = np.array([value for value, _ in found])
        # A parameter that is not determined spoils only the expressions that hold it.
        errors = np.array([np.hypot.reduce(g[g != 0] @ root[g != 0]) for _, g in found])
        low, high = t_interval(values, errors, freedom, level).T
        pvalues = t_pvalues(values / errors, freedom)
        columns = {"estimate": values, "stderr": errors, "pvalue": pvalues}
        return data_frame(columns | {"low": low, "high": high}, texts, "contrast()")

    def summary(self, level: float = USUAL_LEVEL) -> Summary:
        """Return a report on the fit, with notes on whatever limits it.

        Parameters
        ----------
        level : float, default 0.95
            The level of the confidence intervals.

        Returns
        -------
        Summary
            A string that a notebook shows as tables, and that exports LaTeX and Markdown.

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False)
        >>> print(*fit.summary().splitlines()[2:4], sep="\\n")
            coefficient  std error      t  p-value      2.5%     97.5%
        x0     0.727273    0.04208  17.28  0.00333  0.546205  0.90834
        """
        return self._summary(checked_level(level))

    def to_frame(self, level: float = USUAL_LEVEL) -> Any:
        """Return the table of coefficients.

        Parameters
        ----------
        level : float, default 0.95
            The level of the confidence intervals.

        Returns
        -------
        pandas.DataFrame
            One row per parameter, with the columns ``coefficient``, ``stderr``, ``tvalue``,
            ``pvalue``, ``low`` and ``high``. A plane has no ``tvalue`` and no ``pvalue``.

        Examples
        --------
        >>> import lstkern
        >>> lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False).to_frame().round(3)
            coefficient  stderr  tvalue  pvalue    low   high
        x0        0.727   0.042  17.282   0.003  0.546  0.908
        """
        low, high = self.conf_int(level).T
        columns = {column: getattr(self, name) for column, name in self._COLUMNS.items()}
        return data_frame(columns | {"low": low, "high": high}, [*self.param_names], "to_frame()")

"""The result of `curve_fit`."""

from __future__ import annotations

import contextlib
import dataclasses
import pickle
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.types import Floats
from lstkern._inference.covariance import Covariance
from lstkern._inference.distributions import t_interval
from lstkern._inference.kinds import Kind
from lstkern._inference.noise import Noise
from lstkern._inference.row_model import Trimmed
from lstkern._inputs.data import Data
from lstkern._models.curve.function import Curve, as_floats, is_series
from lstkern._models.curve.run import find_curve
from lstkern._report.notes import RivalFacts
from lstkern._results.fit import Fit
from lstkern._results.storage import Codec
from lstkern._results.tabulated import USUAL_LEVEL
from lstkern._search.outcome import Found
from lstkern._search.request import Request
from lstkern._search.screen import FarGroup

# So many points draw a smooth curve.
_DRAWN_POINTS = 400
# This share of the curve's height does not show.
_UNSEEN = 1e-3


def _pickled(value: object) -> bytes | None:
    with contextlib.suppress(Exception):  # such as a lambda
        return pickle.dumps(value)
    return None


def _unpickled(stored: bytes | None) -> Any:
    with contextlib.suppress(Exception):  # its module may be gone
        return pickle.loads(stored or b"")
    return None


def _dump_curve(curve: Curve | list[bytes | None]) -> list[bytes | None]:
    """Each part as bytes of its own, so that the rest opens where `f` does not."""
    return [*map(_pickled, curve)] if isinstance(curve, Curve) else curve


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveFit(Fit):
    """A `Fit` of a curve, as `curve_fit` returns it. It unpacks as ``popt, pcov``.

    Its parameters are named after the arguments of `f`. `predict` and `predict_interval` take new
    values of `xdata`. A pickle refers to `f` by name if it can, and opens without it.

    Attributes
    ----------
    params : ndarray of shape (p,)
        The parameters, in the order of the arguments of `f`.
    feature_names, objective, center, mad, cutoff, alpha, fit_intercept, residuals, inlier_mask
        As in `Fit`.
    info : dict
        As in `Fit`. ``undetermined`` lists the parameters that the data do not determine, and
        ``solver_converged`` says whether the least squares did.

    Examples
    --------
    >>> import numpy as np
    >>> import lstkern
    >>> x = np.arange(10.0)
    >>> fit = lstkern.curve_fit(lambda x, rate: np.exp(-rate * x), x, np.exp(-x / 2) + (x == 6))
    >>> round(fit["rate"], 6), fit.outliers
    (0.5, array([6]))
    """

    __module__ = "lstkern"
    _IS_CURVE = True
    _CODECS = Fit._CODECS | {"_stored_curve": Codec(_dump_curve, lambda state: state)}

    _stored_curve: Curve | list[bytes | None]
    _x: Floats | None  # the one predictor, if there is one
    _x_name: str
    _is_absolute: bool  # whether the weights are the true inverse variances
    _unused: list[int]  # the parameters that add nothing to those before them
    _least_squares: Floats | None
    _rival_facts: list[RivalFacts]

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.popt, self.pcov))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, name: Any) -> Any:
        """The parameter of that name, or by position `popt` and `pcov`."""
        return super().__getitem__(name) if isinstance(name, str) else tuple(self)[name]

    @property
    def popt(self) -> Floats:
        """A copy of `params`, under SciPy's name."""
        return self.params.copy()

    @property
    def pcov(self) -> Floats:
        """The classical covariance, as SciPy gives it, unless the call chose another kind.

        It allows for the trimming, and is infinite for parameters that are not determined. `stderr`
        and the intervals use `cov_type`, which by default also allows for unequal variances.
        """
        fit = self if self._kind.cov_type else dataclasses.replace(self, _kind=Kind("classical"))
        found = fit.cov_params()
        return np.where(np.isnan(found), np.inf, found)

    @property
    def converged(self) -> bool:
        """Whether the fit is settled, and its least squares converged."""
        return super().converged and bool(self.info["solver_converged"])

    @property
    def breakdown_point(self) -> float:
        """NaN, since a local search of a nonlinear model proves nothing."""
        return np.nan

    @cached_property
    def fittedvalues(self) -> Floats:
        """The curve at each row."""
        return self._data.y - self.residuals

    def with_function(self, f: Callable[..., Any]) -> CurveFit:
        """Return the same fit with its function, for a pickle that has lost it.

        Parameters
        ----------
        f : callable
            The function that was fitted.

        Returns
        -------
        CurveFit
            It can predict again.

        Examples
        --------
        >>> import pickle
        >>> import lstkern
        >>> line = lambda x, slope: slope * x
        >>> stored = pickle.dumps(lstkern.curve_fit(line, [1, 2, 3, 4], [2, 4, 6, 8]))
        >>> pickle.loads(stored).with_function(line).predict([5]).round(6)
        array([10.])
        """
        return dataclasses.replace(self, _stored_curve=self._known_curve._replace(f=f))

    @cached_property
    def _known_curve(self) -> Curve:
        """With None for what a pickle has lost."""
        curve = self._stored_curve
        return curve if isinstance(curve, Curve) else Curve._make(map(_unpickled, curve))

    @property
    def _curve(self) -> Curve:
        if self._known_curve.f is None:
            raise ValueError("this fit was stored without its function f: use fit.with_function(f)")
        return self._known_curve

    @quietly
    def _predicted(self, X: Any, offset: Any) -> tuple[Floats, Floats]:
        if offset is not None:
            raise TypeError("a curve has no offset: add it in f")
        # New rows are given to `f` as the fitted ones were.
        if is_series(xdata := self._curve.xdata):
            X = X if is_series(X) else type(xdata)(as_floats(X))
        elif not np.isscalar(xdata):
            X = as_floats(X)
        curve = self._curve._replace(xdata=X)
        fitted = np.ravel(np.array(curve.f(curve.xdata, *self.params), dtype=float))
        if len(fitted) == 1 and self._x is not None:
            fitted = np.full(np.size(curve.xdata), fitted[0])
        return curve.jacobian(self.params, len(fitted)), fitted

    def _weighting(self, rows: Floats, fitted: Floats, weights: Any) -> tuple[Floats, Floats]:
        return super()._weighting(np.column_stack([rows, fitted]), fitted, weights)

    def _find(
        self, data: Data, request: Request, threads: int, start: Floats | None = None
    ) -> Found:
        if (curve := self._curve).xdata is None:
            raise ValueError("this fit was stored without its xdata: call curve_fit again")
        found = find_curve(curve._replace(start=self.params), data, request, threads, start)
        own = {"_stored_curve": curve, "_is_absolute": self._is_absolute, "_x_name": self._x_name}
        return found._replace(own={**found.own, **own})

    @cached_property
    def _far_groups(self) -> list[FarGroup]:
        """The columns of its data are derivatives, and its response may follow any curve."""
        return []

    def _gain_of(self, finds_weights: bool, is_smooth: bool) -> tuple[bool, bool, float]:
        """By the model of the spread, since a stored fit may lack its function."""
        return finds_weights, False, self._gains.of_spread

    def _trimmed(self) -> Trimmed:
        return super()._trimmed()._replace(coef=np.zeros(len(self.params)))

    def _unchanged_data(self) -> Data:
        return self._data

    def _linear_data(self, with_response: bool = False) -> Data:
        return dataclasses.replace(self._data, y=self.residuals) if with_response else self._data

    def _parameters_of(self, key: str) -> list[int]:
        return list(self._unused) if key == "redundant_columns" else []

    def _unknown(self) -> list[int]:
        return list(self.info["undetermined"])

    @cached_property
    def _noise(self) -> Noise:
        noise = super()._noise
        return noise._replace(deviation=(1 - noise.rate) ** 0.5) if self._is_absolute else noise

    @cached_property
    @quietly
    def _covariance(self) -> Covariance:
        """Absolute errors hold for an exact fit too."""
        return self._measure_covariance() if self._is_absolute else super()._covariance

    @property
    def _plotted_names(self) -> tuple[str, ...]:
        return (self._x_name,)

    def _plotted_data(self) -> Data:
        X = np.empty((len(self._data.y), 0)) if self._x is None else self._x[:, None]
        return dataclasses.replace(self._data, X=X, names=(self._x_name,) * X.shape[1])

    def _without_trimming(self) -> tuple[Data, Floats | None]:
        return self._plotted_data(), self._least_squares

    def _describe_rivals(self) -> list[RivalFacts]:
        return self._rival_facts

    def _plotted_curve(self) -> tuple[Floats, Floats, Floats | None]:
        rows = self._data.used.index
        x, fitted = self._plotted_data().X[rows].ravel(), self.fittedvalues[rows]
        if len(x) and self._known_curve.f is not None:
            places = np.quantile(np.unique(x), np.linspace(0, 1, _DRAWN_POINTS))  # for a log axis
            drawn = np.r_[x, np.linspace(x.min(), x.max(), _DRAWN_POINTS), places]
            # A function may depend on all of its rows, and then has no values between them.
            with contextlib.suppress(Exception):
                slopes, y = self._predicted(drawn, None)
                if np.allclose(y[: len(x)], fitted, 0, _UNSEEN * np.ptp(fitted)):
                    band = t_interval(y, self._errors_of_fitted(slopes), self.df_resid, USUAL_LEVEL)
                    drawn, order = np.unique(drawn, return_index=True)
                    return drawn, y[order], band[order]
        return np.sort(x), fitted[np.argsort(x)], None

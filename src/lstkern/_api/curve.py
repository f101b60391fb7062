"""`curve_fit`."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from lstkern._base.arguments import true_or_false, whole_number
from lstkern._base.errors import TooFewRows, warn_of
from lstkern._base.extras import require
from lstkern._base.memory import check_parameters
from lstkern._base.overflow import quietly
from lstkern._base.threads import SharingCores, thread_count
from lstkern._base.types import Alpha, Floats, RandomState
from lstkern._inference.kinds import Kind, check_kind, check_kind_suits
from lstkern._inputs.arrays import check_same_rows
from lstkern._inputs.data import Data, as_vector, check_data
from lstkern._inputs.frames import index_of
from lstkern._models.curve.function import Curve, as_floats, is_series, parameter_names
from lstkern._models.curve.run import find_curve
from lstkern._results.assemble import fit_fields
from lstkern._results.curve import CurveFit
from lstkern._search.request import check_request


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    nan_policy: str | None = None,
    maxfev: int | None = None,
    alpha: Alpha = "auto",
    min_kept: float | None = None,
    weights: str | None = None,
    cov_type: str | None = None,
    clusters: Any = None,
    maxlags: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    time_limit: float | None = None,
    **others: Any,
) -> CurveFit:
    """Fit ``f(xdata, *params)`` to `ydata`, trimming outliers. It needs SciPy.

    It takes the call of `scipy.optimize.curve_fit`, and its result unpacks as ``popt, pcov``.

    Parameters
    ----------
    f : callable
        The curve. It is always given all of `xdata`, and returns a value for each row.
    xdata : array-like or object
        Whatever `f` takes, such as an array of shape (n,) or (k, n).
    ydata : array-like of shape (n,)
        The responses.
    p0 : array-like of shape (p,), optional
        Where the search starts. The default is all ones, or a point within the `bounds`.
    sigma : float or array-like of shape (n,), optional
        The standard deviation of each response, up to a common factor.
    absolute_sigma : bool, default=False
        Whether that factor is 1. It affects only the covariance, which is then "classical".
    check_finite : bool, optional
        It changes nothing: the data are always checked.
    bounds : (low, high) or scipy.optimize.Bounds, optional
        Each is a number, or one for each parameter.
    method : None
        Any other value is refused.
    jac : callable, optional
        Returns the derivatives of `f`, of shape (n, p). They serve the covariance and the choice of
        rows. By default they are differences.
    nan_policy : {"raise", "omit"}, optional
        Whether a NaN in `xdata` or `ydata` is an error, as by default, or leaves its row out.
    maxfev : int, optional
        The most calls of `f` in each of the local searches.
    alpha, min_kept, cov_type, clusters, maxlags, random_state, n_jobs, time_limit
        As in `solve`.
    weights : "auto", optional
        Find how the spread changes along the curve, in place of `sigma`.
    **others
        Any other argument of SciPy's is refused by name.

    Returns
    -------
    CurveFit
        The parameters and the trimmed rows, with methods for prediction, inference and plots.

    Warns
    -----
    FitWarning
        If a parameter is not determined or is on its bound, if the search did not converge, or if a
        main feature of the data was trimmed.

    Examples
    --------
    >>> import numpy as np
    >>> import lstkern
    >>> def decay(t, height, rate):
    ...     return height * np.exp(-rate * t)
    >>> t = np.linspace(0, 5, 30)
    >>> y = decay(t, 10, 0.7) + 0.05 * np.sin(40 * t) + 8 * (np.arange(30) % 9 == 4)
    >>> popt, pcov = lstkern.curve_fit(decay, t, y)
    >>> popt.round(1)
    array([10. ,  0.7])
    """
    require("scipy.optimize", "inference", "curve_fit")
    maxfev = others.pop("max_nfev", maxfev)
    for name, value in {**others, "method": method}.items():
        if value or name not in ("method", "full_output"):
            raise TypeError(f"lstkern.curve_fit does not support the argument {name!r}")
    if not callable(f):
        raise TypeError(f"f must be a function, not {type(f).__name__}")
    has_errors = sigma is not None or absolute_sigma
    if weights is not None and (has_errors or not isinstance(weights, str)):
        raise ValueError("give either the errors as sigma, or weights='auto' to find them")
    request = check_request("auto", {}, alpha, min_kept, random_state, time_limit)
    request = request.weighting(weights, None)
    kind = check_kind(cov_type, clusters, maxlags)
    flag = bool(absolute_sigma) if absolute_sigma in (0, 1, None) else absolute_sigma
    if is_absolute := true_or_false("absolute_sigma", flag):
        kind = kind if kind.cov_type else Kind("classical")

    names = parameter_names(f, None if p0 is None else np.size(p0))
    check_parameters(len(names))
    low, high = _bounds(bounds, len(names))
    maxfev = int(maxfev) if isinstance(maxfev, float) and maxfev.is_integer() else maxfev
    most = None if maxfev is None else whole_number("maxfev", maxfev, 0)
    if not (jac is None or callable(jac) or jac in ("2-point", "3-point", "cs")):
        raise TypeError(f"jac must be a function, not {jac!r}")
    jac = jac if callable(jac) else None
    curve = _with_xdata(Curve(f, jac, xdata, _start(p0, low, high), low, high, most))
    data = dataclasses.replace(_responses(xdata, ydata, sigma, nan_policy, clusters), names=names)
    _check_at_start(curve, data, request.counted(data.n).min_kept)
    check_kind_suits(kind, data)

    with SharingCores():
        found = find_curve(curve, data, request, thread_count(n_jobs))
    is_absolute &= kind.cov_type == "classical"
    own = {"_stored_curve": curve, "_is_absolute": is_absolute, "_x_name": _name_of(xdata, "x")}
    fit = CurveFit(**fit_fields(found, kind) | own)
    for rival in fit._near_rivals():  # now, since a stored fit may lack the function
        fit._rival_facts.append((rival.outcome.params, rival.outcome.kept / data.n, False))
    warn_of(fit._warnings)
    return fit


def _name_of(values: Any, otherwise: str) -> str:
    return str(getattr(values, "name", None) or otherwise) if is_series(values) else otherwise


@quietly
def _with_xdata(curve: Curve) -> Curve:
    """As in SciPy only sequences become arrays, but so does what `f` cannot take as it is."""
    given = curve.xdata
    if isinstance(given, (list, tuple, np.ndarray)) or np.isnan(curve.values(curve.start)).all():
        return curve._replace(xdata=as_floats(given))
    return curve._replace(xdata=copy.copy(given)) if is_series(given) else curve


def _bounds(bounds: Any, count: int) -> tuple[Floats, Floats]:
    try:
        ends = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        low, high = (np.array(np.broadcast_to(end, count), dtype=float) for end in ends)
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be (low, high), each with 1 or {count} numbers") from None
    if not (low < high).all():
        raise ValueError("each of the lower bounds must be less than its upper bound")
    return low, high


@quietly
def _start(p0: Any, low: Floats, high: Floats) -> Floats:
    if p0 is None:
        has_low, has_high = np.isfinite(low), np.isfinite(high)
        inside = [low / 2 + high / 2, low + 1, high - 1]
        return np.select([has_low & has_high, has_low, has_high], inside, 1.0)
    start = np.array(p0, dtype=float).ravel()
    if not (len(start) and np.isfinite(start).all()):
        raise ValueError(f"p0 must hold a finite number for each parameter, not {p0!r}")
    if ((start < low) | (start > high)).any():
        raise ValueError("p0 must lie within the bounds")
    return start


@quietly
def _responses(xdata: Any, ydata: Any, sigma: Any, nan_policy: object, clusters: Any) -> Data:
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be 'raise' or 'omit', not {nan_policy!r}")
    y, weights, omits = as_vector(ydata, "ydata").values, None, nan_policy == "omit"
    for name, other in (("xdata", xdata), ("sigma", sigma)):
        if (index := index_of(other)) is not None and len(index) == len(y):
            check_same_rows("ydata", len(y), index_of(ydata), name, len(y), index)
    xdata = as_floats(xdata)
    if sigma is not None:
        if np.ndim(sigma) == 2 and np.shape(sigma)[1] > 1:
            raise ValueError("sigma must be one number for each row: a matrix is not supported")
        sigma = as_vector(np.full(len(y), sigma) if np.size(sigma) == 1 else sigma, "sigma").values
        if len(sigma) != len(y):
            raise ValueError(f"ydata has {len(y)} rows, but sigma has {len(sigma)}")
        weights = 1 / np.square(sigma)
    is_numbers = isinstance(xdata, np.ndarray) and xdata.dtype.kind == "f"
    columns = np.empty((0, len(y)))
    if is_numbers and len(y) and len(y) in (xdata.shape[0], xdata.shape[-1]):
        columns = (xdata if xdata.shape[-1] == len(y) else xdata.T).reshape(-1, len(y))
    used = ~(np.isnan(y) | np.isnan(columns).any(axis=0)) | (not omits)
    for name, values in (("ydata", y[None]), ("xdata", columns)):
        for row in np.flatnonzero(~np.isfinite(values).all(axis=0) & used)[:1]:
            raise ValueError(
                f"{name} is not finite in row {row}, counting from 0; "
                "nan_policy='omit' leaves out rows with NaN"
            )
    if weights is not None:
        for row in np.flatnonzero(~((sigma > 0) & (weights < np.inf)) & used)[:1]:
            raise ValueError(f"sigma must be positive, but row {row} has {sigma[row]}")
        weights = np.where(used, weights, 0.0)
    data = check_data(None, np.where(used, y, np.nan), weights, False, omits, clusters=clusters)
    labels = {"row_labels": index_of(ydata), "response_names": (_name_of(ydata, "y"),)}
    return dataclasses.replace(data, **labels).narrowed(omits)


@quietly
def _check_at_start(curve: Curve, data: Data, min_kept: float | None) -> None:
    n, count = len(data.y), len(curve.start)
    if data.n <= count or data.n < (min_kept or 0):
        raise TooFewRows(
            f"too few rows: there are {data.n}, and the fit needs {max(count + 1, min_kept or 0)}"
        )
    allowed = {"f": [(n,), (n, 1), (1, n), ()], "jac": [(n, count), (n * count,)]}
    for name, shapes in allowed.items():
        if (function := getattr(curve, name)) is None:
            continue
        try:
            values = np.asarray(function(curve.xdata, *curve.start))
        except Exception as error:
            raise ValueError(f"{name} raised {type(error).__name__} at p0: {error}") from error
        if values.dtype.kind not in "fiub":
            raise ValueError(f"{name} must return real numbers, but at p0 returned {values.dtype}")
        if values.shape not in shapes:
            raise ValueError(
                f"{name} must return the shape {shapes[0]}, but at p0 returned {values.shape}"
            )
        values = np.broadcast_to(values, n) if values.ndim == 0 else values
        finite = np.isfinite(values).reshape(n, -1).all(axis=1)
        for row in data.used_rows()[~finite[data.used_rows()]][:1]:
            raise ValueError(
                f"{name} is not finite at p0 in row {row}, counting from 0: choose another p0"
            )

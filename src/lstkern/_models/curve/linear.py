"""A function that is linear in its parameters is a plain regression, whose search needs no p0."""

import numpy as np

from lstkern._base.types import Floats, Ints
from lstkern._inputs.data import Data
from lstkern._models.curve.function import Curve
from lstkern._models.find import find
from lstkern._search.outcome import Outcome
from lstkern._search.request import Request

# Values that agree to this share of their terms differ by rounding.
ROUNDING = 1e-13
# A column that varies by less than this share is a constant, and the rest is a difference's error.
_CONSTANT = 1e-9
# Short steps are safe for any function. Long ones leave no digit of a column to rounding.
_REACHES = (1, 2.0**80)


def as_regression(
    jacobian: Floats, y: Floats, weights: Floats | None
) -> tuple[Data, list[int], Floats]:
    """A constant column is the intercept. Each coefficient comes with its parameter and factor."""
    sizes = np.abs(jacobian).max(axis=0)
    changes = np.nan_to_num(np.ptp(jacobian, axis=0) / sizes, nan=1)
    constant = [int(changes.argmin())] * bool(changes.min() <= _CONSTANT)
    others = [j for j in range(len(sizes)) if j not in constant]
    factors = np.r_[1 / jacobian[0, constant], np.ones(len(others))]
    # The kernel would take the unit of a peak's column from the far tails, where most rows lie.
    X = np.where(np.abs(jacobian) < ROUNDING**2 * sizes, 0, jacobian)[:, others]
    return Data(X, y, weights, bool(constant)), constant + others, factors


def _is_linear(curve: Curve, rows: Ints, here: Floats, columns: Floats, params: Floats) -> bool:
    miss = np.abs(here + columns @ (params - curve.start) - curve.values(params))
    terms = np.abs(here) + np.abs(columns) @ (np.abs(params) + np.abs(curve.start))
    return bool((miss <= ROUNDING * terms)[rows].all() and np.isfinite(terms[rows]).all())


def fit_linear(
    curve: Curve, data: Data, request: Request, threads: int, start: Floats | None
) -> tuple[Outcome, Floats] | None:
    """With its columns. None unless the function is linear about p0, and also at the result."""
    first, rows, count = curve.start, data.used_rows(), len(curve.start)
    here = np.broadcast_to(curve.values(first), data.y.shape)
    for reach in _REACHES:
        ends = [curve.moved(first, j, reach * (abs(first[j]) or 1)) for j in range(count)]
        steps = np.diag(ends) - first
        columns = np.array([curve.values(end) - here for end in ends]).T / steps
        between = first + steps / np.sqrt(np.arange(count) + 2)
        if not _is_linear(curve, rows, here, columns, between):
            return None
    known = here - columns @ first
    known[np.abs(known) <= ROUNDING * np.abs(columns) @ np.abs(first)] = 0
    weights = None if data.weights is None else data.weights[rows]
    linear, places, factors = as_regression(columns[rows], (data.y - known)[rows], weights)
    if not (linear.intercept or linear.X.any()):
        return None
    plane = None if start is None else start[places] / factors
    outcome = find(linear, request, threads, None, plane).outcome
    outcome = outcome.with_params(lambda params: (params * factors)[np.argsort(places)])
    if not (curve.holds(outcome.params) and _is_linear(curve, rows, here, columns, outcome.params)):
        return None
    outcome = outcome.with_columns(places[linear.intercept :])
    return outcome._replace(far=(), redundant=(), unsupported=(), thinned=()), columns

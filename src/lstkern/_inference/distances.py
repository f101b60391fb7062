"""Robust distances among the predictors, and the kinds of outlier that they tell apart."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.extras import require
from lstkern._base.triangle import independent_columns, merge_triangles
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data, row_blocks

_KINDS = ("regular", "vertical outlier", "good leverage", "bad leverage")
_SAMPLE_ROWS = 2000
_FARTHEST = 1e100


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


def _standardised(values: Floats, center: Floats, spread: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.clip((values - center) / spread, -_FARTHEST, _FARTHEST)


def _distances(data: Data) -> tuple[Floats, int]:
    """Mahalanobis distances from the minimum covariance determinant, and their dimension.

    Dummies and other mostly constant columns are left out: half the rows lie in their plane.
    """
    rows = data.used_rows()
    size = min(len(rows), max(_SAMPLE_ROWS, 10 * data.p))
    sample = data.X[np.random.default_rng(0).choice(rows, size, replace=False)].astype(float)
    center = np.median(sample, axis=0)
    spread = np.median(np.abs(sample - center), axis=0)
    varied = np.array([len(np.unique(column)) > 2 for column in sample.T], dtype=bool)
    columns = np.flatnonzero(varied & (spread > 0))
    distances = np.full(len(data.X), np.nan)
    distances[rows] = 0
    if not len(columns):
        return distances, 0

    points = _standardised(sample[:, columns], center[columns], spread[columns])
    directions = points / np.maximum(1, np.abs(points).max(axis=1, keepdims=True))
    independent = independent_columns(merge_triangles([directions]), np.full(len(columns), 1e-7))
    columns, points = columns[independent], points[:, independent]
    estimator = require("sklearn.covariance", "plot", "the outlier map").MinCovDet(random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of ties, which its pseudo-inverse handles
        estimator.fit(np.clip(points, -1e4, 1e4))
    for block in row_blocks(len(rows), data.p):
        values = data.X[rows[block]][:, columns]
        offsets = _standardised(values, center[columns], spread[columns]) - estimator.location_
        squares = np.einsum("ij,ij->i", offsets @ estimator.precision_, offsets)
        distances[rows[block]] = np.sqrt(np.maximum(squares, 0))
    return distances, len(columns)


def outlier_map_of(data: Data, mask: Bools, far: Floats) -> OutlierMap:
    """`far` is the least distance of each row with a far value."""
    special = require("scipy.special", "plot", "the outlier map")
    distances, dimension = _distances(data)
    dimension = dimension or int(far.any())
    cutoff = float(np.sqrt(special.chdtri(dimension, 0.025))) if dimension else np.inf
    least = np.clip(far[far > 0], np.nextafter(cutoff, np.inf), _FARTHEST)
    distances[far > 0] = np.maximum(distances[far > 0], least)
    codes = np.where(np.isnan(distances), -1, 2 * (distances > cutoff) + ~mask)
    return OutlierMap(distances, cutoff, np.array([*_KINDS, ""], dtype=object)[codes])

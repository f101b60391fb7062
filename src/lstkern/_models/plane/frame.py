"""The working coordinates of a plane: about a typical point, and in units of the errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats
from lstkern._inference.noise import some_of
from lstkern._inputs.points import Points
from lstkern._models.plane.cloud import Cloud
from lstkern._models.plane.model import PlaneModel

_SAMPLE_ROWS = 3000
# No column is over this many times as wide as the narrowest, so one with a tiny error, or with
# none, leaves the others their digits.
_WIDEST = 1e3
# A variance below this share of a column's unit is lost beside the others.
_EXACT = 1e-14
# Squares must stay within double precision.
_MOST_RATIO = 1e140
# Arithmetic moves a column by this share of its width, besides the last digit of its values.
_ROUNDING = 1e-13


class Frame(NamedTuple):
    origin: Floats
    units: Floats

    def plane_of(self, working: Floats) -> Floats:
        """In the caller's units, and still about the origin."""
        plane = working / np.r_[1, self.units]
        return np.asarray(plane / np.hypot.reduce(plane[1:]))

    def working(self, plane: Floats) -> Floats:
        return self._replace(units=1 / self.units).plane_of(plane)


def model_of(points: Points) -> tuple[PlaneModel, Frame]:
    values, some = points.values, some_of(len(points.values), _SAMPLE_ROWS)
    origin, cells = np.median(values[some], axis=0), points.errors
    distances, errors = np.abs(values[some] - origin), np.median(cells, axis=0)
    widths, errors = np.median(distances, axis=0), np.where(errors > 0, errors, cells.mean(axis=0))
    widths = np.where(widths + errors > 0, widths, distances.mean(axis=0))
    ratios = (widths / errors)[(widths > 0) & (errors > 0)]
    if not 1 / _MOST_RATIO < (narrowest := min(ratios, default=1.0)) < _MOST_RATIO:
        raise ValueError("the errors and the points differ too much in size: rescale the errors")
    units = np.maximum(errors, widths / narrowest / _WIDEST)
    units[units == 0] = 1
    columns = np.ones((len(origin) + 1, len(values)))
    np.subtract(values.T, origin[:, None], out=columns[1:])
    columns[1:] /= units[:, None]
    variances = np.square(cells * (np.square(errors / units) > _EXACT) / units).T
    cloud = Cloud(columns, variances, points.scatter and points.scatter / units[-1])
    rounding = (_ROUNDING * widths + np.finfo(float).eps * np.abs(origin)) / units
    return PlaneModel(cloud, rounding), Frame(origin, units)

"""A plane as a model of the driver, about a typical point and in units of the errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._inference.noise import some_of
from lstkern._inputs.data import Data
from lstkern._inputs.points import Points
from lstkern._models.plane.cloud import Cloud, moved
from lstkern._search.driver import Driver, Linearised, Model, Rule, Start, Step

# Each start is a whole search, so only this many axes give one: the thinnest, and the widest.
_AXES_PER_END = 6
# Among many axes, outliers can hide the normal anywhere. So many steps shed them.
_CONCENTRATIONS = 12
# The variance of an axis along which the points tie.
_THINNEST = 1e-26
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


def _axes_of_central_half(points: Floats, axes: Floats, driver: Driver) -> Floats:
    """By Rousseeuw and Van Driessen's concentration steps, from the `axes` of all."""
    half, count = np.arange(points.shape[1]), (sum(points.shape) + 1) // 2
    for _ in range(_CONCENTRATIONS):
        if driver.late:
            break
        squares = np.square(axes @ (points - points[:, half].mean(axis=1, keepdims=True)))
        distances = 1 / np.maximum(squares[:, half].mean(axis=1), _THINNEST) @ squares
        half = np.argsort(distances)[:count]
        axes = np.linalg.eigh(np.cov(points[:, half]))[1].T
    return axes


class PlaneModel(Model):
    """Its parameters are those of a `Cloud`'s plane, and a step's own is the intrinsic scatter.

    `rounding` is how far arithmetic may have moved each column.
    """

    def __init__(self, cloud: Cloud, rounding: Floats) -> None:
        self.cloud, self.rounding = cloud, rounding
        self.n, self.p = cloud.n, len(cloud.columns) - 1

    def _axes(self, driver: Driver) -> Floats:
        """Directions that turn with the points: the principal ones of the columns with errors."""
        deviations = np.sqrt(self.cloud.variances.mean(axis=1))
        has_error, axes = deviations > 0, np.eye(len(deviations))
        scaled = self.cloud.columns[1:][has_error] / deviations[has_error, None]
        scaled = scaled - scaled.mean(axis=1, keepdims=True)
        scaled /= np.maximum(lengths := np.hypot.reduce(scaled, axis=0), np.median(lengths) or 1.0)
        own = np.linalg.eigh(scaled @ scaled.T)[1].T
        if len(own) > 2 * _AXES_PER_END:
            own = _axes_of_central_half(scaled, own, driver)
        own *= np.where(np.sum((own @ scaled) ** 3, axis=1) < 0, -1, 1)[:, None]
        axes[np.ix_(has_error, has_error)] = own / deviations[has_error]
        return axes

    def starts(self, driver: Driver) -> list[Start]:
        """Plain fits, each with a direction that has errors as the response."""
        axes, found = self._axes(driver), list[Start]()
        turned_points = axes @ self.cloud.columns[1:]
        with_errors = np.flatnonzero(self.cloud.variances.any(axis=1)).tolist()
        for j in sorted({*with_errors[:_AXES_PER_END], *with_errors[-_AXES_PER_END:]}):
            if found and driver.late:
                break
            others = np.delete(turned_points, j, axis=0).T
            data = Data(others, turned_points[j], None, True)
            outcome = driver.search(data, driver.request.alpha)
            normal = axes[j] - outcome.params[1:] @ np.delete(axes, j, axis=0)
            plane, scatter = self._fit(outcome.mask, normal)
            found.append(Start(plane, outcome.alpha, own=scatter))
        # Where a fit needed a lower cut-off to leave a group out, so do all.
        return sorted(found, key=lambda start: start.alpha)

    def _fit(self, kept: Bools, side: Floats) -> tuple[Floats, float]:
        plane, scatter = self.cloud.plane_of(self.cloud.gram(kept)), 0.0
        if self.cloud.is_per_cell:
            plane, scatter = self.cloud.take(kept).york(plane)
        return plane if plane[1:] @ side >= 0 else -plane, scatter

    def _judged(self, plane: Floats, scatter: float, kept: Bools | None, rule: Rule) -> Step:
        deviations = self.cloud.deviations(plane, scatter)
        rounding = float(np.abs(plane[1:]) @ self.rounding / np.median(deviations))
        return rule.step(plane, kept, plane @ self.cloud.columns / deviations, rounding, scatter)

    def judge(self, start: Start, rule: Rule) -> Step:
        return self._judged(start.params, start.own or self.cloud.scatter or 0.0, None, rule)

    def step(self, kept: Bools, near: Step, rule: Rule) -> Step:
        return self._judged(*self._fit(kept, near.params[1:]), kept, rule)

    def deviation(self, step: Step) -> float:
        """Of a typical point's distance."""
        return float(np.median(self.cloud.deviations(step.params, step.own)))

    def unit(self, step: Step) -> float:
        """An intrinsic scatter makes any plane look as tight as its errors allow."""
        return self.deviation(step) / self.deviation(step._replace(own=self.cloud.scatter or 0.0))

    def heights(self, step: Step) -> Floats:
        """The places along a line."""
        return np.asarray(self.cloud.places(step.params, step.own)[0][0])

    def linearise(self, step: Step, rule: Rule) -> Linearised:
        data, turns = self.cloud.regression(step.params, step.own)
        return Linearised(data, lambda change: moved(step.params, turns @ change), range(self.p))


class Frame(NamedTuple):
    origin: Floats
    units: Floats

    def plane_of(self, working: Floats) -> Floats:
        """In the caller's units, and still about the origin."""
        plane = working / np.r_[1, self.units]
        return np.asarray(plane / np.hypot.reduce(plane[1:]))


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

"""From checked points to a settled plane."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.overflow import quietly
from lstkern._base.types import Floats
from lstkern._inference.noise import some_of
from lstkern._inference.row_spread import spread_of
from lstkern._inputs.data import Data
from lstkern._inputs.points import Points
from lstkern._models.find import find
from lstkern._models.plane.cloud import Cloud
from lstkern._models.plane.doubts import shape_warnings, unit_warnings
from lstkern._models.plane.model import PlaneModel
from lstkern._search.driver import Driver, ModelFit
from lstkern._search.request import Request

# The search and the choice see this many points, and only the steps see all.
_SAMPLE_ROWS = 3000
# If a fit keeps less than the first share, and the second lies just beyond this many deviations,
# the cut-off is held there.
_CROWDED, _NEAR_SHARE, _DEVIATIONS = 0.73, 0.01, 2.6
# Below this, the sign of the normal's last entry may be that of noise.
_UPRIGHT = 0.01


class Plane(NamedTuple):
    """The arrays cover the points that take part."""

    normal: Floats
    centroid: Floats
    distances: Floats
    scatter: float
    outcome: _core.Outcome  # in units of the errors; its parameters are those of `cloud`'s plane
    cloud: Cloud
    origin: Floats  # of the cloud
    warnings: list[str]


def cloud_of(points: Points) -> tuple[Cloud, Floats]:
    values = points.values if points.rows is None else points.values[points.rows]
    origin = np.median(values[some_of(len(values), _SAMPLE_ROWS)], axis=0)
    columns = np.empty((len(origin) + 1, len(values)))
    columns[0] = 1
    np.subtract(values.T, origin[:, None], out=columns[1:])
    errors = (
        points.errors
        if points.rows is None or len(points.errors) == 1
        else points.errors[points.rows]
    )
    return Cloud(columns, np.square(errors.T), points.scatter), origin


def _regression(model: PlaneModel, j: int, request: Request, threads: int) -> _core.Outcome:
    """Where only column j has errors, all of one size."""
    columns, deviation = model.cloud.columns[1:], float(np.sqrt(model.cloud.variances[j, 0]))
    data = Data(np.delete(columns, j, axis=0).T, columns[j] / deviation, None, True)
    outcome = find(data, request, threads).outcome

    def plane_of(params: Floats) -> Floats:
        plane = np.insert(-params * deviation, j + 1, 1)
        return np.asarray(plane / np.linalg.norm(plane[1:]))

    rivals = [(plane_of(np.array(params)).tolist(), alpha) for params, alpha in outcome["rivals"]]
    return {
        **outcome,
        "params": plane_of(outcome["params"]),
        "rivals": rivals,
        "spread_model": None,
        "far": [],
    }


def _fit(model: PlaneModel, driver: Driver) -> ModelFit:
    """Clutter and other walls pass right through the plane, and tilt it from within its cut-off."""
    found = driver.fit(model)
    step, (alpha, _, spread) = found.settled.step, found.rule
    if (
        found.choice is None
        or spread is not None
        or step.exact
        or step.depth.mask.mean() > _CROWDED
    ):
        return found
    reach = _DEVIATIONS * np.sqrt(step.objective / np.count_nonzero(step.depth.mask))
    away = np.abs(step.residuals - step.depth.center)
    if step.depth.cutoff <= reach or np.mean((away > reach) & (away < 2 * reach)) < _NEAR_SHARE:
        return found
    rule = found.rule._replace(alpha=max(alpha * reach / step.depth.cutoff, 1.0))
    return found._replace(
        settled=driver.settle(model, model.judge(step.params, step.kept, rule), rule), rule=rule
    )


def _from_sample(model: PlaneModel, size: float, driver: Driver) -> ModelFit:
    sample = PlaneModel(model.cloud.take(some_of(model.n, _SAMPLE_ROWS)), size)
    found = _fit(sample, driver)
    model.scatter, params, spread = sample.scatter, found.settled.step.params, None
    if found.choice is not None and found.rule.spread is not None:
        spread = spread_of(model.linearise(found.settled.step), found.choice["spread_model"])
    rule = driver.rule(model, found.rule.alpha, spread)
    return found._replace(
        settled=driver.settle(model, model.judge(params, None, rule), rule), rule=rule
    )


@quietly
def find_plane(
    points: Points, request: Request, threads: int, start: Floats | None = None
) -> Plane:
    cloud, origin = cloud_of(points)
    size = float(
        np.abs(origin).max() + np.median(np.abs(cloud.columns[1:, some_of(cloud.n, _SAMPLE_ROWS)]))
    )
    model, with_errors = PlaneModel(cloud, size), np.flatnonzero(cloud.variances.any(axis=1))
    if len(with_errors) == 1 and not cloud.is_per_cell and start is None:
        outcome = _regression(model, int(with_errors[0]), request, threads)
    else:
        driver = Driver(request, cloud.n, threads)
        if start is not None:
            fit = driver.fit(model, start)
        else:
            fit = (
                _from_sample(model, size, driver)
                if cloud.n > 2 * _SAMPLE_ROWS
                else _fit(model, driver)
            )
        outcome = driver.outcome(model, fit)
    plane, kept = outcome["params"], outcome["mask"]
    gram, distances = model.gram(kept), plane @ cloud.columns
    mean = gram[0, 1:] / gram[0, 0]
    if cloud.is_per_cell:
        weights = kept / np.square(cloud.deviations(plane, model.scatter))
        mean = np.where(kept, cloud.columns[1:], 0) @ weights / weights.sum()
    warnings = shape_warnings(gram, cloud.with_scatter(model.scatter).mean(axis=1), size)
    warnings += [] if points.has_errors else unit_warnings(cloud, plane[1:], points.names)
    # The sign is that of the last column, or of the largest where the plane runs along that one.
    lead = plane[-1] if abs(plane[-1]) > _UPRIGHT else plane[1:][np.abs(plane[1:]).argmax()]
    if lead < 0:
        outcome["params"], outcome["center"] = -plane, -outcome["center"]
        np.negative(distances, out=distances)
    return Plane(
        outcome["params"][1:],
        origin + mean,
        distances,
        model.scatter,
        outcome,
        cloud,
        origin,
        warnings,
    )

"""From checked points to a settled plane, with its warnings."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.types import Floats
from lstkern._inference.noise import some_of
from lstkern._inputs.data import Data
from lstkern._inputs.points import Points
from lstkern._models.find import find
from lstkern._models.growth import Signal, fit_growing, reading_unit
from lstkern._models.plane.cloud import Cloud, principal_axes
from lstkern._models.plane.model import PlaneModel, model_of
from lstkern._search.driver import Driver, ModelFit, Start
from lstkern._search.outcome import Outcome, doubt_warnings
from lstkern._search.request import Request

# A direction is thin if the next has this many times its variance, and more than chance would give
# a round cloud of n points: the exponential of the second number over the root of n.
_THIN, _CHANCE = 2.0, 5.0
# Less than this share of the points' widest extent is the rounding of their squares.
_ROUNDING_OF_EXTENT = 1e-7
# Columns of one unit seldom differ more in range.
_MOST_RANGE_RATIO = 10.0
# A column takes part in the plane if it moves the distances by this share of what any does.
_TAKES_PART = 0.3
_ROWS_FOR_RANGES = 2000
# The search and the choice see this many points, and only the steps see all.
_SAMPLE_ROWS = 3000
# If a fit keeps less than the first share, and the second lies just beyond this many deviations,
# the cut-off is held there.
_CROWDED, _NEAR_SHARE, _DEVIATIONS = 0.73, 0.01, 2.6
# Below this, the sign of the normal's last entry may be that of noise.
_UPRIGHT = 0.01
# A smaller entry of an exact fit's normal is rounding.
_LEVEL = 1e-9
# A cut-off of this many steps of a grid keeps the next row to each side, and no further one.
_GRID_STEPS = 1.9


def _shape_warnings(gram: Floats, errors: Floats, rounding: float) -> list[str]:
    """From the Gram matrix of the kept points, and the variances of their errors."""
    count, d = gram[0, 0], len(errors)
    scatter = (gram[1:, 1:] - np.outer(gram[0, 1:], gram[0, 1:]) / count) / count
    extents = np.sqrt(np.abs(np.linalg.eigvalsh(scatter)))
    if not np.sort(extents)[1] > max(rounding, _ROUNDING_OF_EXTENT * extents.max()):
        shape = "at one place" if d <= 3 else f"in fewer than {d - 1} dimensions"
        shape = "on a line" if extents.max() > rounding and d == 3 else shape
        raise ValueError(f"most of the points lie {shape}, so many planes pass through them")
    variances = principal_axes(scatter, errors)[0]
    least = max(_THIN, np.exp(_CHANCE / np.sqrt(count))) * variances[0]
    if len(variances) < 2 or variances[1] > least:
        return []
    if variances[-1] <= _THIN * least and len(variances) == d:
        return ["the points have no thin direction, so the plane's normal is arbitrary"]
    lie = "along a line" if d == 3 else "thinly in two directions"
    return [f"the points lie {lie}, so the plane can turn about them, and its normal is arbitrary"]


def _unit_warnings(cloud: Cloud, normal: Floats, units: Floats, names: Sequence[str]) -> list[str]:
    sample = cloud.columns[1:, some_of(cloud.n, _ROWS_FOR_RANGES)]
    ranges = np.ptp(np.quantile(sample, [0.1, 0.9], axis=1), axis=0)
    parts, ranges = np.abs(normal) * ranges, ranges * units
    involved = np.flatnonzero(parts >= _TAKES_PART * parts.max())
    narrow, wide = involved[ranges[involved].argmin()], involved[ranges[involved].argmax()]
    if not ranges[wide] > _MOST_RANGE_RATIO * ranges[narrow] > 0:
        return []
    return [
        f"{names[int(wide)]} ranges {ranges[wide] / ranges[narrow]:.3g} times as widely as "
        f"{names[int(narrow)]}, but without errors= all columns must share one unit: give each "
        "column's error, or errors=1"
    ]


class Plane(NamedTuple):
    outcome: Outcome  # in units of the errors; its parameters are those of the cloud's plane
    is_determined: bool
    fields: dict[str, Any]  # of a `PlaneFit`


def _regression(model: PlaneModel, j: int, request: Request, threads: int) -> Outcome:
    """Where only column j has errors, all of one size."""
    columns, deviation = model.cloud.columns[1:], float(np.sqrt(model.cloud.variances[j, 0]))
    data = Data(np.delete(columns, j, axis=0).T, columns[j] / deviation, None, True)

    def plane_of(params: Floats) -> Floats:
        plane = np.insert(-params * deviation, j + 1, 1)
        return np.asarray(plane / np.linalg.norm(plane[1:]))

    outcome = find(data, request, threads).outcome.with_params(plane_of)
    return outcome._replace(spread_model=None, far=())


def _fit(model: PlaneModel, driver: Driver) -> ModelFit:
    """Clutter and other walls pass right through the plane, and tilt it from within its cut-off."""
    if model.n > 2 * _SAMPLE_ROWS:
        sample = PlaneModel(model.cloud.take(some_of(model.n, _SAMPLE_ROWS)), model.rounding)
        return driver.extend(model, _fit(sample, driver))
    found = driver.fit(model, model.starts(driver))
    step, (alpha, _, spread, _) = found.step, found.rule
    if not found.choice or spread is not None or step.exact or step.depth.mask.mean() > _CROWDED:
        return found
    reach = _DEVIATIONS * np.sqrt(step.objective / np.count_nonzero(step.depth.mask))
    away = np.abs(step.residuals - step.depth.center)
    if step.depth.cutoff <= reach or np.mean((away > reach) & (away < 2 * reach)) < _NEAR_SHARE:
        return found
    rule = found.rule._replace(alpha=max(alpha * reach / step.depth.cutoff, 1.0))
    narrow = driver.settle(model, Start(step.params, own=step.own), rule)
    return narrow._replace(choice=found.choice)


def _by_default(model: PlaneModel, driver: Driver, fit: ModelFit, grid: Floats) -> ModelFit:
    step, normal = fit.step, np.abs(fit.step.params[1:])
    if step.exact:
        # Rounded readings tie along a plane of their grid, and the next row of that is as good.
        spacing = min(size * each for size, each in zip(normal, grid, strict=True) if size > _LEVEL)
        reach = _GRID_STEPS * spacing / model.deviation(step)
        if (np.abs(step.residuals[~step.kept]) > reach).all():
            return fit
        rule = driver.rule(model)._replace(least_cutoff=reach)
        return driver.settle(model, Start(step.params, own=step.own), rule)
    if model.p > 2:
        return fit
    # Of the two columns, the one that changes less along the line limits what noise can grow with.
    normal /= model.deviation(step)
    rounding, gain = float(np.min(normal * grid)) / np.sqrt(12), float(normal.min())
    signal = Signal(model.heights, np.ones(model.n, bool), rounding, gain, is_line=True)
    return fit_growing(driver, model, signal, [step], lambda law: law.is_clear) or fit


@quietly
def find_plane(
    points: Points, request: Request, threads: int, start: Floats | None = None
) -> Plane:
    (model, frame), scatter = model_of(points), 0.0
    cloud, with_errors = model.cloud, np.flatnonzero(model.cloud.variances.any(axis=1))
    if len(with_errors) == 1 and not cloud.is_per_cell and start is None:
        outcome = _regression(model, int(with_errors[0]), request, threads)
    else:
        driver = Driver(request, cloud.n, threads)
        if start is None:
            fit = _fit(model, driver)
        else:
            working = frame._replace(units=1 / frame.units).plane_of(start)
            fit = driver.settle(model, Start(working), driver.rule(model))
        if driver.chooses(model, fit.rule):
            grid = np.array([*map(reading_unit, points.values.T)]) / frame.units
            fit = _by_default(model, driver, fit, grid)
        outcome, scatter = driver.outcome(fit), fit.step.own
    plane, kept = outcome.params, outcome.mask
    # The sign is that of the last column, or of the largest where the plane runs along that one.
    is_upright = max(abs(plane[-1]), abs(frame.plane_of(plane)[-1])) <= _UPRIGHT
    if (plane[-1] if not is_upright else plane[1:][np.abs(plane[1:]).argmax()]) < 0:
        outcome = outcome._replace(params=(plane := -plane), center=-outcome.center)
    gram = cloud.gram(kept)
    mean = gram[0, 1:] / gram[0, 0]
    if cloud.is_per_cell:
        weights = kept / np.square(cloud.deviations(plane, scatter))
        mean = np.where(kept, cloud.columns[1:], 0) @ weights / weights.sum()
    warnings = _shape_warnings(gram, cloud.with_scatter(scatter).mean(axis=1), model.rounding.max())
    is_determined = not warnings
    if not points.has_errors:
        warnings += _unit_warnings(cloud, plane[1:], frame.units, points.names)
    warnings += doubt_warnings(outcome.doubts, "fit.rivals")
    if outcome.timed_out or not outcome.cycle_length:
        warnings.append("the search was cut short; this is the best plane so far")
    info = {"n_rows": cloud.n, "n_kept": outcome.kept, "n_dropped": points.used.total - cloud.n}
    remarks = {"doubts": list(outcome.doubts), "warnings": warnings}
    given = frame.plane_of(plane)
    fields = {
        "normal": given[1:],
        "centroid": frame.origin + mean * frame.units,
        "distances": points.used.aligned((given * np.r_[1, frame.units]) @ cloud.columns, np.nan),
        "inlier_mask": points.used.aligned(kept, False),
        "names": points.names,
        "intrinsic_scatter": float(scatter * frame.units[-1]),
        "alpha": outcome.alpha,
        "info": info | {"alpha_chosen": request.alpha is None} | remarks,
        "_columns": cloud.columns,
        "_variances": cloud.variances,
        "_origin": frame.origin,
        "_units": frame.units,
        "_given_scatter": points.scatter,
        "_rows": points.used.given,
        "_row_labels": points.row_labels,
        "_outcome": outcome,
    }
    return Plane(outcome, is_determined, fields)

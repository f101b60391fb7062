"""The kept rows are fitted again, with their sample weights and those of their errors' law.

Skewed errors have their mode away from their mean. So the law's weights only tilt the plane, and
its level stays that of least squares.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.overflow import quietly
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.basis import basis_by_qr
from lstkern._inference.noise import some_of
from lstkern._inference.reweighted import tilts
from lstkern._inputs.data import Data
from lstkern._search.outcome import Reweighted

# The nats that tails, and then skew, must each gain. Akaike's price of 1 lets in too much chance.
_PRICE = 2.0
# One over the fewest degrees of freedom.
_MOST_TAILS = 0.5
# The plane can pass through p rows, and a steep side would shrink onto them. So the skew is held to
# this times the log of the rows per parameter.
_SKEW_PER_LOG = 0.3
# With fewer rows per parameter, the residuals show little of the errors' law.
ROWS_PER_PARAMETER = 5
# So many kept rows show the law, and so many the shape of the design.
_LAW_ROWS, _PILOT_ROWS, _PILOT_ROWS_PER_COLUMN = 4000, 10_000, 200
# Steps end when one is shorter than this many standard errors.
_SHORT_STEP, _MOST_STEPS = 0.05, 40
# If the model is right, the law moves each slope by less than its standard error. A mean square of
# over this many shows that it stresses another part of the data, and estimates another plane.
_MOST_MOVE = 2.5


class Law(NamedTuple):
    """A t law with a scale for each side of its mode, for errors of about unit size."""

    values: list[float]  # the kernel's: the mode comes first
    most_skew: float

    def refitted(self, errors: Floats, shift: float) -> "Law":
        """To errors that have all moved by about `shift`."""
        start = [self.values[0] + shift, *self.values[1:]]
        return self._replace(values=_core.fit_law(errors, self.most_skew, _MOST_TAILS, start)[1])

    def weigh(self, errors: Floats) -> tuple[Floats, Floats, float]:
        """Their weights, their distances from the mode, and the mean slope of the products."""
        weights, slope = _core.weigh(self.values, errors)
        return weights, errors - self.values[0], slope


def choose_law(errors: Floats, rank: int) -> Law | None:
    """None if a Gaussian law serves."""
    n = len(errors)
    if n < ROWS_PER_PARAMETER * (rank + 1) or not (deviation := float(errors.std())) > 0:
        return None
    start = [float(errors.mean()), math.log(deviation), 0.0, 0.0]
    most, best, skew = -n * (start[1] + 0.5), None, _SKEW_PER_LOG * math.log(n / max(rank, 1))
    for count, most_skew in enumerate((0.0, skew), 1):
        found, start = _core.fit_law(errors, most_skew, _MOST_TAILS, start)
        if found - count * _PRICE > most:
            most, best = found - count * _PRICE, Law(start, most_skew)
    return best


class _Plane:
    """The weighted residuals of the rows that take part, in `unit`, as the plane moves."""

    def __init__(self, data: Data, residuals: Floats, kept: Bools, unit: float, unused: list[int]):
        used = data.used.index
        self.X, self.kept, self.first = data.X[used], kept, int(data.intercept)
        if data.is_small:  # so that the bits do not depend on the layout
            self.X = np.ascontiguousarray(self.X)
        self.roots = kept * data.roots
        self.counts = kept * (1.0 if data.sample_weight is None else data.sample_weight[used])
        self.errors, self.change = np.where(kept, residuals / unit, 0.0), np.zeros(data.p)
        self.pilot = positions = np.flatnonzero(kept)
        if data.sample_weight is None:
            size = max(_PILOT_ROWS, _PILOT_ROWS_PER_COLUMN * data.p)
            if len(positions) > 2 * size:
                self.pilot = positions[some_of(len(positions), size)]
        counted, rows = data.counted(), data.used_rows()
        self.basis = basis_by_qr(counted, rows[self.pilot], unused)
        if len(self.basis.used) < data.p - len(unused) and len(self.pilot) < len(positions):
            self.pilot, self.basis = positions, basis_by_qr(counted, rows[positions], unused)
        self.pilot_rows = self.basis.whiten_rows(data, rows[self.pilot])
        self.to_params = self.basis.whiten(np.eye(data.p)).T

    def gradient(self, pulls: Floats) -> Floats:
        pulls = pulls * self.roots
        return np.asarray(np.r_[[pulls.sum()] * self.first, pulls @ self.X] @ self.to_params)

    def movement(self, step: Floats) -> Floats:
        params = self.to_params @ step
        fitted = self.X @ params[self.first :] + params[: self.first].sum()
        return np.where(self.kept, fitted * self.roots, 0.0)

    def move(self, step: Floats, movement: Floats) -> None:
        self.change, self.errors = self.change + self.to_params @ step, self.errors - movement


def _tilt(plane: _Plane, law: Law, some: Ints, has_level: bool) -> tuple[Floats, Floats]:
    """Reweighted least squares. Returns the weights, and each row's pull in units of error."""
    counts, pilot = plane.counts, plane.pilot
    free = tilts(plane.pilot_rows @ counts[pilot], counts[pilot].sum(), has_level)
    rows = free.T @ plane.pilot_rows
    for _ in range(_MOST_STEPS):
        weights, distances, _ = law.weigh(plane.errors)
        counted, own = weights * counts, weights[pilot] * counts[pilot]
        distances -= counted @ distances / (total := counted.sum())
        gradient = free.T @ plane.gradient(counted * distances)
        centred = rows - (rows @ own / own.sum())[:, None]
        direction = np.linalg.lstsq((centred * own) @ centred.T, gradient, rcond=None)[0]
        movement = plane.movement(free @ direction)
        # The pilot gives only the direction, and all rows the length.
        pulled = counted * movement
        shift = pulled.sum() / total
        length = gradient @ direction / (pulled @ movement - total * shift**2)
        if not length > 0:
            break
        plane.move(length * free @ direction, length * movement)
        law = law.refitted(plane.errors[some], -length * shift)
        if length * (gradient @ direction) < _SHORT_STEP**2 * counts[pilot].mean():
            break
    pulls, distances, _ = law.weigh(plane.errors)
    pulls *= distances
    return weights / weights.max(), pulls / law.weigh(plane.errors[some])[2]


def _is_far(before: _Plane, after: _Plane, has_level: bool) -> bool:
    """Whether a tilt is too large for chance, by the sandwich of least squares."""
    pilot, counts = before.pilot, before.counts[before.pilot]
    rows = tilts(before.pilot_rows @ counts, counts.sum(), has_level).T @ before.pilot_rows
    move = rows @ (counts * (before.errors - after.errors)[pilot])
    scores = rows * counts * before.errors[pilot]
    squares = move @ np.linalg.lstsq(scores @ scores.T, move, rcond=None)[0]
    return bool(squares * np.count_nonzero(before.kept) / len(pilot) > _MOST_MOVE * len(rows))


@quietly
def reweigh(
    data: Data, residuals: Floats, kept: Bools, unused: list[int], smooth: bool
) -> tuple[Floats, Reweighted, Floats] | None:
    """The change of the parameters, its record and the new residuals; None if the fit stands.

    `residuals` are weighted, and like `kept` cover the rows that take part. The parameters that are
    `unused` stay as they are.
    """
    positions = np.flatnonzero(kept)
    some = positions[some_of(len(positions), _LAW_ROWS)]
    unit = float(np.abs(residuals[some]).mean())
    law = choose_law(residuals[some] / unit, data.p - len(unused)) if smooth and unit else None
    if law is None and data.sample_weight is None:
        return None
    plane = _Plane(data, residuals, kept, unit := unit or 1.0, unused)
    for _ in range(2 * (data.sample_weight is not None)):  # the second removes rounding
        step = plane.gradient(plane.counts * plane.errors)
        plane.move(step, plane.movement(step))
    record = Reweighted(residuals)
    if law is not None:
        weights, pulls = _tilt(tilted := copy.copy(plane), law, some, not data.factors)
        if not _is_far(plane, tilted, not data.factors):
            plane, record = tilted, Reweighted(residuals, weights * kept, pulls * kept * unit)
        elif data.sample_weight is None:
            return None
    change, trimmed, moved = plane.change * unit, np.flatnonzero(~kept), plane.errors * unit
    shifts = plane.X[trimmed] @ change[plane.first :] + change[: plane.first].sum()
    moved[trimmed] = residuals[trimmed] - shifts * data.only(data.used.at(trimmed)).roots
    return change, record, moved

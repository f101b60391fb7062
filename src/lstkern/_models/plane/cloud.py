"""Points with their errors, and total least squares on some of them.

A plane is its offset and then its unit normal, so a point's distance is ``plane @ [1, *point]``.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from lstkern._base.overflow import check_finite
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data, design_of

# York's iteration gains a digit or so per round.
_MOST_ROUNDS, _SETTLED = 100, 1e-10
# Errors are taken at their word unless the chi-squared is this many deviations too high (5%).
_EXCESS = 1.645
# A wall is at least this many times as tall as it is thick, in units of the errors.
_THIN = 5.0


def principal_axes(scatter: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Their variances in units of the errors, from the thinnest up, and the normal of the thinnest.

    `errors` has a variance for each column. Those without one are regressed out first.
    """
    has_error = errors > 0
    exact, cross = scatter[np.ix_(~has_error, ~has_error)], scatter[np.ix_(~has_error, has_error)]
    sizes = np.sqrt(np.diag(exact))[:, None] + (np.diag(exact) == 0)[:, None]
    slopes = np.linalg.lstsq(exact / sizes / sizes.T, cross / sizes, rcond=None)[0] / sizes
    deviations = np.sqrt(errors[has_error])
    rest = scatter[np.ix_(has_error, has_error)] - cross.T @ slopes
    variances, axes = np.linalg.eigh(rest / np.outer(deviations, deviations))
    normal = np.zeros(len(scatter))
    normal[has_error] = axes[:, 0] / deviations
    normal[~has_error] = -slopes @ normal[has_error]
    return variances, normal / np.linalg.norm(normal)


@dataclasses.dataclass(frozen=True, eq=False)
class Cloud:
    columns: Floats  # a row of ones, and then one row per coordinate, in working units
    variances: Floats  # of the errors: one row per coordinate, with one entry or one per point
    scatter: float | None  # the intrinsic one of the last coordinate; None to fit it

    @property
    def n(self) -> int:
        return int(self.columns.shape[1])

    @property
    def is_per_cell(self) -> bool:
        return bool(self.variances.shape[1] > 1)

    def take(self, rows: Ints | Bools) -> Cloud:
        variances = self.variances[:, rows] if self.is_per_cell else self.variances
        return Cloud(self.columns[:, rows], variances, self.scatter)

    def with_scatter(self, scatter: float) -> Floats:
        """The variances of the errors and the intrinsic scatter together."""
        if not scatter:
            return self.variances
        return np.vstack([self.variances[:-1], self.variances[-1:] + scatter**2])

    def deviations(self, plane: Floats, scatter: float) -> Floats:
        """Of the distances. None is quite 0, or a point would have infinite weight."""
        variances = self.with_scatter(scatter)
        found = np.square(plane[1:]) @ variances
        return np.asarray(np.sqrt(np.maximum(found, 1e-24 * variances.max(axis=0))))

    def gram(self, kept: Bools) -> Floats:
        found = Data(self.columns[1:].T, self.columns[0], None, True).kept_gram(kept)
        check_finite(found)
        return found

    def plane_of(self, gram: Floats) -> Floats:
        """From the Gram matrix of some `columns`, as if all had the typical errors."""
        mean = gram[0, 1:] / gram[0, 0]
        errors = np.mean(self.with_scatter(self.scatter or 0.0), axis=1)
        normal = principal_axes(gram[1:, 1:] - np.outer(gram[0, 1:], mean), errors)[1]
        return np.append(-normal @ mean, normal)

    def york(self, plane: Floats) -> tuple[Floats, float]:
        """The plane of least chi-squared near this one, and the intrinsic scatter."""
        plane = self._least_chi_squared(plane, scatter := self.scatter or 0.0)
        freedom = max(self.n - len(plane) + 1, 1)
        spread = np.sqrt(2 / (9 * freedom))  # Wilson and Hilferty's quantile
        most = freedom * (1 - spread**2 + _EXCESS * spread) ** 3
        chi_squared = np.sum(np.square(plane @ self.columns / self.deviations(plane, 0)))
        needs_scatter = self.scatter is None and chi_squared > most
        if needs_scatter and not self._is_wall(plane, chi_squared, freedom):
            for _ in range(_MOST_ROUNDS):
                last, scatter = scatter, self._scatter_for(plane, freedom)
                plane = self._least_chi_squared(plane, scatter)
                if abs(scatter - last) <= 1e-8 * scatter:
                    break
        return plane, scatter

    def _is_wall(self, plane: Floats, chi_squared: float, freedom: int) -> bool:
        """Whether the points lie thinly along the last axis. No scatter along it could explain
        their distances, short of turning the plane across them."""
        width, error = np.std(self.columns[-1]), np.sqrt(np.median(self.variances[-1]))
        thickness = error * np.sqrt(chi_squared / freedom)
        return bool(width > _THIN * thickness and self._scatter_for(plane, freedom) > width)

    def _scatter_for(self, plane: Floats, freedom: int) -> float:
        """At which the chi-squared equals its degrees of freedom, by Newton's steps from below."""
        squares, known = np.square(plane @ self.columns), np.square(self.deviations(plane, 0))
        added = 0.0
        for _ in range(_MOST_ROUNDS):
            shares = squares / (known + added)
            total = shares.sum()
            # On the reciprocal, which is nearly straight.
            added += max(total * (total / freedom - 1) / np.sum(shares / (known + added)), -added)
            if abs(total / freedom - 1) < 1e-10:
                break
        return float(np.sqrt(added) / max(abs(plane[-1]), 1e-12))

    def _least_chi_squared(self, plane: Floats, scatter: float) -> Floats:
        """Each round regresses the distances on the points' likeliest true places."""
        for _ in range(_MOST_ROUNDS):
            data, per_coefficient = self.regression(plane, scatter)
            design, y = (design_of(data.X, True).T * data.roots).T, data.y * data.roots
            sizes = np.linalg.norm(design, axis=0) + 1e-300
            change = np.linalg.lstsq(design / sizes, y, rcond=None)[0]
            plane = moved(plane, per_coefficient @ (change / sizes))
            if change @ change <= _SETTLED**2 * (y @ y) + 1e-300:
                break
        return plane

    def places(self, plane: Floats, scatter: float) -> tuple[Floats, Floats]:
        """Where on the plane each point likeliest is, and the axes along which that is measured."""
        turns = np.linalg.qr(plane[1:, None], mode="complete")[0][:, 1:]
        leaning = turns.T @ (self.with_scatter(scatter) * plane[1:, None])
        if not self.is_per_cell:  # one product then serves
            leaning = leaning / np.square(self.deviations(plane, scatter))
            return (np.c_[np.zeros(len(leaning)), turns.T] - leaning * plane) @ self.columns, turns
        pulls = plane @ self.columns / np.square(self.deviations(plane, scatter))
        return turns.T @ self.columns[1:] - leaning * pulls, turns

    def regression(self, plane: Floats, scatter: float) -> tuple[Data, Floats]:
        """Of the distances on the places, and the change of the plane per coefficient."""
        places, turns = self.places(plane, scatter)
        deviations, distances = self.deviations(plane, scatter), plane @ self.columns
        per_coefficient = np.zeros((len(plane), len(plane) - 1))
        per_coefficient[0, 0], per_coefficient[1:, 1:] = -1, -turns
        if self.is_per_cell:
            return Data(places.T, distances, deviations**-2, True), per_coefficient
        return Data(places.T, distances / deviations, None, True), per_coefficient * deviations

    def response(self, plane: Floats, scatter: float, kept: Bools) -> Floats:
        """How far the plane is off, per error in a coefficient of its `regression`.

        The places have errors of their own, which make the points look wider than they are.
        """
        cloud = self.take(kept)
        data, per_coefficient = cloud.regression(plane, scatter)
        turns = cloud.places(plane, scatter)[1]
        variances = np.broadcast_to(cloud.with_scatter(scatter), cloud.columns[1:].shape)
        weights = np.broadcast_to(cloud.deviations(plane, scatter) ** -2, cloud.n)
        design, squares = design_of(data.X, True), np.square(weights * (plane @ cloud.columns))
        leaning = turns.T @ (variances * plane[1:, None])
        gram = (design.T * weights) @ design
        curvature = gram.copy()
        along = (leaning * (weights * squares)) @ leaning.T
        curvature[1:, 1:] -= (turns.T * (variances @ squares)) @ turns - along
        sizes = np.sqrt(np.diag(gram))
        units = np.outer(sizes, sizes)
        inverse = np.linalg.pinv(curvature / units, 1e-13) / units
        return np.asarray(per_coefficient @ inverse @ gram)


def moved(plane: Floats, change: Floats) -> Floats:
    return np.asarray((plane + change) / np.linalg.norm((plane + change)[1:]))

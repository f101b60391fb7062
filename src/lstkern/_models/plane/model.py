"""A plane as a model of the driver."""

from __future__ import annotations

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data, row_blocks
from lstkern._models.plane.cloud import Cloud, moved
from lstkern._search.driver import Driver, Rule, Start, Step

# Distances below this share of the points' size are rounding.
_ROUNDING = 1e-13
# A Gram matrix is updated, and not made anew, if at most this share of the rows has changed.
_FEW_CHANGES = 0.05


class PlaneModel:
    """Its parameters are those of a `Cloud`'s plane. `size` is that of the points as given."""

    gross: Bools | None = None
    estimates_spreads = False

    def __init__(self, cloud: Cloud, size: float) -> None:
        self.cloud, self.n, self._size = cloud, cloud.n, size
        self.columns = list(range(len(cloud.columns) - 1))
        self.scatter = cloud.scatter or 0.0
        self._summed: Bools | None = None
        self._gram: Floats = np.empty(0)

    def _axes(self) -> Floats:
        """Directions that turn with the points: the principal ones of the columns with errors."""
        deviations = np.sqrt(self.cloud.variances.mean(axis=1))
        has_error, axes = deviations > 0, np.eye(len(deviations))
        scaled = self.cloud.columns[1:][has_error] / deviations[has_error, None]
        scaled = scaled - scaled.mean(axis=1, keepdims=True)
        scaled /= np.maximum(lengths := np.hypot.reduce(scaled, axis=0), np.median(lengths) or 1.0)
        own = np.linalg.eigh(scaled @ scaled.T)[1].T
        own *= np.where(np.sum((own @ scaled) ** 3, axis=1) < 0, -1, 1)[:, None]
        axes[np.ix_(has_error, has_error)] = own / deviations[has_error]
        return axes

    def starts(self, driver: Driver) -> list[Start]:
        """A plain fit with each direction that has errors as the response."""
        axes, found = self._axes(), []
        turned_points = axes @ self.cloud.columns[1:]
        for j in np.flatnonzero(self.cloud.variances.any(axis=1)):
            others = np.delete(turned_points, j, axis=0).T
            outcome = driver.search(
                Data(others, turned_points[j], None, True), driver.request.alpha
            )
            normal = axes[j] - outcome["params"][1:] @ np.delete(axes, j, axis=0)
            plane = np.r_[-outcome["params"][0], normal] / np.linalg.norm(normal)
            found.append(Start(self.fit(outcome["mask"], plane), outcome["alpha"]))
        # Where a fit needed a lower cut-off to leave a group out, so do all.
        return sorted(found, key=lambda start: start.alpha)

    def gram(self, kept: Bools) -> Floats:
        columns = self.cloud.columns
        changed = None if self._summed is None else np.flatnonzero(kept != self._summed)
        if changed is not None and len(changed) <= _FEW_CHANGES * self.n:
            change = (columns[:, changed] * np.where(kept[changed], 1, -1)) @ columns[:, changed].T
            if (np.abs(np.diag(change)) <= np.diag(self._gram) / 2).all():  # or digits are lost
                self._summed, self._gram = kept, self._gram + change
                return self._gram
        parts = [
            (columns[:, rows] * kept[rows]) @ columns[:, rows].T for rows in row_blocks(self.n, 32)
        ]
        self._summed, self._gram = kept, np.sum(parts, axis=0)
        return self._gram

    def fit(self, kept: Bools, params: Floats) -> Floats:
        plane = self.cloud.plane_of(self.gram(kept))
        if self.cloud.is_per_cell:
            plane, self.scatter = self.cloud.take(kept).york(plane)
        return plane if plane[1:] @ params[1:] >= 0 else -plane

    def judge(self, params: Floats, kept: Bools | None, rule: Rule) -> Step:
        deviations = self.cloud.deviations(params, self.scatter)
        rounding = _ROUNDING * self._size / float(np.median(deviations))
        if self.cloud.is_per_cell:
            return rule.step(params, kept, params @ self.cloud.columns / deviations, rounding)
        return rule.step(params, kept, params / deviations @ self.cloud.columns, rounding)

    def linearise(self, step: Step) -> Data:
        linear, self._per_coefficient = self.cloud.regression(step.params, self.scatter)
        return linear

    def move(self, params: Floats, change: Floats) -> Floats:
        return moved(params, self._per_coefficient @ change)

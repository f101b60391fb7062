"""The result of `solve_many`."""

import dataclasses
from typing import Any

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._results.storage import Stored


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fits(Stored):
    """Stacked results, one row per problem, in the order of `labels`.

    `inlier_mask` has the shape (problems, n) for many responses, and (n,) for groups. A problem in
    `errors` has NaN for its numbers, and False for its flags.
    """

    __module__ = "lstkern"

    labels: np.ndarray[Any, Any]
    params: Floats
    objective: Floats
    inlier_mask: Bools
    converged: Bools
    errors: dict[Any, str]
    warnings: dict[Any, list[str]]
    fit_intercept: bool
    feature_names: tuple[str, ...] | None

    @property
    def coef(self) -> Floats:
        return self.params[:, self.fit_intercept :]

    @property
    def intercept(self) -> Floats:
        return self.params[:, 0] if self.fit_intercept else np.zeros(len(self.params))

    def __len__(self) -> int:
        return len(self.params)

    def __repr__(self) -> str:
        return f"Fits({len(self)} problems, {len(self.errors)} failed)"

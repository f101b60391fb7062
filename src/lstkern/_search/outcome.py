"""What a search found, in the caller's terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._search.request import Request

# By the kernel's name for each doubt. A bend is not among them, since real models often bend.
_DOUBTS = {
    "near_tie": (
        "the data are ambiguous: a clearly different fit is about as well supported (see {})"
    ),
    "two_planes": (
        "the data are ambiguous: about as many rows lie on a second plane, and only a slim "
        "majority decides between the two (see {})"
    ),
    "far_cells": (
        "many rows have a cell far from the middle of its column, and they pull the fit away from "
        "the other rows; check those cells, or transform their columns"
    ),
}


def doubt_warnings(doubts: Sequence[str], where: str) -> list[str]:
    return [_DOUBTS[name].format(where) for name in doubts if name in _DOUBTS]


def has_noise(is_exact: bool, doubts: Sequence[str]) -> bool:
    """Whether a fit's residuals can show weights. Responses that tie would get them all."""
    return not (is_exact or {"few_values", "pile"} & {*doubts})


class Outcome(NamedTuple):
    """A settled fit. Its arrays cover the rows that take part, and its columns are those of X."""

    params: Floats
    mask: Bools
    kept: int
    objective: float
    alpha: float
    min_kept: int
    center: float
    mad: float
    cutoff: float
    exact: bool
    cycle_length: int
    candidates: int
    steps: int
    timed_out: bool
    reports: Mapping[str, Any]  # the strategy's
    residuals: Floats = np.empty(0)  # weighted; only a plain regression has them
    overflowed: bool = False  # whether one of those is not finite
    spread: Floats | None = None
    spread_model: _core.SpreadModel | None = None
    rivals: Sequence[tuple[Sequence[float], float]] = ()  # the parameters and alpha of each
    doubts: Sequence[str] = ()
    far: Sequence[_core.FarColumn] = ()
    redundant: Sequence[int] = ()
    unsupported: Sequence[int] = ()
    thinned: Sequence[int] = ()

    @property
    def has_noise(self) -> bool:
        return has_noise(self.exact, self.doubts)

    def with_params(self, convert: Callable[[Floats], Floats]) -> Outcome:
        """With its parameters, and those of its rivals, in other terms."""
        rivals = [(convert(np.array(params)).tolist(), alpha) for params, alpha in self.rivals]
        return self._replace(params=convert(self.params), rivals=rivals)

    def with_columns(self, columns: Sequence[int]) -> Outcome:
        """For a fit of these `columns` alone, with their numbers among all."""
        numbers, far = [*columns, -1], [group.copy() for group in self.far]
        for group in far:
            group["column"] = numbers[group["column"]]
        if (model := self.spread_model) is not None:
            terms = [(numbers[term[0]], *term[1:]) for term in model[0]]
            model = terms, *model[1:4], [(numbers[fence[0]], *fence[1:]) for fence in model[4]]
        unsupported, thinned = ([numbers[j] for j in js] for js in (self.unsupported, self.thinned))
        return self._replace(spread_model=model, far=far, unsupported=unsupported, thinned=thinned)


class Reweighted(NamedTuple):
    """The arrays cover the rows that take part. Without a law, the last two are None."""

    judged: Floats  # the weighted residuals of the fit that chose the rows
    weights: Floats | None = None  # by the law, at most 1
    pulls: Floats | None = None  # what each row pulls with, in place of its residual

    def mapped(self, convert: Callable[[Floats], Floats]) -> Reweighted:
        return Reweighted._make(None if each is None else convert(each) for each in self)


class Linear(NamedTuple):
    """The plain regression that stands for a model near its fit, aligned with the caller's rows."""

    design: Floats  # how each row's fitted value moves with each parameter
    corrected: Floats | None = None  # the weighted residuals that are judged, if not the plain ones


class Found(NamedTuple):
    """A fit is built from this. Only a plain regression has nothing of its own to add."""

    data: Data
    request: Request
    outcome: Outcome
    info: Mapping[str, Any] = {}
    residuals: Floats | None = None  # unweighted, and aligned with the caller's rows
    linear: Linear | None = None
    reweighted: Reweighted | None = None
    weight_model: _core.SpreadModel | None = None  # from which the weights of the data came
    gross_errors: Ints = np.empty(0, dtype=int)  # trimmed rows that may have swayed its spreads
    own: Mapping[str, Any] = {}  # the fields that the model's result has besides those of a `Fit`

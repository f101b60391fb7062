"""The LST fit of any model: its starts are settled, and the kernel makes the default choice."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from lstkern import _core
from lstkern._base.breakdown import default_min_kept
from lstkern._base.overflow import check_finite
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data
from lstkern._search.request import Request
from lstkern._search.run import search
from lstkern._search.settling import Settled, settle
from lstkern.plugin import Depth


class Rule(NamedTuple):
    alpha: float
    min_kept: int
    spread: Floats | None = None

    def trim(self, residuals: Floats, rounding: float = 0, threads: int = 1) -> tuple[Depth, bool]:
        """Their depth, and whether a majority lies within `rounding`, which is an exact fit."""
        *depth, exact = _core.trim(residuals, *self, rounding, threads)
        return Depth._make(depth), exact


class Step(NamedTuple):
    params: Floats
    kept: Bools | None  # the rows that they were fitted to; None for a start
    depth: Depth  # of their residuals
    exact: bool

    @property
    def key(self) -> bytes:
        return np.packbits(self.depth.mask).tobytes()

    @property
    def objective(self) -> float:
        return self.depth.objective


class Start(NamedTuple):
    params: Floats
    alpha: float = _core.USUAL_ALPHA
    close: float = 0.0  # a fit whose parameters all lie this near makes this start needless


class Choice(NamedTuple):
    """A plane and its cut-off, with what the kernel had to say of them."""

    params: Floats
    alpha: float
    doubts: tuple[str, ...] = ()
    rivals: tuple[tuple[Floats, float], ...] = ()


class Model(Protocol):
    n: int

    @property
    def rank(self) -> int: ...

    def starts(self, driver: Driver) -> Sequence[Start]:
        """The first one says which alpha they are settled at."""

    def fit(self, kept: Bools, params: Floats) -> Floats:
        """Least squares on the kept rows, from these parameters."""

    def judge(self, params: Floats, kept: Bools | None, rule: Rule) -> Step:
        """Trims the residuals of parameters that were fitted to `kept`, or of a start."""

    def linearise(self, step: Step) -> Data:
        """A plain regression of the step's residuals, which stands for the model near it."""

    def move(self, params: Floats, change: Floats) -> Floats:
        """The model's parameters for a plane of that regression."""


class Driver:
    """The work behind one fit of n rows, which shares its time limit and its `min_kept`."""

    def __init__(self, request: Request, n: int, threads: int) -> None:
        self.request, self._n, self._threads = request.counted(n), n, threads
        self._deadline = time.monotonic() + request.time_limit
        self._candidates, self._steps = 0, 0
        self._reports: dict[str, Any] = {}

    @property
    def late(self) -> bool:
        return time.monotonic() > self._deadline

    def rule(self, model: Model, alpha: float) -> Rule:
        min_kept = self.request.scaled(model.n, self._n).min_kept
        usual = min(default_min_kept(model.n, model.rank), model.n)
        return Rule(alpha, usual if min_kept is None else int(min_kept))

    def search(self, data: Data, alpha: float | None) -> _core.Outcome:
        """The caller's strategy, on a plain regression that stands for the model."""
        request = self.request.scaled(data.n, self._n).until(self._deadline)
        outcome = search(data, request._replace(alpha=alpha, one_spread=True), self._threads)
        self._candidates += outcome["candidates"]
        self._steps += outcome["steps"]
        self._reports = outcome["reports"] | {"optimal": False}
        return outcome

    def settle(self, model: Model, first: Step, rule: Rule) -> Settled[Step]:
        def advance(step: Step) -> Step:
            return model.judge(model.fit(step.depth.mask, step.params), step.depth.mask, rule)

        settled = settle(first, advance, self._deadline)
        self._steps += settled.steps
        return settled

    def _best_start(self, model: Model) -> tuple[Step, float]:
        """The settled fit of lowest Q, and its alpha."""
        starts = model.starts(self)
        rule = self.rule(model, self.request.alpha or min(starts[0].alpha, _core.USUAL_ALPHA))
        fits: list[Step] = []
        for params, _, close in starts:
            if all(np.abs(fit.params - params).max(initial=0) > close for fit in fits):
                fits.append(self.settle(model, model.judge(params, None, rule), rule).step)
        return min(fits, key=lambda fit: fit.objective), rule.alpha

    def choose(self, model: Model) -> tuple[Choice, Step]:
        """The choice, and the step to settle it from."""
        fit, alpha = self._best_start(model)
        if self.request.alpha is not None:
            return Choice(fit.params, alpha), fit
        outcome = self.search(model.linearise(fit), None)
        rule = self.rule(model, outcome["alpha"])
        step = model.judge(model.move(fit.params, outcome["params"]), fit.kept, rule)
        rivals = ((model.move(fit.params, np.array(p)), a) for p, a in outcome["rivals"])
        return Choice(step.params, rule.alpha, tuple(outcome["doubts"]), tuple(rivals)), step

    def outcome(
        self, choice: Choice, settled: Settled[Step], min_kept: int, unit: float = 1.0
    ) -> _core.Outcome:
        """As the kernel would report it, with residuals in `unit`. The model adds its columns."""
        params, kept, depth, exact = settled.step
        assert kept is not None
        check_finite(params, objective := depth.objective * unit * unit)
        return {
            "params": params,
            "residuals": np.empty(0),
            "overflowed": False,
            "mask": kept,
            "alpha": choice.alpha,
            "rivals": [(rival.tolist(), alpha) for rival, alpha in choice.rivals],
            "doubts": list(choice.doubts),
            "far": [],
            "spread_model": None,
            "spread": None,
            "center": depth.center * unit,
            "mad": depth.mad * unit,
            "cutoff": depth.cutoff * unit,
            "objective": objective,
            "kept": int(np.count_nonzero(kept)),
            "exact": exact,
            "min_kept": min_kept,
            "redundant": [],
            "unsupported": [],
            "thinned": [],
            "cycle_length": settled.cycle_length,
            "candidates": self._candidates,
            "steps": self._steps,
            "timed_out": self.late,
            "reports": self._reports,
        }

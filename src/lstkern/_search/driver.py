"""The LST fit of any model: its starts are settled, and the kernel makes the default choice."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from lstkern import _core
from lstkern._base.breakdown import default_min_kept
from lstkern._base.overflow import check_finite
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data
from lstkern._search.outcome import Outcome
from lstkern._search.request import Request
from lstkern._search.run import search
from lstkern._search.settling import settle
from lstkern.plugin import Depth

# Each choice changes the fit that it was made near. It seldom changes more than twice.
MOST_CHOICES = 4
# Masks that differ in at most this share of the rows give about the same fit.
SAME_MASK = 0.005
# Trimmed rows within this many cut-offs are a tail, which a wider spread might explain.
TAIL = 3.0
# Rows that a spread gives back may raise the squares of the others by this factor. Outliers far
# out in X also look like a spread, and raise them by much more.
_MOST_LOSS = 1.6
# They may also move what the model fits besides its parameters, as a noisy group moves its own
# level. In sound public data that raises the others' squares by up to this factor.
_MOST_LOSS_IN_ALL = 5.0
# In deviations of the tightest fit. Under a higher cap, a loose fit of all rows could beat a
# tight one of a slim majority.
_CAP = 1.5
# A spread that a few rows have shown is uncertain by about this factor, so its cut-off is wider.
_FOR_ESTIMATED_SPREADS = 4 / 3
# A MAD below this share of the cut-off is that of ties.
_TIED = 1e-3


class Rule(NamedTuple):
    alpha: float
    min_kept: int
    spread: Floats | None = None
    least_cutoff: float = 0.0

    def step(
        self, params: Floats, kept: Bools | None, residuals: Floats, rounding: float, own: Any
    ) -> Step:
        """Its Q is that of the rows that were `kept`, if any were."""
        depth, exact = self.trim(residuals, rounding)
        kept = depth.mask if kept is None else kept
        depth = depth._replace(objective=float(np.sum(np.square(residuals[kept]))))
        return Step(params, kept, depth, exact, residuals, own)

    def trim(self, residuals: Floats, rounding: float = 0, threads: int = 1) -> tuple[Depth, bool]:
        """Their depth, and whether a majority lies within `rounding`, which is an exact fit."""
        *depth, exact = _core.trim(residuals, *self, rounding, threads)
        return Depth._make(depth), exact


class Step(NamedTuple):
    params: Floats
    kept: Bools  # the rows that they were fitted to; for a start, those that it keeps
    depth: Depth  # of their residuals
    exact: bool
    residuals: Floats  # as they were judged
    own: Any  # whatever else the model found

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
    own: Any = None
    spread: Floats | None = None  # 0 for the rows that it has shown to be gross, and else 1


class Linearised(NamedTuple):
    """A plain regression of a step's residuals, which stands for the model near that step."""

    data: Data
    move: Callable[[Floats], Floats]  # the model's parameters for a plane of the regression
    columns: Sequence[int]  # the model's number for each of its columns
    spread: Floats | None = None  # if the model has estimated one for each row, as the weights say


class Choice(NamedTuple):
    """What the default rule made of a regression. Its parameters are in the model's terms."""

    outcome: Outcome
    linear: Linearised


class ModelFit(NamedTuple):
    step: Step
    cycle_length: int
    rule: Rule
    choice: Choice | None = None
    growth: _core.SpreadModel | None = None  # in place of that: the noise, by a row's height


class Model(Protocol):
    """It never changes once it is built: each step carries all that it found."""

    n: int
    p: int

    def judge(self, start: Start, rule: Rule) -> Step:
        """Trims the residuals of a start."""

    def step(self, kept: Bools, near: Step, rule: Rule) -> Step:
        """Least squares on the kept rows, from a step near it, and then trims its residuals."""

    def linearise(self, step: Step, rule: Rule) -> Linearised: ...

    def unit(self, step: Step) -> float:
        """Of its residuals, where that differs between steps."""
        return 1.0

    def squares(self, step: Step, among: Step) -> float:
        """Q of one step's parameters, on the rows of another."""
        return float(np.sum(np.square(step.residuals[among.kept])))

    def has_far_rows(self, rows: Bools, others: Bools) -> bool:
        """Whether `rows` may lie far out among the predictors of the `others`."""
        return True

    def has_lost_signal(self, tight: Step, wide: Step) -> bool:
        """Whether a fit of more rows has lost what a tighter one showed, as squares cannot tell."""
        return False


def _is_pulled_away(model: Model, tight: Step, wide: Step) -> bool:
    """A spread may give rows back, but far ones must not take the fit from those that it had."""
    before, after = (np.sum(np.square(step.residuals[tight.kept])) for step in (tight, wide))
    return (
        after > _MOST_LOSS_IN_ALL * before
        or model.squares(wide, tight) > _MOST_LOSS * tight.objective
        or model.has_lost_signal(tight, wide)
    ) and model.has_far_rows(wide.kept & ~tight.kept, tight.kept)


def _capped_squares(steps: Sequence[Step], units: Sequence[float]) -> list[float]:
    """Of all rows of each step."""
    sizes = [np.abs(step.residuals) * unit for step, unit in zip(steps, units, strict=True)]
    least = min(np.mean(each[step.kept] ** 2) for each, step in zip(sizes, steps, strict=True))
    cap = _CAP * np.sqrt(least) or 1.0
    return [np.sum(np.fmin(each / cap, 1) ** 2) for each in sizes]


class Driver:
    """The work behind one fit of n rows, which shares its time limit and its `min_kept`."""

    def __init__(
        self,
        request: Request,
        n: int,
        threads: int,
        screening: _core.Screening = _core.Screening.LINEARISED,
    ) -> None:
        self.request = request.counted(n)._replace(screening=screening)
        self._n, self._threads = n, threads
        self.deadline = time.monotonic() + request.time_limit
        self._candidates, self._steps = 0, 0
        self._reports: dict[str, Any] = {}

    @property
    def late(self) -> bool:
        return time.monotonic() > self.deadline

    def rule(self, model: Model, alpha: float | None = None, spread: Floats | None = None) -> Rule:
        """By default with the caller's alpha, or else the usual one."""
        alpha = alpha or self.request.alpha or _core.USUAL_ALPHA
        min_kept = self.request.scaled(model.n, self._n).min_kept
        n = model.n if spread is None else int(np.count_nonzero(spread))
        usual = default_min_kept(n, model.p)
        return Rule(alpha, min(usual if min_kept is None else int(min_kept), n), spread)

    def chooses(self, model: Model, rule: Rule) -> bool:
        """Whether the default rule has any rows to decide on."""
        return self.request.alpha is None and rule.min_kept < model.n

    def search(self, data: Data, alpha: float | None, **changes: Any) -> Outcome:
        """The caller's strategy, on a plain regression that stands for the model."""
        request = self.request.scaled(data.n, self._n).until(self.deadline)
        outcome = search(data, request._replace(alpha=alpha, **changes), self._threads)
        self._candidates += outcome.candidates
        self._steps += outcome.steps
        self._reports = {**outcome.reports, "optimal": False}
        # Its cells are not the caller's.
        return outcome._replace(doubts=[doubt for doubt in outcome.doubts if doubt != "far_cells"])

    def settle(
        self, model: Model, near: Step | Start, rule: Rule, kept: Bools | None = None
    ) -> ModelFit:
        """The first step fits the `kept` rows, by default those that `near` keeps."""
        step = model.judge(near, rule) if isinstance(near, Start) else near
        if kept is not None:
            step = step._replace(depth=step.depth._replace(mask=kept))
        settled = settle(step, lambda last: model.step(last.depth.mask, last, rule), self.deadline)
        self._steps += settled.steps
        return ModelFit(settled.step, settled.cycle_length, rule)

    def best_start(self, model: Model, starts: Sequence[Start]) -> ModelFit:
        """For a number as alpha, that of lowest Q. But Q cannot see how many rows a fit has given
        up, so the default compares the squares of all rows, each up to a cap.

        The first start gives the alpha and the spread that all are settled with.
        """
        alpha = self.request.alpha or min(starts[0].alpha, _core.USUAL_ALPHA)
        rule = self.rule(model, alpha, starts[0].spread)
        fits: list[ModelFit] = []
        for start in starts:
            moves = (np.abs(fit.step.params - start.params).max(initial=0) for fit in fits)
            if all(move > start.close for move in moves):
                fits.append(self.settle(model, start, rule))
        steps = [fit.step for fit in fits]
        units = [model.unit(step) for step in steps]
        squares = [step.objective * unit**2 for step, unit in zip(steps, units, strict=True)]
        is_capped = len(fits) > 1 and self.chooses(model, rule)
        costs = _capped_squares(steps, units) if is_capped else squares
        best, lowest = int(np.argmin(costs)), int(np.argmin(squares))
        return fits[lowest if model.has_lost_signal(steps[lowest], steps[best]) else best]

    def fit(self, model: Model, starts: Sequence[Start]) -> ModelFit:
        first = found = self.best_start(model, starts)
        for _ in range(MOST_CHOICES * self.chooses(model, first.rule)):
            if self.late:
                break
            last = found.step
            linear = model.linearise(last, first.rule)
            choice = self.search(linear.data, None).with_params(linear.move)
            chosen = self._chosen(model, last, first.rule, linear, choice)
            has_spread = choice.spread is not None or linear.spread is not None
            if has_spread and _is_pulled_away(model, first.step, chosen.step):
                refused = Choice(choice._replace(rivals=()), linear)
                return found._replace(choice=found.choice or refused)
            found = chosen
            if np.mean(found.step.kept != last.kept) <= SAME_MASK:
                break
        return found

    def _chosen(
        self, model: Model, near: Step, first: Rule, linear: Linearised, choice: Outcome
    ) -> ModelFit:
        alpha, spread, kept = choice.alpha, choice.spread, choice.mask
        if linear.spread is not None:
            spread = linear.spread * (1.0 if spread is None else spread)
            alpha *= _FOR_ESTIMATED_SPREADS
        if first.spread is not None:
            spread = first.spread * (1.0 if spread is None else spread)
            kept = kept & (first.spread > 0)
        rule, near = self.rule(model, alpha, spread), near._replace(params=choice.params)
        return self.settle(model, near, rule, kept)._replace(choice=Choice(choice, linear))

    def extend(self, model: Model, of_sample: ModelFit) -> ModelFit:
        """Settles the whole fit of a sample on all rows, with its alpha and its model of spread."""
        step, (alpha, _, spread, _) = of_sample.step, of_sample.rule
        start = Start(step.params, own=step.own)
        spread_model = of_sample.choice and of_sample.choice.outcome.spread_model
        if spread_model and spread is not None:
            rule = self.rule(model, alpha)
            linear = model.linearise(model.judge(start, rule), rule)
            spread = linear.data.for_kernel().spread(spread_model)
        rule = self.rule(model, alpha, spread)
        return self.settle(model, start, rule)._replace(choice=of_sample.choice)

    def outcome(self, fit: ModelFit, unit: float = 1.0) -> Outcome:
        """As the kernel would report it, for residuals in `unit`."""
        (params, kept, depth, exact, *_), (alpha, min_kept, spread, _) = fit.step, fit.rule
        # Where a majority all but ties, no multiple of the MAD is a cut-off, but a count is.
        if fit.rule.least_cutoff and depth.mad < _TIED * depth.cutoff:
            alpha, min_kept = _core.USUAL_ALPHA, int(kept.sum())
        elif fit.rule.least_cutoff:
            alpha = depth.cutoff / depth.mad
        check_finite(params, objective := depth.objective * unit * unit)
        found = Outcome(
            params=params,
            mask=kept,
            kept=int(kept.sum()),
            objective=objective,
            alpha=alpha,
            min_kept=min_kept,
            center=depth.center * unit,
            mad=depth.mad * unit,
            cutoff=depth.cutoff * unit,
            exact=exact,
            cycle_length=fit.cycle_length,
            candidates=self._candidates,
            steps=self._steps,
            timed_out=self.late,
            reports=self._reports,
            spread=spread,
        )
        if fit.growth and fit.growth[0]:
            found = found._replace(doubts=["growth"], spread_model=fit.growth)
            return found.with_columns([len(params)])
        if fit.choice is None:
            return found
        choice = fit.choice.outcome.with_columns(fit.choice.linear.columns)
        model = None if spread is None else choice.spread_model
        return found._replace(rivals=choice.rivals, doubts=choice.doubts, spread_model=model)

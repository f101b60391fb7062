"""The fit of a model whose noise may grow with its signal. `cpp/choice/growth.hpp` has the law."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats
from lstkern._inference.noise import some_of
from lstkern._inputs.data import Data, design_of
from lstkern._search.driver import MOST_CHOICES, Driver, Model, ModelFit, Step

# Differences give a derivative to about a hundredth of this share, so less is no direction.
_NEGLIGIBLE = 1e-7
# So many rows show the law far more finely than its grid.
_SAMPLE_ROWS = 6000


class Signal(NamedTuple):
    """Of the rows of a model, in the units of its residuals."""

    heights: Callable[[Step], Floats]
    say: Bools  # the rows from which the law is found
    rounding: float  # the least error that a residual has
    gain: float  # a unit of height
    is_line: bool = False  # then the heights may be wrong, and the law must be modest


class Growth(NamedTuple):
    nats: float
    is_clear: bool  # whether it beats even noise
    kept: Bools
    model: _core.SpreadModel
    cutoff: float
    spread: Floats
    near: Step


def _column(values: Floats) -> _core.Data:
    return Data(values[:, None], values, None, True).for_kernel()


def reading_unit(values: Floats) -> float:
    """To which they were rounded, or about 0."""
    return _core.unit_of(_column(values))


def _near(driver: Driver, model: Model, signal: Signal, step: Step, unit: float) -> Growth | None:
    """`unit` makes the costs of fits of different rank compare, and is that of the kernel."""
    rule = driver.rule(model)
    data = model.linearise(step, rule).data
    design = (design_of(data.X, data.intercept).T * data.roots).T
    design = np.nan_to_num(design / np.hypot.reduce(design, axis=0), posinf=0, neginf=0)
    axes, sizes, _ = np.linalg.svd(design, full_matrices=False)
    if not sizes[0] > 0:
        return None
    axes = axes[:, sizes > _NEGLIGIBLE * sizes[0]] * np.sqrt(model.n)
    rows, heights = Data(axes, step.residuals / unit, None, False), _column(signal.heights(step))
    say = signal.say.copy()
    among = np.flatnonzero(say)
    say[np.delete(among, some_of(len(among), _SAMPLE_ROWS))] = False
    limits = rule.min_kept, signal.rounding / unit, signal.gain / unit, signal.is_line
    if not (found := _core.fit_growth(rows.for_kernel(), heights, say, step.kept, *limits)):
        return None
    return Growth(*found[:4], found[4] * unit, heights.spread(found[3]), step)


def fit_growing(
    driver: Driver,
    model: Model,
    signal: Signal,
    starts: Sequence[Step],
    is_chosen: Callable[[Growth], bool],
) -> ModelFit | None:
    """From the likeliest start. None unless the law that it first shows `is_chosen`."""
    widest = max(np.median(np.abs(start.residuals[signal.say])) for start in starts)
    unit = max(widest, signal.rounding, 1e-300)
    found = [each for step in starts if (each := _near(driver, model, signal, step, unit))]
    growth = min(found, key=lambda each: each.nats, default=None)
    if growth is None or not is_chosen(growth):
        return None
    for _ in range(MOST_CHOICES):
        step = model.step(growth.kept, growth.near, driver.rule(model))
        growth = _near(driver, model, signal, step, unit) or growth
        if driver.late or (growth.kept == step.kept).all():
            break
    rule = driver.rule(model, 1.0, growth.spread if growth.model[0] else None)
    rule = rule._replace(least_cutoff=growth.cutoff)
    return driver.settle(model, step, rule, growth.kept)._replace(growth=growth.model)

"""Where the steps of a curve begin."""

import numpy as np

from lstkern._base.types import Floats
from lstkern._models.curve.descent import ROUGH, Descent, descend
from lstkern._models.curve.model import HUGE, CurveModel, Progress
from lstkern._models.curve.neighbours import misfits, spikes
from lstkern._search.driver import Driver, Start

# A Cauchy loss of this many median residuals is nearly as precise as least squares.
_LOSS_WIDTH = 2.5
# The loss narrows as the fit improves, until the median residual falls by less than this factor.
_SMALL_GAIN, _MOST_NARROWINGS = 0.6, 4
# How many other starts are tried if the best one misfits, and their deviation in scales.
_VARIED_STARTS, _VARIATION = 14, 1.5
# They are meant to find other valleys, so their first steps are this many times as long.
_BOLDER = 10
# They end once this many have found the best one again, to this share of its median residual.
_ENOUGH_RETURNS, _SAME_FIT = 4, 0.5


def _resistant(
    model: CurveModel,
    start: Floats,
    scales: Floats,
    is_soft: bool = False,
    signs: Floats | None = None,
) -> Descent:
    """Under a Cauchy loss, or if it `is_soft` first under `soft_l1`. Any `signs` are kept."""
    found, size = Descent(start, False), model.size(start)

    def roots_of_loss(params: Floats) -> Floats:
        if signs is not None and (params * signs < 0).any():
            return np.full(model.n, HUGE)
        scaled = model.residuals(params) / (_LOSS_WIDTH * size)
        squares = np.minimum(scaled * scaled, HUGE)
        if is_soft:
            return np.asarray(scaled / np.sqrt(np.sqrt(1 + squares) + 1))
        return np.asarray(np.copysign(np.sqrt(np.log1p(squares)), scaled))

    for _ in range(_MOST_NARROWINGS):
        found, last = descend(model.curve, roots_of_loss, found.params, scales, ROUGH), size
        size = model.size(found.params)
        if size > _SMALL_GAIN * last and not is_soft:
            break
        is_soft = False
    return found


def _best(model: CurveModel, *found: Floats) -> Floats:
    """By the loss of all rows, since a fit of most of them may have missed a peak."""
    width = _LOSS_WIDTH * min(map(model.size, found))
    return min(found, key=lambda p: np.log1p(np.square(model.residuals(p) / width)).sum())


def _are_same(model: CurveModel, best: Floats, other: Floats) -> bool:
    apart = np.abs(model.residuals(other) - model.residuals(best)).max()
    return bool(apart < _SAME_FIT * model.size(best))


def find_starts(model: CurveModel, driver: Driver, trims: bool) -> list[Start]:
    """If the fit `trims`, the first is the best for even noise. Another follows a noisy signal."""
    first, order = model.curve.start, model.order

    def is_misfit(params: Floats) -> bool:
        return order is None or misfits(model.residuals(params)[order])

    found = [_resistant(model, first, scales := model.scales(first))]
    # Least squares follows a long valley better than a resistant loss does.
    rows = np.arange(model.n)
    if trims and order is not None:
        rows = order[~spikes(model.residuals(found[0].params)[order])]
    plain = model.least_squares(first, scales, rows) if len(rows) > model.p else found[0]
    if len(rows) > model.p and is_misfit(plain.params):
        # From a far start the scales change on the way, and SciPy's bolder steps may do better.
        params = model.plain_if_better(plain.params, rows)
        params = plain.params if params is None else params
        plain = model.least_squares(params, model.scales(params), rows)
    found.append(_resistant(model, plain.params, scales))
    best, returns = _best(model, *(each.params for each in found)), 0
    rng = np.random.default_rng(driver.request.seed)
    # A parameter as large as its scale may be a rate or a width, which must keep its sign.
    signs = np.sign(first) * (_VARIATION * np.abs(first) > scales)
    for k in range(_VARIED_STARTS):
        if not is_misfit(best) or returns == _ENOUGH_RETURNS or driver.late:
            break
        varied = first + _VARIATION * scales * rng.standard_normal(model.p) * (k > 0)
        varied = np.where(signs, np.copysign(varied, signs), varied)
        varied = np.clip(varied, model.curve.low, model.curve.high)
        found.append(trial := _resistant(model, varied, _BOLDER * scales, k % 2 == 0, signs))
        returns += _are_same(model, best, trial.params)
        best = _best(model, best, trial.params)
    converged = any(each.converged for each in found)
    starts = [best] if _are_same(model, best, plain.params) else [best, plain.params]
    return [Start(each, own=Progress(model.scales(each), converged)) for each in starts]

"""The search for a nonlinear curve: where its steps begin, and which rows it keeps.

What compares a row with its neighbours takes arrays in the order of the one predictor.
"""

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats
from lstkern._models.curve.model import HUGE, ROUGH, CurveModel, Descent, Progress, descend
from lstkern._models.growth import Signal, fit_growing, reading_unit
from lstkern._search.driver import MOST_CHOICES, Driver, ModelFit, Start
from lstkern._search.outcome import Outcome

# No residual has more say in the agreement of neighbours than this many median residuals.
_MOST_SAY = 6.0
# Neighbours' residuals that agree by this many standard errors are misfit.
_MISFIT = 1.5
# Rows come back only if that correlation is also over this, which leaves little room for spikes.
_SMOOTH = 0.35
# A step is a jump if it is over this many usual ones.
_JUMP = 6.0
# Of the sizes of Gaussian steps. Spikes move the lower tercile far less than the median.
_MEDIAN_PER_TERCILE = 1.57
# The rows to each side that show a row's level, and the steps that show how rough it is there.
_LEVEL_ROWS, _ROUGHNESS_STEPS = 2, 3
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
# A smaller share of the rows draws no curve to itself, and fewer rows tie by chance.
_PILE_SHARE, _PILE_ROWS = 0.15, 3
# Given weights count as they do at this quantile, since the noisy end of a curve has the least.
_NOISIEST = 0.02
# The cut-off lies this far beyond the last row of misfit.
_ROOM = 1.1


def _agreement(residuals: Floats) -> float:
    """The correlation of neighbours, in standard errors. It is high where a curve misfits."""
    size = _MOST_SAY * np.median(np.abs(residuals))
    said = np.clip(residuals / size, -1, 1)
    return float(said[1:] @ said[:-1] * np.sqrt(len(said)) / (said @ said))


def _misfits(residuals: Floats) -> bool:
    """Whether neighbours agree, or two are both far off on one side."""
    sides = np.sign(residuals) * (np.abs(residuals) > _MOST_SAY * np.median(np.abs(residuals)))
    return _agreement(residuals) > _MISFIT or bool((sides[1:] * sides[:-1] > 0).any())


def _running(values: Floats, side: int, rank: int) -> Floats:
    """The value of that rank among each one and its neighbours."""
    last = len(values) - 1
    places = np.abs(np.arange(-side, last + 1 - side)[:, None] + np.arange(2 * side + 1))
    windows = values.take(last - np.abs(last - places), mode="clip")  # mirrored at both ends
    return np.asarray(np.sort(windows, axis=1)[:, rank])


def _least_jumps(steps: Floats) -> Floats:
    """A spike makes two large steps, so the local roughness is taken from below the middle."""
    local = _running(steps, _ROUGHNESS_STEPS, _ROUGHNESS_STEPS - 1)
    usual = _MEDIAN_PER_TERCILE * np.sort(steps)[(len(steps) - 1) // 3]
    return np.asarray(_JUMP * np.maximum(local, usual))


def _spikes(residuals: Floats) -> Bools:
    """The rows that jump from their neighbours. They do so under any smooth curve."""
    least = _least_jumps(np.abs(np.diff(residuals)))
    away = np.abs(residuals - _running(residuals, _LEVEL_ROWS, _LEVEL_ROWS))
    return np.asarray(away > np.append(least, least[-1]))


def _is_smooth(residuals: Floats, suspects: Bools) -> bool:
    """Whether neighbours agree closely, and no suspect begins or ends a run of outliers."""
    steps = np.abs(np.diff(residuals))
    has_edge = np.any((steps > _least_jumps(steps)) & (suspects[1:] | suspects[:-1]))
    return _agreement(residuals) > max(_MISFIT, _SMOOTH * np.sqrt(len(residuals))) and not has_edge


def _resistant(
    model: CurveModel,
    start: Floats,
    scales: Floats,
    soft: bool = False,
    signs: Floats | None = None,
) -> Descent:
    """Under a Cauchy loss, or if `soft` first under `soft_l1`. Any `signs` are kept."""
    found, size = Descent(start, False), model.size(start)

    def roots_of_loss(params: Floats) -> Floats:
        if signs is not None and (params * signs < 0).any():
            return np.full(model.n, HUGE)
        scaled = model.residuals(params) / (_LOSS_WIDTH * size)
        squares = np.minimum(scaled * scaled, HUGE)
        if soft:
            return np.asarray(scaled / np.sqrt(np.sqrt(1 + squares) + 1))
        return np.asarray(np.copysign(np.sqrt(np.log1p(squares)), scaled))

    for _ in range(_MOST_NARROWINGS):
        found, last = descend(model.curve, roots_of_loss, found.params, scales, ROUGH), size
        size = model.size(found.params)
        if size > _SMALL_GAIN * last and not soft:
            break
        soft = False
    return found


def _best(model: CurveModel, *found: Floats) -> Floats:
    """By the loss of all rows, since a fit of most of them may have missed a peak."""
    width = _LOSS_WIDTH * min(map(model.size, found))
    return min(found, key=lambda p: np.log1p(np.square(model.residuals(p) / width)).sum())


def _are_same(model: CurveModel, best: Floats, other: Floats) -> bool:
    apart = np.abs(model.residuals(other) - model.residuals(best)).max()
    return bool(apart < _SAME_FIT * model.size(best))


def _find_starts(model: CurveModel, driver: Driver, trims: bool) -> list[Start]:
    """If the fit `trims`, the first is the best for even noise. Another follows a noisy signal."""
    first, order = model.curve.start, model.order

    def is_misfit(params: Floats) -> bool:
        return order is None or _misfits(model.residuals(params)[order])

    found = [_resistant(model, first, scales := model.scales(first))]
    # Least squares follows a long valley better than a resistant loss does.
    rows = np.arange(model.n)
    if trims and order is not None:
        rows = order[~_spikes(model.residuals(found[0].params)[order])]
    plain = model.least_squares(first, scales, rows) if len(rows) > model.p else found[0]
    if len(rows) > model.p and is_misfit(plain.params):
        # From a far start the scales change on the way, and SciPy's bolder steps may do better.
        better = model.plain_if_better(plain.params, rows)
        params = plain.params if better is None else better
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


def _pile(y: Floats, p: int) -> Bools:
    """Many readings at the floor or the ceiling, if the others can give the curve by themselves."""
    least = max(_PILE_SHARE * len(y), _PILE_ROWS)
    pile = np.isin(y, [end for end in (y.min(), y.max()) if np.sum(y == end) >= least])
    return np.asarray(pile & (np.count_nonzero(~pile) > p + 1))


def _with_misfit(model: CurveModel, driver: Driver, fit: ModelFit) -> ModelFit | None:
    """The fit that also keeps the rows which leave the curve smoothly, if it does misfit."""
    step, order = fit.step, model.order
    if order is None or step.kept.all() or step.exact:
        return None
    wide, params, trimmed = step.kept.copy(), step.params, ~step.kept[order]
    for _ in range(2):  # misfit hides some spikes, and makes others, until it is fitted
        wide[order] = ~(trimmed & _spikes(model.residuals(params)[order]))
        if (wide == step.kept).all():
            return None
        params = model.least_squares(params, step.own.scales, wide, ROUGH).params
    residuals = model.residuals(params)
    if not _is_smooth(residuals[order][wide[order]], trimmed[wide[order]]):
        return None
    depth = driver.rule(model).trim(residuals)[0]
    away = np.abs(residuals - depth.center) / depth.mad
    alpha = max(_ROOM * away[wide].max(), _core.USUAL_ALPHA)
    return driver.settle(model, Start(params, own=step.own), driver.rule(model, float(alpha)))


def _by_default(model: CurveModel, driver: Driver, starts: list[Start], pile: Bools) -> ModelFit:
    rule, roots = driver.rule(model), model.data.roots
    rounding = max(reading_unit(model.y) / np.sqrt(12) * np.min(roots), model.rounding)
    signal = Signal(model.heights, ~pile, rounding, float(np.quantile(roots, _NOISIEST)))
    steps = [model.judge(start, rule) for start in starts]
    # The general rule has more to say of outliers under even noise, but would follow a pile.
    grown = fit_growing(
        driver, model, signal, steps, lambda law: law.is_clear or bool(law.kept.all() or pile.any())
    )
    return grown or driver.fit(model, starts[:1])


def search_curve(model: CurveModel, driver: Driver) -> tuple[Outcome, bool]:
    """Also says whether its least squares converged."""
    rule, data = driver.rule(model), model.data
    trims, chooses = rule.min_kept < model.n, driver.chooses(model, rule)
    pile, others = _pile(model.y, model.p) & chooses, model
    if pile.any():
        others = CurveModel(model.curve, data.only(data.used.at(np.flatnonzero(~pile))))

    def fit_from(starts: list[Start]) -> ModelFit:
        if chooses:
            return _by_default(model, driver, starts, pile)
        return driver.fit(model, starts[:1] if trims else starts)

    fit = fit_from(_find_starts(others, driver, trims))
    if (better := model.plain_if_better(*fit.step[:2])) is not None:
        fit = fit_from([Start(better)])
    smooth = _with_misfit(model, driver, fit) if chooses and not fit.growth else None
    fit = smooth or fit
    for _ in range(MOST_CHOICES if smooth or better is not None else 0):
        if (better := model.plain_if_better(fit.step.params, fit.step.kept)) is None:
            break
        again = driver.settle(model, Start(better), fit.rule, fit.step.kept)
        fit = again._replace(choice=fit.choice, growth=fit.growth)
    outcome, progress = driver.outcome(fit), fit.step.own
    doubts = ["misfit"] if smooth else [each for each in outcome.doubts if each != "bend"]
    doubts += ["pile"] * bool(2 * np.count_nonzero(outcome.mask[pile]) > np.count_nonzero(pile))
    return outcome._replace(doubts=doubts), progress.starts_converged and progress.converged

"""Which rows a nonlinear curve keeps."""

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats
from lstkern._models.curve.descent import ROUGH
from lstkern._models.curve.model import CurveModel
from lstkern._models.curve.neighbours import is_smooth, spikes
from lstkern._models.curve.starts import find_starts
from lstkern._models.growth import Signal, fit_growing, reading_unit
from lstkern._search.driver import MOST_CHOICES, Driver, ModelFit, Start
from lstkern._search.outcome import Outcome

# A smaller share of the rows draws no curve to itself, and fewer rows tie by chance.
_PILE_SHARE, _PILE_ROWS = 0.15, 3
# Given weights count as they do at this quantile, since the noisy end of a curve has the least.
_NOISIEST = 0.02
# The cut-off lies this far beyond the last row of misfit.
_ROOM = 1.1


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
        wide[order] = ~(trimmed & spikes(model.residuals(params)[order]))
        if (wide == step.kept).all():
            return None
        params = model.least_squares(params, step.own.scales, wide, ROUGH).params
    residuals = model.residuals(params)
    if not is_smooth(residuals[order][wide[order]], trimmed[wide[order]]):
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

    fit = fit_from(find_starts(others, driver, trims))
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

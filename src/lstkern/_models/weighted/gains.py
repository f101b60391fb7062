"""How much shorter the intervals of slopes would be with weights from the data."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._inference.basis import basis_by_qr
from lstkern._inference.noise import some_of
from lstkern._inference.row_spread import LEAST_RATIO, spread_columns, spread_of
from lstkern._inputs.data import Data
from lstkern._models.weighted.reweigh import Law, choose_law
from lstkern._models.weighted.spread import fit_spread
from lstkern._search.outcome import Found

_SAMPLE_ROWS = 4000
# An option is worth a note if it would shorten intervals by this share.
WORTHWHILE = 0.15
# Advice must hold without each of this many parts of the rows. A right law is refused now and then
# by chance, so for smooth trimming one part may dissent.
_FOLDS, _MOST_DISSENT = 3, (0, 1)


class Gains(NamedTuple):
    """Ratios of standard errors: with `weights="auto"`, and with smooth trimming after that."""

    of_spread: float = 1.0
    of_law: float = 1.0
    uneven_columns: Sequence[int] = ()


def acting(found: Found) -> tuple[bool, bool]:
    """Whether it has weights, and whether it has a law."""
    return found.data.weights is not None, found.reweighted is not None


def acts_on_parts(find: Callable[[Data], Found], data: Data, found: Found) -> bool:
    """An option that acts only on some samples gains nothing that would recur."""
    folds = np.random.default_rng(0).permutation(data.n) % _FOLDS
    again = [acting(find(data.only(data.used_rows()[folds != k]))) for k in range(_FOLDS)]
    return bool((np.not_equal(again, acting(found)).sum(axis=0) <= _MOST_DISSENT).all())


def _gain_of_spread(data: Data, spread: Floats) -> float:
    """The median over the slopes, if the spread is right."""
    basis = basis_by_qr(data, data.used_rows(), [])
    rows, to_params = basis.whiten_rows(data, data.used_rows()), basis.whiten(np.eye(data.p))
    to_slopes = to_params[:, [j for j in basis.used if j >= data.intercept]]
    to_slopes /= np.abs(to_slopes).max(axis=0)
    plain = np.square(to_slopes.T @ rows) @ np.square(spread)
    weighted = np.sum(to_slopes * np.linalg.solve((rows / spread**2) @ rows.T, to_slopes), axis=0)
    return float(np.sqrt(np.median(weighted / plain)))


def _gain_of_law(law: Law, errors: Floats) -> float:
    """The standard error of a slope under the law's weights, over that of least squares."""
    weights, distances, slope = law.weigh(errors)
    return float(np.std(weights * distances) / slope / errors.std()) if slope > 0 else 1.0


def gains(data: Data, residuals: Floats, kept: Bools, far: Bools) -> Gains:
    (model, params), positions = fit_spread(data, residuals, kept, far), np.flatnonzero(kept)
    positions = positions[some_of(len(positions), _SAMPLE_ROWS)]
    sample, errors, of_spread = data.take(data.used_rows()[positions]), residuals[positions], 1.0
    columns: list[int] = []
    if params is not None and (spread := spread_of(sample, model)) is not None:
        errors = sample.residuals(params, sample.used_rows()) / spread
        of_spread = _gain_of_spread(sample, spread)
        columns = spread_columns(model) if spread.max() > LEAST_RATIO * spread.min() else []
    law = choose_law(errors := errors / np.abs(errors).mean(), data.p)
    return Gains(of_spread, 1.0 if law is None else _gain_of_law(law, errors), columns)

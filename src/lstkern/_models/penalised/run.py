"""A penalised fit from start to end: the screen, the mask, the penalty, and the path."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.progress import OnProgress
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._inputs.labels import count_levels
from lstkern._inputs.rows import Rows
from lstkern._models.penalised.bulk import majority
from lstkern._models.penalised.nets import Columns, Nets, Slopes
from lstkern._models.penalised.search import find_mask
from lstkern._models.penalised.validation import assign_folds, assign_groups, validate
from lstkern._search.screen import Screened, screen
from lstkern.plugin import Depth

_PER_DECADE = 12
# Relative to the penalty's gradient: for the fit itself, and for the rest of the path.
_TOLERANCE, _PATH_TOLERANCE = 1e-11, 1e-5
# Of losses that differ only by rounding, as refits of one selection do, the strongest penalty wins.
_TIE = 1e-9
# A majority, less a held-out row, must still show a slope.
FEWEST_ROWS = 5


class PenaltyRequest(NamedTuple):
    penalty: float | None  # None to choose it
    l1_ratio: float
    alpha: float | None  # None to choose it
    min_kept: int  # what the caller gave, or 0
    folds: int
    refit: bool
    seed: int


class Penalised(NamedTuple):
    """In the caller's units. Per-row values are of the rows that took part."""

    params: Floats
    path: tuple[Any, ...]  # the fields of a `PenaltyPath`
    depth: Depth
    residuals: Floats
    held_out: Floats
    barred: Bools
    error_of_all: float  # the root mean square of all rows' held-out residuals
    explained: Floats  # R squared at each penalty; NaN if the kept rows have one response
    converged: bool
    in_force: dict[str, int]  # the folds and min_kept
    doubts: tuple[str, ...] = ()


def count_parts(data: Data) -> int:
    """What the folds share out: the groups, which are the clusters of `data`, or else the rows."""
    return count_levels(data.clusters[0].codes[data.used_rows()]) if data.clusters else data.n


def _trace(
    nets: Nets, mask: Bools, penalties: Floats, chosen: int, refit: bool
) -> tuple[list[Slopes], Floats, bool]:
    """The slopes at each penalty. For the chosen one, also the residuals and whether they hold."""
    nets.kernel.move_to(mask[None], False)
    along = []
    for step, penalty in enumerate(penalties):
        found = nets.solve(penalty, _TOLERANCE if step == chosen else _PATH_TOLERANCE)[0]
        slopes, found = nets.refit(0, mask) if refit else (nets.slopes(), found)
        along.append(slopes)
        if step == chosen:
            residuals, converged = found, nets.converged
    return along, residuals, converged


def _in_callers_units(
    columns: Columns, mask: Bools, along: list[Slopes]
) -> tuple[Floats, Ints, Floats, Floats]:
    """The intercepts, the columns that any penalty selects, and their slopes and spreads."""
    shares, units = mask * columns.weights / columns.weights[mask].sum(), columns.units
    means = columns.centers + units * np.einsum("ji,i->j", columns.values[:, : columns.n], shares)
    spreads = np.zeros(columns.k)
    for found in along:
        spreads[found.columns] = found.standardised / found.values * units[found.columns]
    selected = np.flatnonzero(spreads)
    slopes = np.zeros((len(along), len(selected)))
    for row, found in zip(slopes, along, strict=True):
        row[np.searchsorted(selected, found.columns)] = found.values
    slopes *= units[-1] / units[selected]
    intercepts = means[-1] - np.einsum("lj,j->l", slopes, means[selected])
    if not np.isfinite(intercepts).all():
        raise ValueError("the coefficients are beyond double precision: rescale X or y")
    return intercepts, selected, slopes, spreads[selected]


def _fit(data: Data, request: PenaltyRequest, threads: int, on_progress: OnProgress) -> Penalised:
    penalty, l1_ratio, alpha, min_kept, count, refit, seed = request
    least, count = max(min_kept, majority(data.n)), min(count, count_parts(data))
    nets = Nets(data, l1_ratio, threads)
    columns, unit = nets.columns, nets.columns.residual_unit
    folds = assign_folds(columns.response, count, seed)
    if data.clusters:
        folds = assign_groups(data.clusters[0].codes[data.used_rows()], count, seed)
    with contextlib.closing(nets.kernel):
        depth, evidence, barred = find_mask(nets, folds, least, alpha, seed, on_progress)
        curve = validate(nets, mask := depth.mask, folds, _PER_DECADE, penalty, refit)
        # The mask has done the trimming, so these are the kept rows' plain squares.
        losses, deviations, of_all = curve.squares.T
        best = losses <= (1 + _TIE) * losses.min()
        chosen = int(np.argmax(best if penalty is None else curve.penalties == penalty))
        along, residuals, converged = _trace(nets, mask, curve.penalties, chosen, refit)
    errors, params = np.sqrt(losses), np.zeros(data.p)
    stderr = deviations / math.sqrt(mask.sum()) / np.where(errors, 2 * errors, 1)
    intercepts, selected, slopes, _ = fits = _in_callers_units(columns, mask, along)
    params[0], params[1 + selected] = intercepts[chosen], slopes[chosen]
    return Penalised(
        params=params,
        path=(curve.penalties, chosen, *fits, errors * unit, stderr * unit, columns.k),
        depth=Depth(depth.center * unit, depth.mad * unit, depth.cutoff * unit, math.nan, mask),
        residuals=residuals / columns.roots * columns.units[-1],
        held_out=evidence.held_out * unit,
        barred=barred,
        error_of_all=float(np.sqrt(of_all[chosen]) * unit),
        explained=1 - losses / (columns.variance(mask) or np.nan),
        converged=converged,
        in_force={"folds": count, "min_kept": least},
    )


@quietly
def fit_penalised(
    given: Data, request: PenaltyRequest, threads: int, on_progress: OnProgress
) -> tuple[Penalised, Screened]:
    """Rows with a gross cell have no say, but the outcome covers all rows that take part."""
    # A penalty needs no row for each parameter, so narrow gaps may cost up to half of the rows.
    screened = screen(given, given.n if request.alpha else request.min_kept, given.n // 4)
    if not screened.gross:
        return _fit(given, request, threads, on_progress), screened
    data, rows = screened.data, given.used_rows()
    if data.n < FEWEST_ROWS or count_parts(data) < 2:
        raise screened.too_few_rows()
    found = _fit(data, request, threads, on_progress)
    places, selected = np.searchsorted(rows, data.used_rows()), np.flatnonzero(found.params[1:])
    widened = Rows(places, len(rows)).aligned

    def residuals(of: Data) -> Floats:
        fitted = of.X[np.ix_(rows, selected)] @ found.params[1 + selected]
        return np.asarray(of.y[rows] - found.params[0] - fitted)

    if 2 * np.count_nonzero(found.depth.mask) <= given.n:
        whole = _fit(given, request, threads, None)
        also_kept = whole.depth.mask[places[found.depth.mask]]
        if not screened.follows_the_majority(
            lambda of: residuals(of) * of.roots, whole.held_out, also_kept
        ):
            return whole._replace(doubts=("far_cells",)), Screened(given, given, [])
    outside = residuals(given)
    held_out = widened(found.held_out, outside * given.roots)
    squares = data.n * found.error_of_all**2 + np.sum(np.delete(held_out, places) ** 2)
    found = found._replace(
        depth=found.depth._replace(mask=widened(found.depth.mask, False)),
        residuals=widened(found.residuals, outside),
        held_out=held_out,
        barred=widened(found.barred, np.abs(held_out - found.depth.center) <= found.depth.cutoff),
        error_of_all=float(np.sqrt(squares / given.n)),
    )
    return found, screened

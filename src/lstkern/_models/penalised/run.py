"""A penalised fit from start to end: the mask, then the penalty, then the path on that mask."""

import contextlib
import itertools
import math
from typing import NamedTuple

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.progress import OnProgress
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data
from lstkern._models.penalised.columns import columns_of
from lstkern._models.penalised.path import Nets, Slopes
from lstkern._models.penalised.request import PenaltyRequest
from lstkern._models.penalised.search import find_mask
from lstkern._models.penalised.validation import assign_folds, assign_groups, validate
from lstkern.plugin import Depth

_PER_DECADE = 12
# Relative to the penalty's gradient: for the fit itself, and for the rest of the path.
_TOLERANCE, _PATH_TOLERANCE = 1e-11, 1e-5
# Of losses that differ only by rounding, as refits of one selection do, the strongest penalty wins.
_TIE = 1e-9
# The number of steps is not known beforehand. The bar is half full after this many.
_HALFWAY_STEPS = 4


class Path(NamedTuple):
    """In the caller's units. The fields are those of `PenaltyPath`, in its order."""

    penalties: Floats
    chosen: int
    intercepts: Floats
    columns: Ints  # those that some penalty selects
    slopes: Floats  # per penalty, of those columns
    spreads: Floats  # of those columns, on the kept rows
    errors: Floats
    errors_stderr: Floats


class Penalised(NamedTuple):
    """Per-row values are of the rows that took part."""

    path: Path
    depth: Depth
    residuals: Floats
    held_out: Floats
    barred: Bools
    error_of_all: float  # the root mean square of all rows' held-out residuals
    r_squared: float  # NaN if the kept rows have one response
    best_r_squared: float  # of any penalty
    converged: bool
    doubts: tuple[str, ...] = ()


def _trace(
    nets: Nets, mask: Bools, penalties: Floats, chosen: int, refit: bool
) -> tuple[list[Slopes], Floats, bool]:
    """The slopes at each penalty. For the chosen one, also the residuals and whether they hold."""
    nets.move_to(mask)
    along = []
    for step, penalty in enumerate(penalties):
        found = nets.solve(penalty, _TOLERANCE if step == chosen else _PATH_TOLERANCE)[0]
        slopes, found = nets.refit(0, mask) if refit else (nets.slopes(), found)
        along.append(slopes)
        if step == chosen:
            residuals, converged = found, nets.converged
    return along, residuals, converged


def _in_callers_units(
    nets: Nets, mask: Bools, along: list[Slopes]
) -> tuple[Floats, Ints, Floats, Floats]:
    values, centers, units = nets.columns[:3]
    weights = np.zeros(values.shape[1])
    weights[: len(mask)] = mask * np.square(nets.columns.roots)
    weights /= weights.sum()
    means = centers + units * np.einsum("ji,i->j", values, weights)
    spreads = np.zeros(nets.columns.k)
    for found in along:
        spreads[found.columns] = found.standardised / found.values * units[found.columns]
    columns = np.flatnonzero(spreads)
    slopes = np.zeros((len(along), len(columns)))
    for row, found in zip(slopes, along, strict=True):
        row[np.searchsorted(columns, found.columns)] = found.values
    slopes *= units[-1] / units[columns]
    intercepts = means[-1] - np.einsum("lj,j->l", slopes, means[columns])
    if not np.isfinite(intercepts).all():
        raise ValueError("the coefficients are beyond double precision: rescale X or y")
    return intercepts, columns, slopes, spreads[columns]


@quietly
def fit_penalised(
    data: Data, request: PenaltyRequest, threads: int, on_progress: OnProgress
) -> Penalised:
    columns, steps = columns_of(data), itertools.count(1)
    unit = columns.units[-1] * math.sqrt(columns.weight_unit)
    folds = assign_folds(columns.response, request.folds, request.seed)
    if data.clusters:
        folds = assign_groups(data.clusters[0].codes[data.used_rows()], request.folds, request.seed)

    def on_step() -> None:
        if on_progress is not None:
            on_progress(1 - 0.5 ** (next(steps) / _HALFWAY_STEPS))

    with contextlib.closing(Nets(columns, request.l1_ratio, threads)) as nets:
        depth, evidence, barred = find_mask(nets, folds, request, on_step)
        mask = depth.mask
        curve = validate(nets, mask, folds, _PER_DECADE, request.penalty, request.refit)
        # The mask has done the trimming, so these are the kept rows' plain squares.
        losses, deviations, of_all = curve.squares.T
        best = losses <= (1 + _TIE) * losses.min()
        chosen = int(
            np.argmax(best if request.penalty is None else curve.penalties == request.penalty)
        )
        along, residuals, converged = _trace(nets, mask, curve.penalties, chosen, request.refit)
    errors = np.sqrt(losses)
    stderr = deviations / math.sqrt(mask.sum()) / np.where(errors, 2 * errors, 1)
    explained = 1 - losses / (columns.variance(mask) or np.nan)
    fits = _in_callers_units(nets, mask, along)
    return Penalised(
        path=Path(curve.penalties, chosen, *fits, errors * unit, stderr * unit),
        depth=Depth(depth.center * unit, depth.mad * unit, depth.cutoff * unit, math.nan, mask),
        residuals=residuals / columns.roots * columns.units[-1],
        held_out=evidence.held_out * unit,
        barred=barred,
        error_of_all=float(np.sqrt(of_all[chosen]) * unit),
        r_squared=float(explained[chosen]),
        best_r_squared=float(explained.max()),
        converged=converged,
    )

"""What is decided before the last steps: the columns in use, the start and alpha."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data
from lstkern._search.absorbed.levels import find_singletons
from lstkern._search.absorbed.panel import Panel
from lstkern._search.absorbed.settle import Settled, settle
from lstkern._search.absorbed.start import Searches, first_mask, moved, propose

# A sample of this many rows gives slopes to a hundredth of a deviation.
_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN = 10_000, 100
# More rows of a level than this add little to a sample.
_ROWS_PER_LEVEL = 40
# A sample must have this many rows, on average, for each level of the other factors ...
_ROWS_PER_OTHER_LEVEL = 10
# ... and this many in which each predictor varies, or the whole data take its place.
_ROWS_THAT_VARY = 200
# Rows beyond this many times a column's typical size would hide what the others do to it.
_FAR = 1e4
# Each choice of alpha changes the effects that it was made on. It seldom changes twice.
_MOST_CHOICES = 3
# Masks that differ in at most this share of the rows give about the same effects.
_SAME_MASK = 0.005


class Start(NamedTuple):
    """Slopes are in the caller's units."""

    slopes: Floats
    alpha: float
    doubts: tuple[str, ...] = ()
    rivals: tuple[tuple[Floats, float], ...] = ()


def _sample(data: Data, whole: Panel) -> Panel | None:
    """Some levels of the leading factor, with all or some of their rows."""
    size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * whole.k)
    size = max(size, _ROWS_PER_OTHER_LEVEL * sum(whole.counts[1:]))
    if whole.n < 3 * size:
        return None
    rng, share = np.random.default_rng(0), size / whole.n
    of_rows = min(max(_ROWS_PER_LEVEL * whole.counts[0] / whole.n, share), 1)
    chosen = np.flatnonzero((rng.random(whole.counts[0]) < share / of_rows)[whole.codes[0]])
    chosen = chosen[rng.random(len(chosen)) < of_rows]
    chosen = chosen[find_singletons(list(whole.codes[:, chosen]))[0]]
    if 2 * len(chosen) < size:
        return None
    codes = np.array([np.unique(each, return_inverse=True)[1] for each in whole.codes[:, chosen]])
    rows = chosen if isinstance(whole.rows, slice) else whole.rows[chosen]
    return Panel(data, rows, codes, (codes.max(axis=1) + 1).tolist(), whole.threads)


def choose_columns(panel: Panel) -> list[int]:
    """Leaves the redundant columns out of use, and returns those that the effects absorb."""
    near = np.abs(panel.table[:, : panel.k]).max(axis=1, initial=0) < _FAR
    everywhere = np.ones(panel.n, dtype=bool)
    panel.sweep(everywhere)
    used, absorbed = panel.determined_columns(everywhere)
    if len(used) < panel.k and not near.all():
        panel.sweep(near)
        used = max(used, panel.determined_columns(near)[0], key=len)
    panel.columns = used
    return [j for j in absorbed if j not in used]


def _represents(sample: Panel) -> bool:
    choose_columns(sample)
    varying = sample.table[:, : sample.k].T.copy()
    for column in varying:
        sample.kernel.polish(column, 1)
    enough = np.count_nonzero(varying, axis=1) >= _ROWS_THAT_VARY
    return len(sample.columns) == sample.k and bool(enough.all())


def _search_swept(panel: Panel, searches: Searches) -> _core.Outcome:
    """The ordinary search, on the corrected residuals and predictors widened about as much."""
    sizes = np.bincount(panel.codes[0])[panel.codes[0]]
    widening = np.sqrt(sizes / (sizes - 1) * (1.0 if panel.weights is None else panel.weights))
    X = panel.swept[:, panel.columns] * widening[:, None]
    finite = np.where(np.isfinite(panel.corrected), panel.corrected, panel.residuals)
    return searches.run(panel, (X, finite, None), None)


def _best_settled(panel: Panel, searches: Searches) -> tuple[Settled, float]:
    """The fit of lowest Q that the proposals lead to, and its alpha."""
    proposals = propose(panel, searches)
    fits: list[Settled] = []
    alpha = searches.request.alpha or min(proposals[0].alpha, _core.USUAL_ALPHA)
    min_kept = searches.min_kept(panel)
    for slopes, _, close in proposals:
        if all(np.abs(fit.slopes - slopes).max() > close for fit in fits):
            kept = first_mask(panel, slopes, alpha, searches)
            fits.append(settle(panel, slopes, kept, alpha, min_kept, searches.deadline))
    best = min(fits, key=lambda fit: fit.objective)
    if best is not fits[-1]:
        panel.sweep(best.kept)
        panel.judge(best.slopes, best.kept)
    return best, alpha


def start_on(panel: Panel, searches: Searches) -> tuple[Start, Bools]:
    """The start and its mask. `alpha="auto"` is the ordinary choice, on the swept data."""
    fit, alpha = _best_settled(panel, searches)
    if searches.request.alpha is not None:
        return Start(panel.in_callers_units(fit.slopes), alpha), fit.kept
    min_kept = searches.min_kept(panel)
    for choices_left in reversed(range(_MOST_CHOICES)):
        outcome = _search_swept(panel, searches)
        found, alpha = moved(panel, fit.slopes, outcome["params"]), outcome["alpha"]
        panel.judge(found, fit.kept)
        kept = panel.cut(found, alpha, min_kept).kept
        if np.mean(kept != fit.kept) <= _SAME_MASK or searches.late or not choices_left:
            break
        fit = settle(panel, found, kept, alpha, min_kept, searches.deadline)
    rivals = tuple(
        (panel.in_callers_units(moved(panel, fit.slopes, params)), its_alpha)
        for params, its_alpha in outcome["rivals"]
    )
    return Start(panel.in_callers_units(found), alpha, tuple(outcome["doubts"]), rivals), kept


def start_from_sample(data: Data, whole: Panel, searches: Searches) -> Start | None:
    """None if the data are small, or if a sample cannot stand for them."""
    if (sample := _sample(data, whole)) is None:
        return None
    with contextlib.closing(sample):
        return start_on(sample, searches)[0] if _represents(sample) else None

"""Where the steps start: slopes from the caller's strategy, and effects from medians."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lstkern import _core
from lstkern._base.breakdown import default_min_kept
from lstkern._base.types import Bools, Floats
from lstkern._inputs.data import Data
from lstkern._search.absorbed.panel import Panel
from lstkern._search.request import Request
from lstkern._search.run import search

# A median polish moves little after this many rounds.
_POLISH_ROUNDS = 3
# Medians are not linear, so polished data only point toward the slopes, and the search repeats ...
_MOST_SEARCHES = 8
# ... until no predictor's typical value moves its fitted value by more than this many MADs.
_SMALL_MOVE = 0.25
# Reweighting reaches a Huber fit of the effects in about this many rounds.
_HUBER_ROUNDS = 8
# Farther than this many cut-offs, a residual pulls a Huber fit no harder, and costs it digits.
_FARTHEST = 1e6

# The predictors, response and weights of an ordinary search.
_Problem: TypeAlias = tuple[Floats, Floats, Floats | None]
# Makes one from polished predictors and residuals.
_Comparison: TypeAlias = Callable[[Panel, Floats, Floats], _Problem]


class Proposal(NamedTuple):
    slopes: Floats
    alpha: float
    close: float  # slopes that differ from these by less lead to the same fit


class Searches:
    """The ordinary searches behind one fit, which share its time limit and its `min_kept`."""

    def __init__(self, request: Request, n: int) -> None:
        self.request, self._n = request, n
        self.deadline = time.monotonic() + request.time_limit
        self.candidates, self.steps = 0, 0
        self.reports: dict[str, Any] = {}

    @property
    def late(self) -> bool:
        return time.monotonic() > self.deadline

    def min_kept(self, panel: Panel) -> int:
        if self.request.min_kept is None:
            return min(default_min_kept(panel.n, len(panel.columns)), panel.n)
        return self.request.min_kept * panel.n // self._n

    def run(self, panel: Panel, problem: _Problem, alpha: float | None) -> _core.Outcome:
        """It has the panel's columns in use. An intercept takes up where the outliers push y."""
        request, data = self.request, Data(*problem, True)
        request = request._replace(
            alpha=alpha,
            one_spread=True,
            min_kept=request.min_kept and request.min_kept * data.n // self._n,
            time_limit=max(self.deadline - time.monotonic(), 1e-9),
        )
        outcome = search(data, request, panel.threads)
        self.candidates += outcome["candidates"]
        self.steps += outcome["steps"]
        self.reports = outcome["reports"] | {"optimal": False}
        return outcome


def moved(panel: Panel, slopes: Floats, params: Any) -> Floats:
    """The slopes plus those of a search on their residuals."""
    slopes = slopes.copy()
    slopes[panel.columns] += params[1:]
    return slopes


def _polish_residuals(panel: Panel, slopes: Floats) -> Floats:
    panel.kernel.combine(panel.table, panel.coefficients(slopes), panel.residuals)
    panel.kernel.polish(panel.residuals, _POLISH_ROUNDS)
    return panel.residuals


def _with_medians(panel: Panel, X: Floats, residuals: Floats) -> _Problem:
    """Without each level's median row, whose residual is 0 whatever the slopes."""
    zeros, rows = np.flatnonzero(residuals == 0), np.ones(panel.n, dtype=bool)
    rows[zeros[np.unique(panel.codes[0, zeros], return_index=True)[1]]] = False
    rows |= np.count_nonzero(rows) <= len(panel.columns) + 1
    return X[rows], residuals[rows], None if panel.weights is None else panel.weights[rows]


def _in_pairs(panel: Panel, X: Floats, residuals: Floats) -> _Problem:
    """Each row less a random other row of its leading level."""
    levels = panel.codes[0]
    rows = np.argsort(levels + np.random.default_rng(0).random(panel.n) / 2)
    following = np.arange(1, panel.n + 1)
    lasts = np.flatnonzero(np.append(levels[1:] != levels[:-1], True))
    following[lasts] = np.append(0, lasts[:-1] + 1)
    partners, weights = rows[following], panel.weights
    if weights is not None:
        weights = 1 / (1 / weights[rows] + 1 / weights[partners])
    return X[rows] - X[partners], residuals[rows] - residuals[partners], weights


def _in_near_pairs(panel: Panel, X: Floats, residuals: Floats) -> _Problem:
    """The half of the pairs whose predictors differ least, to escape leverage points."""
    X, y, weights = _in_pairs(panel, X, residuals)
    spreads = np.median(np.abs(X), axis=0)
    distances = np.square(X[:, spreads > 0] / spreads[spreads > 0]).sum(axis=1)
    near = np.argsort(distances, kind="stable")[: max(panel.n // 2, X.shape[1] + 2)]
    return X[near], y[near], None if weights is None else weights[near]


def _search_repeatedly(
    panel: Panel, X: Floats, compare: _Comparison, searches: Searches, alpha: float | None
) -> Proposal:
    slopes: Floats = np.zeros(panel.k)
    for _ in range(_MOST_SEARCHES):
        outcome = searches.run(panel, compare(panel, X, _polish_residuals(panel, slopes)), alpha)
        slopes = moved(panel, slopes, outcome["params"])
        close = _SMALL_MOVE * outcome["mad"]
        if np.abs(outcome["params"][1:]).max(initial=0) <= close or searches.late:
            break
    return Proposal(slopes, outcome["alpha"], close)


def propose(panel: Panel, searches: Searches) -> list[Proposal]:
    """Slopes from searches that fail in different ways.

    Rows less their levels' medians resist most outliers, but the medians' own errors can hide the
    true plane from the search. Differences of rows have no such error, but more of them are bad.
    """
    X = panel.table.T[panel.columns].copy()
    for column in X:
        panel.kernel.polish(column, _POLISH_ROUNDS)
    alpha = searches.request.alpha
    found = [_search_repeatedly(panel, X.T, _with_medians, searches, alpha)]
    for pairs in (_in_pairs, _in_near_pairs):
        if panel.columns and not searches.late:
            found.append(
                _search_repeatedly(panel, X.T, pairs, searches, alpha or _core.USUAL_ALPHA)
            )
    return found


def _cuts_links(panel: Panel, kept: Bools) -> bool:
    """Whether the kept rows fall into more unconnected parts than all rows do."""
    if len(panel.codes) == 1:
        return False
    whole, among_kept = panel.census, panel.census_of(kept)
    return among_kept.levels - among_kept.rank > whole.levels - whole.rank


def _refit_by_huber(panel: Panel, reach: float, searches: Searches) -> None:
    """Moves the effects on to Huber's fit, which is convex and so cannot stall."""
    table, swept = (np.zeros((panel.n, _core.SWEPT_TOGETHER)) for _ in range(2))
    effects, rows = np.zeros((len(panel.effects), table.shape[1])), np.ones(panel.n, dtype=bool)
    weights = 1.0 if panel.weights is None else panel.weights
    swept[:, 0] = table[:, 0] = np.clip(panel.residuals, -_FARTHEST * reach, _FARTHEST * reach)
    for _ in range(_HUBER_ROUNDS):
        pulls = weights / np.maximum(np.abs(swept[:, 0]) * np.sqrt(weights) / reach, 1)
        panel.kernel.sweep(table, rows, pulls, effects, swept)
        if searches.late:
            break
    panel.residuals += swept[:, 0] - table[:, 0]


def first_mask(panel: Panel, slopes: Floats, alpha: float, searches: Searches) -> Bools:
    """The rows that lie near the medians of their levels.

    Where few rows link the levels, as with workers who change firms, medians stall and take all
    the links for outliers.
    """
    _polish_residuals(panel, slopes)
    panel.correct(None)
    cut = panel.cut(slopes, alpha, searches.min_kept(panel))
    if not _cuts_links(panel, cut.kept):
        return cut.kept
    _refit_by_huber(panel, cut.mad or cut.cutoff, searches)
    panel.correct(None)
    return panel.cut(slopes, alpha, searches.min_kept(panel)).kept

"""The rows of a fit with absorbed effects, in working units, and the two halves of a step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.memory import check_memory
from lstkern._base.threads import on_main_thread
from lstkern._base.triangle import column_lengths, independent_columns, merge_triangles
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data, row_blocks
from lstkern._inputs.rows import Rows
from lstkern._models.absorbed.levels import Census, take_census
from lstkern._search.driver import Rule
from lstkern.plugin import Depth

# This many rows show a column's typical size.
_TYPICAL_ROWS = 2000
# A value this many times the typical one has no digits left for an error, so its row is trimmed.
_WILD = 1e13
# What is left of a swept column counts as nothing below this share of its typical size.
_NEGLIGIBLE = 1e-9
# A value that was computed, and not just stored, carries about this much relative rounding.
_ROUNDING = 8 * np.finfo(float).eps
# What the sweeps may leave in a residual, relative to the typical size of its terms.
_SWEEP_ERROR = 1e-11
# Above this eigenvalue of the columns' correlations, normal equations keep ten digits.
_WELL_CONDITIONED = 1e-6
# A median polish moves little after this many rounds.
_POLISH_ROUNDS = 3
# Rows beyond this many times a column's typical size would hide what the others do to it.
_FAR = 1e4


def _typical(sizes: Floats) -> float:
    """The lower median of those that are not 0, or 0."""
    sizes = np.sort(sizes[sizes > 0])
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def _power_of_two(size: float) -> float:
    return float(np.ldexp(1.0, max(np.frexp(size or 1.0)[1] - 1, -1022)))


class Sweep(NamedTuple):
    """A table's columns, less the effects that least squares on the kept rows gives them."""

    kept: Bools
    weights: Floats | None
    values: Floats
    effects: Floats
    converged: bool


class Residuals(NamedTuple):
    plain: Floats
    corrected: Floats  # weighted, and on one scale whatever the sizes of the levels
    lost_effects: Floats  # of the levels with no kept row


class Table:
    """`rows` of the data, sorted by the first of `codes`, which has one row per factor.

    `values` holds the predictors and then the response, and slopes are in its units. Only the
    predictors in `columns` get a slope. Of the others, the effects have `absorbed` some.
    """

    def __init__(
        self,
        data: Data,
        rows: Rows,
        codes: Ints,
        counts: Sequence[int],
        threads: int,
        units: Floats | None = None,
    ) -> None:
        self.data, self.rows, self.codes, self.counts = data, rows, codes, counts
        self.n, self.k, self.threads = len(rows), int(data.X.shape[1]), threads
        k, width = self.k, -(-(self.k + 1) // _core.SWEPT_TOGETHER) * _core.SWEPT_TOGETHER
        check_memory(16 * (self.n + sum(counts)) * (width + 3), f"a fit of {self.n:,} rows")
        rng = np.random.default_rng(0)
        self.some = rng.choice(self.n, min(self.n, _TYPICAL_ROWS), replace=False)
        self.kernel = _core.Levels(codes, counts, threads, on_main_thread())
        self.census = take_census(codes, counts)

        self.values, self.origins = np.zeros((self.n, width)), np.empty((counts[0], width))
        table = self.values
        for block in row_blocks(self.n, 8 * k):  # small enough to stay in the cache
            table[block, :k] = data.X[rows.at(block)]
            table[block, k] = data.y[rows.at(block)]
        if not np.isfinite(table).all():
            raise data.non_finite_error()
        before = np.abs(table[self.some])
        self.kernel.take_off_origins(table, self.origins)
        after = np.abs(table[self.some])
        precisions = np.r_[np.full(k, max(np.finfo(data.X.dtype).eps, _ROUNDING)), _ROUNDING]
        self.units, self._roundings = np.ones(width), np.zeros(k + 1)
        for j, precision in enumerate(precisions):
            spread = _typical(after[after[:, j] > precision * before[:, j], j])
            own = _power_of_two(spread or np.abs(table[:, j]).max())
            self.units[j] = own if units is None else units[j]
            self._roundings[j] = precision * _typical(before[:, j]) / self.units[j]
        table *= 1 / self.units
        self.wild = np.empty(0, dtype=np.intp)
        if max(table.max(), -table.min()) >= _WILD:
            self.wild = np.flatnonzero((np.abs(table) >= _WILD).any(axis=1))
            table[self.wild] = np.clip(table[self.wild], -_WILD, _WILD)

        weights = None if data.weights is None else data.weights[rows.index]
        weight_unit = 1.0 if weights is None else _typical(weights[self.some])
        self.weights = None if weights is None else weights / weight_unit
        self.residual_unit = float(self.units[k] * np.sqrt(weight_unit))  # of weighted ones
        self.columns, self.absorbed = self._independent_columns()

    def _independent_columns(self) -> tuple[list[int], list[int]]:
        every, columns = self.sweep(np.ones(self.n, dtype=bool), self.weights), [*range(self.k)]
        _, lengths, used = self._factorised(every, columns)
        if len(used) < self.k:
            near = np.abs(self.values[:, : self.k]).max(axis=1, initial=0) < _FAR
            if not near.all():
                among_near = self._factorised(self.sweep(near, self.weights), columns)[2]
                used = max(used, among_near, key=len)
        is_absorbed = lengths <= self._negligible(every)
        return used, [j for j in columns if is_absorbed[j] and j not in used]

    def census_of(self, kept: Bools) -> Census:
        return take_census(np.array([codes[kept] for codes in self.codes]), self.counts)

    def coefficients(self, slopes: Floats) -> Floats:
        """Of the table's columns in a residual."""
        return np.concatenate([-slopes, [1.0], np.zeros(len(self.units) - self.k - 1)])

    def in_callers_units(self, slopes: Floats) -> Floats:
        return np.asarray(slopes * self.units[self.k] / self.units[: self.k])

    def in_working_units(self, slopes: Floats) -> Floats:
        return np.asarray(slopes * self.units[: self.k] / self.units[self.k])

    def polished_predictors(self, rounds: int = _POLISH_ROUNDS) -> Floats:
        """Those in use, less the medians of their levels."""
        X = self.values.T[self.columns].copy()
        for column in X:
            self.kernel.polish(column, rounds)
        return X.T

    def polished_residuals(self, slopes: Floats) -> Floats:
        residuals = self.values @ self.coefficients(slopes)
        self.kernel.polish(residuals, _POLISH_ROUNDS)
        return residuals

    def sweep(self, kept: Bools, weights: Floats | None, near: Floats | None = None) -> Sweep:
        """The search for the effects starts from those that are `near`."""
        shape, values = (sum(self.counts), len(self.units)), np.empty_like(self.values)
        effects = np.zeros(shape) if near is None else near.copy()
        converged = self.kernel.sweep(self.values, kept, weights, effects, values)
        return Sweep(kept, weights, values, effects, converged)

    def fit(self, sweep: Sweep, slopes: Floats) -> tuple[Floats, list[int]]:
        """Least squares on the kept rows, and the columns that they determine.

        Any other column keeps its slope.
        """
        triangle, lengths, used = self._factorised(sweep, self.columns)
        slopes = slopes.copy()
        slopes[used] = 0
        target = triangle @ np.r_[-slopes, 1.0]
        slopes[used] = np.linalg.lstsq(triangle[:, used] / lengths[used], target, 0)[0]
        slopes[used] /= lengths[used]
        return slopes, used

    def residuals(self, sweep: Sweep, slopes: Floats) -> Residuals:
        found = self.corrected(sweep.values @ self.coefficients(slopes), sweep.kept, sweep.weights)
        found.corrected[self.wild] = np.inf
        return found

    def corrected(self, plain: Floats, kept: Bools | None, weights: Floats | None) -> Residuals:
        """Takes over `plain`."""
        corrected, lost = np.empty(self.n), np.zeros(sum(self.counts))
        self.kernel.correct(plain, kept, weights, lost, corrected)
        return Residuals(plain, corrected, lost)

    def trim(self, corrected: Floats, slopes: Floats, rule: Rule) -> tuple[Depth, bool]:
        rounding = float(np.abs(np.r_[slopes, 1]) @ (self._roundings + _SWEEP_ERROR))
        depth, exact = rule.trim(corrected, rounding, self.threads)
        if not np.isfinite(depth.center + depth.mad):
            raise ValueError("half of the rows or more have values too large to fit")
        depth.mask[self.wild] = False
        self.kernel.trim_lone_rows(depth.mask)
        return depth, exact

    def squares(self, residuals: Floats, kept: Bools) -> float:
        weights = kept if self.weights is None else kept * self.weights
        return float(np.einsum("i,i,i", weights, residuals, residuals))

    def _negligible(self, sweep: Sweep) -> Floats:
        """By column, a length that may be no more than rounding."""
        kept, weights = sweep[:2]
        count = np.count_nonzero(kept) if weights is None else weights[kept].sum()
        return np.asarray((_NEGLIGIBLE + self._roundings[: self.k]) * np.sqrt(count))

    def _factorised(self, sweep: Sweep, columns: list[int]) -> tuple[Floats, Floats, list[int]]:
        """A triangle of the swept kept rows, the predictors' lengths, and the independent ones."""
        (kept, weights, swept, *_), k, negligible = sweep, self.k, self._negligible(sweep)
        with_response = Data(swept[:, : k + 1], swept[:, k], weights, False)
        gram = with_response.kept_gram(kept, threads=self.threads)
        lengths = np.sqrt(np.diag(gram)[:k])
        square, scales = gram[np.ix_(columns, columns)], lengths[columns]
        if (scales > negligible[columns]).all():
            least = np.linalg.eigvalsh(square / np.outer(scales, scales)).min(initial=1.0)
            if least > max(_WELL_CONDITIONED, ((negligible[columns] / scales) ** 2).sum()):
                return np.linalg.solve(np.linalg.cholesky(square), gram[columns]), lengths, columns
        triangle: Floats = np.empty((0, k + 1))
        for block in row_blocks(self.n, k):
            roots = kept[block] * (1.0 if weights is None else np.sqrt(weights[block]))
            triangle = merge_triangles([triangle, swept[block, : k + 1] * roots[:, None]])
        lengths, sines = column_lengths(triangle[:, :k]), np.full(k, np.inf)
        sines[columns] = np.maximum(negligible[columns] / lengths[columns], _NEGLIGIBLE)
        return triangle, lengths, independent_columns(triangle[:, :k], sines)

"""The rows of a fit with absorbed effects, in working units, and the two halves of a step."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lstkern import _core
from lstkern._base.memory import check_memory
from lstkern._base.threads import on_main_thread
from lstkern._base.triangle import column_lengths, independent_columns, merge_triangles
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.data import Data, row_blocks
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


class Table:
    """`rows` of the data, sorted by the first of `codes`, which has one row per factor.

    `values` holds the predictors and then the response, and slopes are in its units. `residuals`
    and `corrected` are the last that were found, and `swept` and `effects` are of the last sweep.
    """

    def __init__(
        self,
        data: Data,
        rows: Ints | slice,
        codes: Ints,
        counts: Sequence[int],
        threads: int,
        units: Floats | None = None,
    ) -> None:
        self.rows, self.codes, self.counts, self.threads = rows, codes, counts, threads
        self.n, self.k = len(codes[0]), int(data.X.shape[1])
        width = -(-(self.k + 1) // _core.SWEPT_TOGETHER) * _core.SWEPT_TOGETHER
        check_memory(16 * (self.n + sum(counts)) * (width + 3), f"a fit of {self.n:,} rows")
        rng = np.random.default_rng(0)
        self.some = rng.choice(self.n, min(self.n, _TYPICAL_ROWS), replace=False)
        self.kernel = _core.Levels(codes, counts, threads, on_main_thread())
        self.values, self.origins = np.zeros((self.n, width)), np.empty((counts[0], width))
        self._read(data, units)
        self.weights, self.weight_unit = None, 1.0
        if data.weights is not None:
            weights = data.weights[rows]
            self.weight_unit = _typical(weights[self.some])
            self.weights = weights / self.weight_unit
        self.swept, self.effects = np.empty_like(self.values), np.zeros((sum(counts), width))
        self.residuals, self.corrected = np.empty(self.n), np.empty(self.n)
        self.lost_effects = np.zeros(sum(counts))  # of the levels with no kept row
        self.columns = list(range(self.k))  # those that get a slope
        self._swept_rows: Bools | None = None
        self.converged, self.census = True, take_census(codes, counts)

    def _read(self, data: Data, units: Floats | None) -> None:
        table, k, some = self.values, self.k, self.some
        for block in row_blocks(self.n, 8 * k):  # small enough to stay in the cache
            rows = block if isinstance(self.rows, slice) else self.rows[block]
            for j in range(k):
                table[block, j] = data.X[rows, j]
            table[block, k] = data.y[rows]
        if not np.isfinite(table).all():
            raise data.non_finite_error()
        before = np.abs(table[some])
        self.kernel.take_off_origins(table, self.origins)
        after = np.abs(table[some])
        precisions = np.r_[np.full(k, max(np.finfo(data.X.dtype).eps, _ROUNDING)), _ROUNDING]
        self.units, self._roundings = np.ones(table.shape[1]), np.zeros(k + 1)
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

    def close(self) -> None:
        """Ends the threads, and frees what only the steps need."""
        self.kernel.close()
        del self.kernel, self.values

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
        self.kernel.combine(self.values, self.coefficients(slopes), self.residuals)
        self.kernel.polish(self.residuals, _POLISH_ROUNDS)
        return self.residuals

    def _sweep(self, kept: Bools) -> None:
        if kept is not self._swept_rows:
            arrays = self.weights, self.effects, self.swept
            self.converged, self._swept_rows = self.kernel.sweep(self.values, kept, *arrays), kept

    def choose_columns(self) -> list[int]:
        """Leaves the redundant columns out of use, and returns those that the effects absorb."""
        every = np.ones(self.n, dtype=bool)
        _, lengths, used = self._factorised(every)
        near = np.abs(self.values[:, : self.k]).max(axis=1, initial=0) < _FAR
        if len(used) < self.k and not near.all():
            used = max(used, self._factorised(near)[2], key=len)
        self.columns = used
        return [int(j) for j in np.flatnonzero(lengths <= self._negligible(every)) if j not in used]

    def fit(self, kept: Bools, slopes: Floats) -> Floats:
        """Least squares on the kept rows. A column that they do not determine keeps its slope."""
        triangle, lengths, used = self._factorised(kept)
        slopes = slopes.copy()
        slopes[used] = 0
        target = triangle @ np.r_[-slopes, 1.0]
        slopes[used] = np.linalg.lstsq(triangle[:, used] / lengths[used], target, 0)[0]
        slopes[used] /= lengths[used]
        self.determined = used
        return slopes

    def find_residuals(self, slopes: Floats, kept: Bools) -> None:
        """Those of any slopes, with the effects that the kept rows give."""
        self._sweep(kept)
        self.kernel.combine(self.swept, self.coefficients(slopes), self.residuals)
        self.correct(kept)

    def corrected_predictors(self, kept: Bools) -> Floats:
        """Those in use, after a sweep of the kept rows."""
        X, unused = np.empty((len(self.columns), self.n)), np.zeros_like(self.lost_effects)
        for j, column in zip(self.columns, X, strict=True):
            self.kernel.correct(self.swept[:, j].copy(), kept, self.weights, unused, column)
        return X.T

    def correct(self, kept: Bools | None) -> None:
        self.lost_effects[:] = 0
        self.kernel.correct(self.residuals, kept, self.weights, self.lost_effects, self.corrected)
        self.corrected[self.wild] = np.inf

    def trim(self, slopes: Floats, rule: Rule) -> tuple[Depth, bool]:
        rounding = float(np.abs(np.r_[slopes, 1]) @ (self._roundings + _SWEEP_ERROR))
        depth, exact = rule.trim(self.corrected, rounding, self.threads)
        if not np.isfinite(depth.center + depth.mad):
            raise ValueError("half of the rows or more have values too large to fit")
        depth.mask[self.wild] = False
        self.kernel.trim_lone_rows(depth.mask)
        return depth, exact

    def squares(self, kept: Bools) -> float:
        """Q of the last residuals."""
        weights = kept if self.weights is None else kept * self.weights
        return float(np.einsum("i,i,i", weights, self.residuals, self.residuals))

    def _negligible(self, kept: Bools) -> Floats:
        """By column, a length that may be no more than rounding."""
        count = np.count_nonzero(kept) if self.weights is None else self.weights[kept].sum()
        return np.asarray((_NEGLIGIBLE + self._roundings[: self.k]) * np.sqrt(count))

    def _factorised(self, kept: Bools) -> tuple[Floats, Floats, list[int]]:
        """A triangle of the swept kept rows, the predictors' lengths, and the independent ones."""
        self._sweep(kept)
        k, columns, negligible = self.k, self.columns, self._negligible(kept)
        gram = self.kernel.gram(self.swept, kept, self.weights)[: k + 1, : k + 1]
        lengths = np.sqrt(np.diag(gram)[:k])
        square, scales = gram[np.ix_(columns, columns)], lengths[columns]
        if (scales > negligible[columns]).all():
            least = np.linalg.eigvalsh(square / np.outer(scales, scales)).min(initial=1.0)
            if least > max(_WELL_CONDITIONED, ((negligible[columns] / scales) ** 2).sum()):
                return np.linalg.solve(np.linalg.cholesky(square), gram[columns]), lengths, columns
        triangle: Floats = np.empty((0, k + 1))
        for block in row_blocks(self.n, k):
            roots = kept[block] * (1.0 if self.weights is None else np.sqrt(self.weights[block]))
            triangle = merge_triangles([triangle, self.swept[block, : k + 1] * roots[:, None]])
        lengths, sines = column_lengths(triangle[:, :k]), np.full(k, np.inf)
        sines[columns] = np.maximum(negligible[columns] / lengths[columns], _NEGLIGIBLE)
        return triangle, lengths, independent_columns(triangle[:, :k], sines)

"""What the other cells of a row suggest for one of them.

The kept rows give the predictors a mean m and an inverse covariance, and the fit adds the response.
With P the inverse covariance of both, cell j of z is |P (z - m)|_j / sqrt(P_jj) deviations off.
"""

from typing import NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.noise import some_of
from lstkern._inputs.data import Data

# So many kept rows give a covariance, and so many of them show how a term follows its column.
_SAMPLE_ROWS, _ROWS_TO_COMPARE = 2000, 200
# A covariance needs this many rows for each column. Beyond that the weakest columns are left out.
_ROWS_PER_COLUMN = 3
# Keeps the inverse finite where columns are collinear or the fit is exact.
_RIDGE = 1e-8
# In squared deviations. A row is trimmed for its response, so another cell needs odds of 20 to 1.
_BENEFIT = 6.0
# A mended row lies within this many deviations of the fit.
_MENDED = 3.0
# The other cells of a row are unusual beyond this quantile of the kept rows.
_USUAL = 0.99


class Trimmed(NamedTuple):
    """A fit, by row of its data."""

    data: Data
    kept: Bools
    coef: Floats  # 0 for a column that cannot have spoiled a row
    fitted: Floats  # with the offset
    deviations: Floats  # of the errors


def _quantile(values: Floats, share: float) -> float:
    """On few values, NumPy's own is far slower."""
    return float(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def _term_of(values: Floats, terms: Floats) -> int | None:
    """The first column of `terms` that only rises with the values, or only falls."""
    order = np.argsort(values)
    steps, rises = np.sign(np.diff(terms[order], axis=0)), np.sign(np.diff(values[order]))[:, None]
    found = np.flatnonzero((steps == rises).all(axis=0) | (steps == -rises).all(axis=0))
    return int(found[0]) if len(found) else None


def _predictors(fit: Trimmed, own: Data, sample: Ints) -> list[tuple[int, Floats]]:
    """Each of the user's columns on the scale that a formula gave it, and as -1 its dummies."""
    X = fit.data.X
    if fit.data.sources is None:
        return [(int(j), X[:, j]) for j in np.flatnonzero(fit.coef)]
    rows = sample[some_of(len(sample), _ROWS_TO_COMPARE)]
    terms = [_term_of(column[rows], X[rows]) for column in own.X.T]
    dummies = {*np.flatnonzero(np.isin(X[rows], (-1, 0, 1)).all(axis=0)).tolist()} - {*terms}
    columns = [(j, own.X[:, j] if term is None else X[:, term]) for j, term in enumerate(terms)]
    return columns + [(-1, X[:, j]) for j in sorted(dummies)]


def _changes(inverse: Floats, pulls: Floats, gradient: Floats, bad: Bools) -> Floats:
    """What the `bad` cells of each row must lose to be what the others suggest.

    A row's P is `inverse` plus the outer product of its `pulls`, and `gradient` is P (z - m).
    """
    changes, counts = np.zeros(bad.shape), bad.sum(axis=1)
    for count in set(counts.tolist()) - {0}:
        rows = np.flatnonzero(counts == count)[:, None]
        at = np.nonzero(bad[rows[:, 0]])[1].reshape(-1, count)
        own = pulls[rows, at]
        block = inverse[at[:, :, None], at[:, None]] + own[:, :, None] * own[:, None]
        block *= 1 + _RIDGE * np.eye(count)
        changes[rows, at] = np.linalg.solve(block, gradient[rows, at, None])[..., 0]
    return changes


class RowModel:
    """Its cells are those of `places`: some of the user's columns, dummies and the response."""

    def __init__(self, fit: Trimmed, own: Data) -> None:
        data, kept = fit.data, np.flatnonzero(fit.kept)
        self.sample = kept[some_of(len(kept), max(_SAMPLE_ROWS, _ROWS_PER_COLUMN * data.p))]
        self._fit, self._own, linear = fit, own, self._linear(fit, self.sample)
        self._offset = np.zeros(len(data.y)) if data.offset is None else data.offset
        self._intercept = _quantile((fit.fitted - self._offset)[self.sample] - linear, 0.5)
        self._level, self._used = linear.mean(), _predictors(fit, own, self.sample)
        linear, values = linear - self._level, self._values(self.sample)
        means, units = values.mean(axis=0), values.std(axis=0)
        z = (values - means) / units
        strengths = np.abs(np.sign(linear) @ z)
        order = np.argsort(-strengths, kind="stable")
        order = order[strengths[order] < np.inf][: len(kept) // _ROWS_PER_COLUMN]
        self._used, z = [self._used[k] for k in order], z[:, order]
        self._means, self._units = means[order], units[order]
        self.places = np.array([j for j, _ in self._used] + [own.X.shape[1]])
        ordered = np.sort(z, axis=0)
        self._range = ordered[0], ordered[-1]
        self._inverse = np.linalg.inv(z.T @ z / len(z) + _RIDGE * np.eye(len(z.T)))
        self._slopes = np.nan_to_num(self._inverse @ (linear @ z) / len(z))
        self._usual = _quantile((z @ self._inverse * z).sum(axis=1), _USUAL)
        # Where a dummy is wrong, the response is wrong for it.
        is_varied = (ordered[1:] > ordered[:-1]).sum(axis=0) > 1
        self._may_be_odd = np.append(is_varied & (self.places[:-1] >= 0), True)

    @staticmethod
    def _linear(fit: Trimmed, rows: Ints) -> Floats:
        used = np.flatnonzero(fit.coef)
        return np.asarray(fit.data.X[np.ix_(rows, used)] @ fit.coef[used])

    def _values(self, rows: Ints) -> Floats:
        return np.array([x[rows] for _, x in self._used], float).reshape(-1, len(rows)).T

    def _fitted(self, rows: Ints, z: Floats, is_mended: Bools) -> Floats:
        fit = self._fit
        fitted = fit.fitted[rows] - self._offset[rows]
        # A wild cell leaves no digits of the intercept, and a level that is lost has no effect.
        effects = fitted - self._linear(fit, rows) if fit.data.factors else np.nan
        effects = np.where(np.isfinite(effects), effects, self._intercept)
        suggested = effects + self._level + z @ self._slopes
        return np.where(is_mended | np.isnan(fitted), suggested, fitted)

    def _in_own_units(self, expected: Floats, rows: Ints) -> Floats:
        """A term such as a logarithm is inverted by interpolation."""
        data, own, offset = self._fit.data, self._own, self._offset
        expected[:, -1] += offset[rows]
        terms = [x for _, x in self._used] + [data.y + offset]
        for k, j in enumerate(self.places.tolist() if data.sources else ()):
            if j < 0:
                continue
            term = terms[k][self.sample]
            values = (own.y if k == len(self._used) else own.X[:, j])[self.sample]
            if not np.allclose(term, values, rtol=_RIDGE, atol=0):
                order = np.argsort(term)
                expected[:, k] = np.interp(expected[:, k], term[order], values[order])
        return expected

    def judge(self, rows: Ints, far: Bools) -> tuple[Ints, Floats, Floats]:
        """For each row, the cell that its others predict worst, or -1 if no one cell accounts for
        it, and its size in deviations. Last come the expected values of that cell or the `far`."""
        y, each = self._fit.data.y, np.arange(len(rows))
        z = np.where(far[:, :-1], 0, (self._values(rows) - self._means) / self._units)
        fitted = self._fitted(rows, z, np.asarray(far[:, :-1].any(axis=1)))
        least = np.sqrt(_RIDGE) * (np.std(y[self.sample]) or 1)
        deviations = np.fmax(self._fit.deviations[rows], least)
        errors = np.where(far[:, -1], 0, y[rows] - fitted) / deviations
        inverse, ones = np.zeros((len(self.places),) * 2), np.ones(len(rows))
        inverse[:-1, :-1] = self._inverse
        pulls = np.column_stack([-self._slopes / deviations[:, None], ones])
        of_z = z @ self._inverse
        gradient = np.column_stack([of_z, 0 * ones]) + pulls * errors[:, None]
        diagonal = np.diag(inverse) + pulls**2
        squares = gradient**2 / diagonal

        mends = self._may_be_odd & (np.abs(errors[:, None] - pulls * gradient / diagonal) < _MENDED)
        scores = np.where(mends, squares - _BENEFIT, -np.inf)
        scores[:, -1] = np.fmax(squares[:, -1], 0)
        worst = scores.argmax(axis=1)
        explained = squares[each, worst]
        left = np.sum(z * of_z, axis=1) + errors**2 - explained
        bad = far.copy()
        bad[each, worst] |= ~far.any(axis=1)
        mended = np.column_stack([z, errors])
        mended -= _changes(inverse, pulls, np.nan_to_num(gradient), bad)
        predictors = self._means + np.clip(mended[:, :-1], *self._range) * self._units
        expected = np.column_stack([predictors, fitted + mended[:, -1] * deviations])
        worst[left > np.maximum(explained, self._usual + _MENDED**2)] = -1
        return worst, np.sqrt(explained), self._in_own_units(expected, rows)

"""The covariance of a fit whose kept rows have other weights than they were judged with."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._inference.basis import Basis
from lstkern._inference.covariance import Covariance, covariance_of_rows
from lstkern._inference.kinds import Kind
from lstkern._inference.noise import Noise, kept_deviation_of
from lstkern._inference.sums import FittedRows
from lstkern._search.outcome import Reweighted

# A design that holds less than this share of a constant has no level to speak of.
_LEAST_LEVEL = 0.1
# Weights that are fitted to the residuals flatter them. These widen the errors, in units of the
# parameters per effective row, and are set by simulation.
_LAW_OVERFIT, _SPREAD_OVERFIT = 2.2, 1.4
# With this many rows for each parameter, weights are uncertain by about their own effect.
_ROWS_TO_KNOW_WEIGHTS = 15
# In full doubt, the choice between weights and none widens the errors by this share. It is set on
# samples of real tables.
_FOR_THE_CHOICE = 0.15
# Chance moves an estimate by at least this share of its variance, however little the weights gain.
_LEAST_GAIN = 0.25
# Four squared moves of five are within this many times what is expected of them.
_CHANCE = 1.5


def tilts(total: Floats, count: float, has_level: bool) -> Floats:
    """Orthonormal columns for the moves that leave the plane's level alone.

    `total` is the sum of the coordinates of `count` rows.
    """
    if not has_level or total @ total < _LEAST_LEVEL * count:
        return np.eye(len(total))
    return np.asarray(np.linalg.qr(total[:, None], mode="complete")[0][:, 1:])


def for_fitted_spread(noise: Noise, terms: int, rank: int, kept: int) -> Noise:
    """Of a fit whose weights came from a model of that many terms."""
    overfit = _SPREAD_OVERFIT * terms**0.5 * (rank + 2) / kept
    return noise._replace(widening=noise.widening * (1 + overfit))


def _with_move(own: Floats, plain: Floats, move: Floats, doubt: float, is_bounded: bool) -> Floats:
    """The root of a covariance that allows for weights from the data.

    `plain` is that without them, `move` what they did, and `doubt` how little is known of them.
    Where the model is a little wrong, the estimate moves with the weights. A move that `is_bounded`
    may hide a larger one, so the covariance then leans to the plain one.
    """
    if not np.isfinite(plain).all():
        return own
    ratios = np.linalg.lstsq(plain, np.column_stack([move, own]), rcond=None)[0]
    expected = _CHANCE * max(len(move) - np.sum(np.square(ratios[:, 1:])), _LEAST_GAIN * len(move))
    statistic = max(ratios[:, 0] @ ratios[:, 0], expected, 1e-300)  # Hausman's
    excess = 1 - expected / statistic
    share = min(doubt**2 + 2 * excess, 1) if is_bounded else 0.0
    added = np.sqrt(excess * (1 if is_bounded else np.sqrt(doubt))) * move[:, None]
    root = np.hstack([np.sqrt(1 - share) * own, np.sqrt(share) * plain, added])
    return np.asarray(root * (1 + _FOR_THE_CHOICE * doubt))


def _doubt(rank: int, kept: Bools, kind: Kind) -> float:
    """Rows that depend on each other set their own weights, and so promise no gain."""
    return 1.0 if kind.is_dependent else min(_ROWS_TO_KNOW_WEIGHTS * rank / int(kept.sum()), 1.0)


def _leaving(rows: FittedRows, residuals: Floats, rank: int) -> FittedRows:
    """For the sandwich of least squares that left these residuals."""
    residuals = np.where(rows.kept, residuals, 0.0)
    unit = kept_deviation_of(residuals[rows.kept], rank) or 1.0
    cut = rows.cut._replace(unit=unit, window=None)
    return dataclasses.replace(rows, residuals=residuals, cut=cut, uncorrected=None)


def _total(rows: FittedRows, basis: Basis, values: Floats) -> Floats:
    """Of the kept rows' coordinates times these values."""
    at = rows.kept_positions
    return np.asarray(sum(u @ values[at[block]] for block, u in rows.whitened(basis, at)))


def with_found_weights(
    own: Covariance, rows: FittedRows, redundant: Sequence[int], kind: Kind
) -> Covariance:
    """`own` took the weights of the data as known. It is compared with the plain sandwich."""
    residuals = (rows.residuals if rows.uncorrected is None else rows.uncorrected) / rows.data.roots
    data = dataclasses.replace(rows.data, weights=None, sample_weight=None)
    even = dataclasses.replace(_leaving(rows, residuals, len(own.basis.used)), data=data)
    kind = Kind("HC") if kind.cov_type == "classical" else kind
    plain = covariance_of_rows(even, redundant, Noise(even.cut.unit, 0.0, 0.0, 1.0), kind)
    ours, theirs = (each.basis.whiten(np.eye(data.p)).T for each in (own, plain))
    units = np.abs(ours).max(axis=1, keepdims=True, initial=1e-300)
    change = np.linalg.lstsq(ours / units, theirs / units, rcond=None)[0]
    move = change @ _total(even, plain.basis, even.residuals)
    doubt = _doubt(len(change), rows.kept, kind)
    inner = _with_move(own.inner, change @ plain.inner, move, doubt, kind.is_dependent)
    return own._replace(inner=inner)


def covariance_of_refit(
    rows: FittedRows,
    refit: Reweighted,
    redundant: Sequence[int],
    noise: Noise,
    kind: Kind,
    is_law_known: bool,
) -> Covariance:
    """That of least squares for the level, and that of least squares on the pulls for the tilts."""
    data, counts = rows.data.counted(), rows.data.sample_weight
    roots = np.ones(data.n) if counts is None else np.sqrt(counts[data.used_rows()])
    cut = rows.cut._replace(guarded=rows.cut.guarded and counts is None)
    counted, rank = dataclasses.replace(rows, data=data, cut=cut), data.p - len(redundant)

    def covariance_of(residuals: Floats, widening: float) -> Covariance:
        own = _leaving(counted, residuals * roots, rank)
        return covariance_of_rows(own, redundant, Noise(own.cut.unit, 0.0, 0.0, widening), kind)

    # Residuals that are corrected for absorbed effects have the variance of the errors.
    plain = rows.residuals if rows.uncorrected is None else rows.uncorrected
    gain = 1.0
    if data.factors and kind.cov_type != "cluster" and not data.panel:
        corrected, own = (kept_deviation_of(each[rows.kept], 0) for each in (rows.residuals, plain))
        gain = corrected / (own or 1.0)
    level = covariance_of(plain, gain * noise.widening / (1 - noise.rate))
    if (pulls := refit.pulls) is None or (weights := refit.weights) is None:
        return level
    effective = weights.sum() ** 2 / (weights @ weights)
    overfit = _LAW_OVERFIT * rank / effective
    tilted = covariance_of(pulls, gain * noise.widening * (1 + overfit))
    total = _total(counted, level.basis, roots)
    free = tilts(total, float(np.sum(roots[rows.kept] ** 2)), not data.factors)
    # What is left to least squares of the residuals is what the law has moved.
    move = free.T @ _total(counted, level.basis, np.where(rows.kept, plain * roots, 0.0))
    inner: Floats = free.T @ tilted.inner
    doubt = _doubt(rank, rows.kept, kind)
    inner = inner if is_law_known else _with_move(inner, free.T @ level.inner, move, doubt, True)
    of_level = level.inner - free @ free.T @ level.inner
    return level._replace(inner=np.hstack([free @ inner, of_level]))

"""`solve_sparse`."""

import dataclasses
import math
from typing import Any, Literal

from lstkern._api.modelling import refuse_misplaced
from lstkern._base.arguments import (
    checked_alpha,
    checked_min_kept,
    drops_missing,
    real_number,
    seed_from,
    true_or_false,
    whole_number,
)
from lstkern._base.breakdown import as_count
from lstkern._base.errors import warn_of
from lstkern._base.memory import check_memory
from lstkern._base.progress import progress_bar
from lstkern._base.threads import SharingCores, thread_count
from lstkern._base.types import Alpha, RandomState
from lstkern._inputs.data import Data, check_data
from lstkern._inputs.labels import read_labels, split_groups
from lstkern._models.penalised.run import FEWEST_ROWS, PenaltyRequest, count_parts, fit_penalised
from lstkern._results.sparse import SparseFit, sparse_fit

# Fewer folds leave each fit so few rows that held-out residuals hide outliers.
_USUAL_FOLDS = 10


def solve_sparse(
    X: Any,
    y: Any,
    *,
    penalty: float | Literal["cv"] = "cv",
    l1_ratio: float = 1.0,
    alpha: Alpha = "auto",
    min_kept: float | None = None,
    refit: bool = False,
    folds: int | None = None,
    weights: Any = None,
    offset: Any = None,
    groups: Any = None,
    missing: str = "raise",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool = False,
    **others: Any,
) -> SparseFit:
    """Fit a lasso, ridge or elastic net that resists outliers, with any number of predictors.

    Rows are trimmed by their cross-validated residuals. On the m kept rows, with each predictor
    standardised on those rows, the fit then minimises::

        sum(residuals**2) / (2 * m)
        + penalty * (l1_ratio * sum(abs(b)) + (1 - l1_ratio) * sum(b**2) / 2)

    There is always an intercept, and it is not penalised. The coefficients are returned in the
    units of X.

    Parameters
    ----------
    X : array-like or data frame of shape (n, k)
        The predictors, without a column of ones. There must be at least 5 rows.
    y : array-like of shape (n,)
        The response.
    penalty : "cv" or float, default="cv"
        The strength of the penalty, which scikit-learn calls alpha. "cv" takes the one with the
        least cross-validated error on the kept rows. It does not affect which rows are kept.
    l1_ratio : float, default=1.0
        1 gives the lasso, 0 gives ridge regression, and values between give the elastic net.
    alpha : "auto" or float, default="auto"
        Rows whose held-out residuals are more than this many raw MADs from their median are
        trimmed. It must be at least 1. "auto" sets the cut-off from the spread of the kept rows,
        which outliers do not inflate.
    min_kept : int or float, optional
        The fewest rows to keep, or their share. More than half are always kept, of
        those that have no gross cell.
    refit : bool, default=False
        Whether to replace the coefficients by least squares on the selected columns and the kept
        rows. Cross-validation then chooses the penalty that is best for that refit.
    folds : int, optional
        The number of folds. The default is 10, or the number of rows or groups if that is less.
    weights, offset : optional
        As in `solve`. Weights enter the squares, the standardisation and m as scikit-learn's
        ``sample_weight`` does, and rows are judged by their weighted residuals.
    groups : array-like of shape (n,) or str, optional
        One label per row, or the name of a column of X. The rows of a group, such as replicates
        of one sample, stay in one fold.
    missing : {"raise", "drop"}, default="raise"
        Whether a missing value is an error, or leaves its row out.
    random_state : int, Generator, RandomState, SeedSequence or None, default=0
        Seeds the folds and the search. None takes fresh entropy.
    n_jobs : int, optional
        The most threads to use, as in `solve`. The result does not depend on it.
    progress : bool, default=False
        Whether to show a progress bar. It needs the extra ``progress``.
    **others
        Other arguments of `solve` raise a TypeError that says why they do not apply.

    Returns
    -------
    SparseFit
        The coefficients, the selected columns, the trimmed rows and the path.

    Warns
    -----
    FitWarning
        If the predictors explain too little to tell outliers from noise, or if the trimmed rows
        look like the tail of the errors.

    Examples
    --------
    >>> import numpy as np
    >>> import lstkern
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((60, 200))
    >>> y = 3 * X[:, 4] - 2 * X[:, 9] + 0.1 * rng.standard_normal(60)
    >>> y[:3] += 25
    >>> fit = lstkern.solve_sparse(X, y, penalty=0.2)
    >>> fit.selected, fit.outliers
    (array([4, 9]), array([0, 1, 2]))
    """
    refuse_misplaced("solve_sparse", others)
    for name in others:
        raise TypeError(f"solve_sparse has no argument {name!r}")
    drop_missing, (X, groups) = drops_missing(missing), split_groups(X, groups)
    data = check_data(X, y, weights, True, drop_missing, offset=offset, any_width=True)
    if groups is not None:
        labels = read_labels(groups, "groups", len(data.y), data.row_labels)
        data = dataclasses.replace(data, clusters=(labels,))
        if not drop_missing:
            data.check_labelled(labels.codes, "groups")
    data = data.narrowed(drop_missing)
    ratio, refit = real_number("l1_ratio", l1_ratio), true_or_false("refit", refit)
    if not 0 <= ratio <= 1:
        raise ValueError(f"l1_ratio must be from 0 (ridge) to 1 (the lasso), not {l1_ratio}")
    if refit and ratio == 0:
        raise ValueError("refit needs a positive l1_ratio, since a ridge selects every column")
    least, count = _checked_sizes(data, min_kept, folds)
    strength = None if _is_word("penalty", penalty, "cv") else _checked_penalty(penalty)
    cutoff = None if _is_word("alpha", alpha, "auto") else checked_alpha(alpha)
    request = PenaltyRequest(strength, ratio, cutoff, least, count, refit, seed_from(random_state))
    with SharingCores(), progress_bar(progress, "penalised LST") as on_progress:
        outcome, screened = fit_penalised(data, request, thread_count(n_jobs), on_progress)
        fit = sparse_fit(data, request, outcome, screened)
    warn_of(fit.info["warnings"])
    return fit


def _is_word(name: str, value: object, word: str) -> bool:
    if isinstance(value, str) and value != word:
        raise ValueError(f"{name} must be a number or {word!r}, not {value!r}")
    return isinstance(value, str)


def _checked_penalty(penalty: object) -> float:
    value = real_number("penalty", penalty)
    if not 0 < value < math.inf:
        advice = ": lstkern.solve fits without one" if value == 0 else ""
        raise ValueError(f"penalty must be positive and finite, not {penalty}{advice}")
    return value


def _checked_sizes(data: Data, min_kept: object, folds: object) -> tuple[int, int]:
    """The fewest rows to keep, and the number of folds."""
    n, k = data.n, data.X.shape[1]
    if k == 0:
        raise ValueError("a penalised fit needs at least one predictor")
    if n < FEWEST_ROWS:
        raise ValueError(
            f"a penalised fit judges rows by cross-validation, so it needs at least {FEWEST_ROWS} "
            f"rows, not {n}"
        )
    most, parts = count_parts(data), "groups" if data.clusters else "rows"
    count = min(max(most, 2), _USUAL_FOLDS) if folds is None else whole_number("folds", folds, 2)
    if count > most:
        raise ValueError(f"{most:,} {parts} are too few for {count:,} folds")
    if (least := as_count(checked_min_kept(min_kept), n) or 0) > n:
        raise ValueError(f"min_kept is {least:,}, but there are only {n:,} rows")
    # The copy of the data, and per fold a few vectors along each side of it.
    check_memory(8 * (n * k + 6 * count * (n + k)), f"a fit of {n:,} rows and {k:,} predictors")
    return least, count

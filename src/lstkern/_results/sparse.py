"""The result of `solve_sparse`."""

import dataclasses
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.cells import Cells, bad_cells, far_groups
from lstkern._inference.row_model import Trimmed
from lstkern._inference.trimming import describe_trimming
from lstkern._inputs.data import Data
from lstkern._inputs.encoders import encoder_of
from lstkern._models.penalised.run import Penalised, PenaltyRequest, count_parts
from lstkern._report import penalised as report
from lstkern._report.findings import LISTED_ROWS
from lstkern._report.frames import data_frame
from lstkern._report.notes import FarValues, far_notes, pattern_notes
from lstkern._report.summary import Summary
from lstkern._results.estimate import Estimate, Extras, parameter_names
from lstkern._results.penalty_path import PenaltyPath
from lstkern._results.storage import record_codec
from lstkern._search.screen import Screened


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SparseFit(Estimate):
    """A penalised LST fit, as `solve_sparse` returns it.

    It has no standard errors or p-values. The same data selected the columns and the penalty
    shrinks the coefficients, so the usual formulas would overstate the evidence.

    Per-row results are aligned with the input. They are NaN for a row with a missing value,
    which is neither an inlier nor an outlier. The fit does not keep X or y.

    Attributes
    ----------
    params : ndarray of shape (k + 1,)
        The intercept and then the slopes, in the units of the data.
    feature_names : tuple of str or None
        The names of the columns of X, if it had names.
    fit_intercept : bool
        Always true.
    penalty, l1_ratio : float
        The strength of the penalty, also if it was chosen, and the lasso's share of it.
    path : PenaltyPath
        The fits and their cross-validated errors along the penalty.
    inlier_mask : ndarray of shape (n,)
        True for the kept rows.
    residuals : ndarray of shape (n,)
        The response less the fitted values.
    held_out_residuals : ndarray of shape (n,)
        The weighted residuals by which the rows were judged, each from a fit without its fold.
    center, mad, cutoff : float
        The median of the held-out residuals, their raw MAD, and the distance from `center` beyond
        which a row is trimmed.
    alpha : float
        The cut-off in MADs: always a finite number, also under "auto".
    cv_error, cv_r_squared : float
        The root mean square of the kept rows' held-out residuals at `penalty`, and the share of
        those rows' variance that is predicted. Both are a little optimistic, since the same rows
        chose the mask and the penalty.
    cv_error_all : float
        The same error for all rows. Expect it of new rows that have the same share of outliers.
    converged : bool
        Whether the coefficients meet the optimality conditions on the kept rows.
    info : dict
        - ``penalty_chosen``, ``alpha_chosen``, ``refit``, ``folds``, ``n_groups`` and ``min_kept``
          say what was in force.
        - ``n_rows``, ``n_kept`` and ``n_dropped`` count the rows that took part, that were kept,
          and that were left out for missing values. ``n_set_aside`` counts the trimmed rows with a
          gross cell, and ``far_values`` lists those cells as in `Fit`.
        - ``leverage_rows`` lists the rows that were trimmed for their predictors alone: their
          residuals are ordinary, but keeping them made the other rows' predictions worse.
        - ``warnings`` lists the messages of the `FitWarning`.

    Examples
    --------
    >>> import lstkern
    >>> fit = lstkern.solve_sparse(range(9), [1, 3, 5, 70, 9, 11, 13, 15, 17])
    >>> fit.params.round(3), fit.selected_names, fit.outliers
    (array([1., 2.]), ('x0',), array([3]))
    """

    __module__ = "lstkern"
    _CODECS = Estimate._CODECS | {"_given": record_codec(Extras), "_cells": record_codec(Cells)}

    penalty: float
    l1_ratio: float
    path: PenaltyPath
    inlier_mask: Bools
    residuals: Floats
    held_out_residuals: Floats
    cv_error: float
    cv_error_all: float
    cv_r_squared: float
    converged: bool
    _given: Extras
    _trimming_notes: list[str]
    # For the command line. They are None in a pickle of format 3 or before.
    _cells: Cells | None
    _fitted_values: Floats | None
    _trimmed_labels: list[str]  # the first LISTED_ROWS

    def __repr__(self) -> str:
        return (
            f"SparseFit(penalty={self.penalty:.6g}, selected={len(self.selected)} of "
            f"{len(self.coef)}, kept={self.info['n_kept']} of {self.info['n_rows']})"
        )

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    if not TYPE_CHECKING:  # or every misspelt attribute would pass the type checker

        def __getattr__(self, name: str) -> NoReturn:
            asks_inference = name in ("pvalues", "tvalues", "stderr", "conf_int")
            reason = f": {report.NO_INFERENCE}" if asks_inference else ""
            raise AttributeError(f"'SparseFit' object has no attribute {name!r}{reason}")

    @property
    def selected(self) -> Ints:
        """The positions of the columns of X whose slopes are not zero."""
        return np.flatnonzero(self.coef)

    @property
    def selected_names(self) -> tuple[str, ...]:
        """The names of the `selected` columns."""
        names = self.param_names
        return tuple(names[1 + j] for j in self.selected)

    @property
    def outliers(self) -> Ints:
        """The positions of the trimmed rows."""
        return np.flatnonzero(~self.inlier_mask & ~np.isnan(self.held_out_residuals))

    @property
    @quietly
    def outlyingness(self) -> Floats:
        """The distance of each held-out residual from `center`, in MADs."""
        distances = np.abs(self.held_out_residuals - self.center)
        return np.where(distances == 0, 0.0, distances / self.mad)

    def to_frame(self) -> Any:
        """Return the intercept and the selected columns as a table.

        Returns
        -------
        pandas.DataFrame
            Its columns are ``coefficient``, and ``per_std_dev`` of the kept rows.

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve_sparse(range(9), [1, 3, 5, 70, 9, 11, 13, 15, 17])
        >>> fit.to_frame().coefficient.round(3).tolist()
        [1.0, 2.0]
        """
        effects, shown = self.path._effects[self.path.chosen], [0, *(1 + self.selected)]
        effects = np.r_[np.nan, effects[np.isin(self.path._columns, self.selected)]]
        columns = {"coefficient": self.params[shown], "per_std_dev": effects}
        names = self.param_names
        return data_frame(columns, [names[j] for j in shown], "to_frame()")

    @property
    def notes(self) -> list[str]:
        """The notes of `summary`."""
        return report.selection_notes(self)

    def summary(self) -> Summary:
        """Return a report with the selected columns, the largest standardised effects first.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve_sparse(range(9), [1, 3, 5, 70, 9, 11, 13, 15, 17])
        >>> fit.summary().splitlines()[-2]
        'Trimmed rows:     3'
        """
        return report.summarise_selection(self)

    def plot(self) -> Any:
        """Draw the path of the coefficients, the validation curve and the held-out residuals.

        It needs the extra ``plot``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve_sparse(range(9), [1, 3, 5, 70, 9, 11, 13, 15, 17])
        >>> [axes.get_title() for axes in fit.plot().axes]
        ['Coefficient path', 'Validation curve', 'Held-out residuals']
        """
        return report.plot_selection(self)

    def _extras(self) -> Extras:
        return self._given

    def _fitted(self, rows: Floats) -> Floats:
        """Columns that are not selected may have missing values."""
        return np.asarray(rows[:, self.selected] @ self.coef[self.selected] + self.intercept)


def _pattern_notes(data: Data, outcome: Penalised, path: PenaltyPath) -> list[str]:
    """Any pattern in X is sought among the columns of largest effect."""
    names, trimmed = parameter_names(data.names, data.X.shape[1], False), ~outcome.depth.mask
    sizes = np.abs(path._effects[path.chosen])
    columns = path._columns[np.argsort(-sizes)[: np.count_nonzero(sizes)][: report.LISTED_COLUMNS]]
    selected, rows = dataclasses.replace(data, X=data.X[:, columns]), data.used_rows()[trimmed]
    found = describe_trimming(selected, rows, outcome.residuals[trimmed] > 0, None)
    return pattern_notes(found, [names[j] for j in columns], [])


@quietly
def sparse_fit(
    data: Data, request: PenaltyRequest, outcome: Penalised, screened: Screened
) -> SparseFit:
    depth, rows, aligned = outcome.depth, data.used_rows(), data.used.aligned
    path, params = PenaltyPath(*outcome.path), outcome.params
    error = float(path.cv_error[path.chosen])
    kept, selected = aligned(depth.mask, False), np.flatnonzero(params[1:])
    fitted = params[0] + data.X[:, selected] @ params[1 + selected]
    fitted += 0.0 if data.offset is None else data.offset
    deviations = error / np.sqrt(np.ones(len(kept)) if data.weights is None else data.weights)
    groups = [] if depth.mask.all() else far_groups(data, kept, screened)
    far = [group.record for group in screened.gross]
    names = parameter_names(data.names, len(params) - 1, False)
    notes = far_notes(FarValues.of(far, (*names, None)))
    return SparseFit(
        params=params,
        feature_names=data.names,
        fit_intercept=True,
        penalty=float(path.penalties[path.chosen]),
        l1_ratio=request.l1_ratio,
        path=path,
        inlier_mask=kept,
        residuals=aligned(outcome.residuals, np.nan),
        held_out_residuals=aligned(outcome.held_out, np.nan),
        center=float(depth.center),
        mad=float(depth.mad),
        cutoff=float(depth.cutoff),
        alpha=request.alpha or (float(depth.cutoff / depth.mad) if depth.mad else 1.0),
        cv_error=error,
        cv_error_all=outcome.error_of_all,
        cv_r_squared=float(outcome.explained[path.chosen]),
        converged=outcome.converged,
        info={
            "penalty_chosen": request.penalty is None,
            "alpha_chosen": request.alpha is None,
            "refit": request.refit,
            "n_groups": count_parts(data) if data.clusters else None,
            **outcome.in_force,
            "n_rows": data.n,
            "n_kept": int(np.count_nonzero(depth.mask)),
            "n_set_aside": data.n - screened.data.n,
            "far_values": far,
            "n_dropped": len(data.X) - data.n,
            "leverage_rows": rows[outcome.barred].tolist(),
            "warnings": report.selection_warnings(outcome, request.alpha is None),
        },
        _encoder=encoder_of(data),
        _given=Extras.of(data),
        _trimming_notes=notes + _pattern_notes(data, outcome, path),
        _fitted_values=fitted,
        _cells=bad_cells(Trimmed(data, kept, params[1:], fitted, deviations), groups),
        _trimmed_labels=[data.row_label(row) for row in rows[~depth.mask][:LISTED_ROWS]],
    )

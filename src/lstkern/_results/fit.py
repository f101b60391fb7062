"""The result of `solve`."""

import contextlib
import dataclasses
from functools import cached_property, partial
from typing import Any

import numpy as np

from lstkern._base.arguments import checked_alpha, seed_from, whole_number
from lstkern._base.errors import warn_of
from lstkern._base.overflow import quietly
from lstkern._base.progress import progress_bar
from lstkern._base.threads import default_threads, thread_count
from lstkern._base.types import Bools, Floats, Ints, RandomState
from lstkern._inference.cells import Cells, bad_cells, far_distances, far_groups
from lstkern._inference.covariance import Covariance, covariance_of_rows
from lstkern._inference.distances import OutlierMap, outlier_map_of
from lstkern._inference.explained import r_squared_of_rows
from lstkern._inference.kinds import check_kind, check_kind_suits
from lstkern._inference.reweighted import covariance_of_refit, for_fitted_spread, with_found_weights
from lstkern._inference.row_model import Trimmed
from lstkern._inference.row_spread import SpreadModel, spread_of_new_rows
from lstkern._inference.sums import FittedRows
from lstkern._inference.trimming import Trimming, borderline_rows, describe_trimming
from lstkern._inputs.data import Data, named_numbers
from lstkern._inputs.drift import check_unchanged
from lstkern._inputs.formula.series import frame_for_formula
from lstkern._inputs.labels import cluster_columns, count_levels, read_clusters
from lstkern._models.find import find
from lstkern._models.refit import least_squares, own_plane, refit_resamples, request_again
from lstkern._models.weighted.gains import WORTHWHILE, Gains, acting, acts_on_parts, gains
from lstkern._models.weighted.spread import far_and_trimmed
from lstkern._report.cells import by_row, cells_frame
from lstkern._report.frames import data_frame
from lstkern._report.notes import FarValues, RivalFacts
from lstkern._report.plots import plot
from lstkern._results.alpha_path import AlphaPath
from lstkern._results.assemble import fit_fields
from lstkern._results.bootstrap import Bootstrap
from lstkern._results.estimate import Extras
from lstkern._results.least_squares import LeastSquares
from lstkern._results.storage import DATA, record_codec
from lstkern._search.outcome import Found, Linear, Reweighted
from lstkern._search.request import Request
from lstkern._search.screen import FarGroup

# From the paper's default to where Gaussian errors lose no row, denser where fits change most.
_PATH = (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 8, 10)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(LeastSquares):
    """An LST fit, as `solve` and `from_formula` return it.

    Per-row results are aligned with the input. A row with a missing value or a weight of 0 is
    neither an inlier nor an outlier, and its outlyingness is NaN. A notebook shows a fit as its
    summary, and ``fit[name]`` is the coefficient of that name.

    Attributes
    ----------
    params : ndarray of shape (p,)
        The intercept, if there is one, and then the slopes.
    feature_names : tuple of str or None
        The names of the columns of X, if it had names.
    objective : float
        Q at `params`: the sum of squares of the kept rows' weighted residuals.
    center, mad, cutoff : float
        The median of the weighted residuals, their raw MAD, and the distance from `center` beyond
        which a row is trimmed. The last two are multiples of each row's `spread`.
    alpha : float
        The cut-off in MADs that was used: always a finite number, also under "auto".
    fit_intercept : bool
        Whether the model has an intercept.
    residuals : ndarray of shape (n,)
        The response less `fittedvalues`, unweighted.
    inlier_mask : ndarray of shape (n,)
        True for the kept rows.
    info : dict
        Facts about the search, to which a strategy may add its own:

        - ``strategy``, ``options`` and ``literal`` say what searched. A fit keeps no function
          or other object. If it was given one, ``repeatable`` is false, and the strategy "auto"
          searches for its `bootstrap`, `alpha_path` and `rivals`.
        - ``alpha_chosen`` is true under ``alpha="auto"``. ``doubts`` then lists what the choice
          noticed, among "near_tie", "two_planes", "far_cells", "bend", "misfit", "pile",
          "few_values" and "growth", which is noise that grows with the signal.
          ``rivals`` holds the parameters and alpha of a different fit that is nearly as well
          supported, if there is one.
        - ``far_values`` has a dict for each group of rows beyond a gap in a ``column``, which is -1
          for the response: their ``count``, how many were ``kept``, their ``low`` and ``high``
          value, any value that most of them have ``shared``, and whether the group
          ``decides_slope``.
        - ``stop_reason`` is "finished", "time_limit" or "step_limit".
        - ``settled`` says whether the fit is settled. ``cycle_length`` is 1 for a fixed point, and
          0 if the fit is not settled.
        - ``optimal`` is true if a complete search has shown that no fit is better.
        - ``exact_fit`` is true if a majority of the rows lies on the plane.
        - ``n_rows``, ``n_kept`` and ``n_dropped`` count the rows that took part, that were kept,
          and that were left out for missing values or zero weight. ``n_set_aside`` counts those
          whose `spread` is 0.
        - ``weights`` is "auto" and ``trimming`` is "smooth" where those were asked for.
        - ``n_periods`` counts the periods of a `panel`.
        - ``min_kept`` is the value in force among the rows that are not set aside, and ``rank`` is
          p less the redundant columns.
        - ``redundant_columns`` and ``unsupported_columns`` list the columns that ``warnings``
          speaks of.
        - ``n_candidates`` and ``n_steps`` count the candidates proposed and the steps made. On
          many rows, ``n_band_steps`` counts those that needed only the rows near a cut-off.

    Examples
    --------
    >>> import lstkern
    >>> fit = lstkern.solve([0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 70, 9, 11, 13])
    >>> fit.params.round(6), fit.outliers
    (array([1., 2.]), array([3]))
    """

    __module__ = "lstkern"
    _CODECS = LeastSquares._CODECS | {
        "_data": DATA,
        "_linear": record_codec(Linear),
        "_reweighted": record_codec(Reweighted),
    }

    residuals: Floats
    inlier_mask: Bools
    _data: Data
    _linear: Linear | None  # None for a plain regression
    _weight_model: SpreadModel  # from which the weights of the data came
    _reweighted: Reweighted | None
    _takes_weights_as_known: bool = False  # as the errors of a fit that 0.3.0 stored did

    @cached_property
    def outliers(self) -> Ints:
        """The positions of the trimmed rows."""
        rows = self._data.used_rows()
        return rows[~self.inlier_mask[rows]].astype(np.intp, copy=False)

    @cached_property
    def borderline(self) -> Ints:
        """The positions of the kept rows that are over 2.5 deviations off, the farthest first.

        A row's deviation is `scale` times its `spread`.
        """
        rows = self._data.used_rows()
        deviations = self.scale * self.spread[rows] * (not self.info["exact_fit"])
        found = borderline_rows(self._residual_sample(), self.inlier_mask[rows], deviations)
        return rows[found].astype(np.intp, copy=False)

    @cached_property
    def spread(self) -> Floats:
        """Each row's relative spread. A row is kept within ``cutoff * spread`` of `center`.

        It is all ones where one spread serves, and for a number as `alpha`. It is 0 for rows
        that were set aside for a far cell, where no cut-off on all rows could trim just those. They
        count toward no median.
        """
        spread = np.ones(len(self.residuals))
        if self._spreads is not None:
            spread[self._data.used_rows()] = self._spreads
        return spread

    @cached_property
    @quietly
    def outlyingness(self) -> Floats:
        """The distance of each weighted residual from `center`, in MADs at the row's `spread`.

        An exact fit has only 0 and infinity.
        """
        used, deviations = self._data.used, np.abs(self._judged_residuals() - self.center)
        if self.mad > 0:
            return np.asarray(used.aligned(deviations / self.mad, np.nan))
        level = self.inlier_mask[used.index] if self.info["exact_fit"] else deviations == 0
        return np.asarray(used.aligned(np.where(level, 0.0, np.inf), np.nan))

    @cached_property
    @quietly
    def fittedvalues(self) -> Floats:
        """The fitted value of each row, with its offset. A missing predictor gives NaN."""
        data = self._unchanged_data()
        return self._fitted(data.X) + (0.0 if data.offset is None else data.offset)

    @cached_property
    @quietly
    def r_squared(self) -> float:
        """The R squared of the kept rows, of the response less its offset.

        Absorbed effects count as explained, and a curve's is about the mean of those rows.
        """
        data = self._unchanged_data()
        data = data if self._linear is None else dataclasses.replace(data, intercept=True)
        return r_squared_of_rows(data, self.residuals, self.inlier_mask)

    @cached_property
    def effects(self) -> dict[str, dict[Any, float]]:
        """The absorbed effects. It is empty, except in an `AbsorbedFit`."""
        return {}

    @cached_property
    def rivals(self) -> tuple["Fit", ...]:
        """Other fits that the data also support. Usually there are none.

        First come the clearly different fits that ``alpha="auto"`` found nearly as well supported.
        If the trimmed rows lie on a plane of their own, the last is the fit of those rows alone.
        """
        data, found = self._given_data(), self._near_rivals()
        with np.errstate(over="ignore"):
            beyond = np.abs(self._judged_residuals() - self.center) - self.cutoff
        rows, kept = data.used_rows(), self.inlier_mask[data.used_rows()]
        codes = [group for group in self.info["far_values"] if group["low"] == group["high"]]
        others = ~kept & ~far_and_trimmed(data, kept, codes)  # a code lies on some plane anyway
        if 2 * self.info["n_set_aside"] > len(rows):  # and most rows are no second group
            others &= self.spread[rows] > 0
        rest = partial(self._find, data.only(rows[others]))
        if not data.factors and (own := own_plane(rest, data.p, beyond[others], self.scale)):
            found.append(own)
        return tuple(type(self)(**fit_fields(each, self._kind)) for each in found)

    def alpha_path(self, alphas: Any = None, *, n_jobs: int | None = None) -> AlphaPath:
        """Fit the same data along alpha, to see how much the result depends on it.

        Parameters
        ----------
        alphas : sequence of float, optional
            By default, 14 values from 1 to 10. The fit's own alpha is always added.
        n_jobs : int, optional
            As for `solve`.

        Returns
        -------
        AlphaPath

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 70, 9, 11, 13])
        >>> fit.alpha_path([1, 10]).params.round(6)
        array([[1., 2.],
               [1., 2.],
               [1., 2.]])
        """
        given = _PATH if alphas is None else np.atleast_1d(alphas).tolist()
        others = sorted({*map(checked_alpha, given)} - {self.alpha})
        request = request_again(self.info, self.alpha)
        data, threads = self._unchanged_data(), thread_count(n_jobs)
        outcomes = (self._find(data, request._replace(alpha=a), threads).outcome for a in others)
        found = [(outcome.alpha, outcome.params, outcome.kept) for outcome in outcomes]
        chosen = int(np.searchsorted(others, self.alpha))
        found.insert(chosen, (self.alpha, self.params, self.info["n_kept"]))
        along, params, kept = map(np.array, zip(*found, strict=True))
        return AlphaPath(along, params, kept, chosen, self.param_names, self.info["n_rows"])

    def with_covariance(
        self, cov_type: str | None = None, *, clusters: Any = None, maxlags: int | None = None
    ) -> "Fit":
        """Return the same fit with another kind of covariance. Nothing is searched again.

        Parameters
        ----------
        cov_type : {"classical", "HC", "cluster", "HAC"}, optional
            As for `solve`.
        clusters : array or str, or list or data frame of two, optional
            A label for each row of the input, or the name of a column of the fitted data frame. By
            default, the clusters that the fit has.
        maxlags : int, optional
            As for `solve`.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([1, 2, 3, 4, 5, 6], [1.1, 1.9, 3.2, 3.8, 5.1, 5.9])
        >>> clustered = fit.with_covariance("cluster", clusters=list("aabbcc"))
        >>> fit.df_resid, clustered.df_resid
        (4, 2)
        """
        if cov_type == "cluster" and clusters is None:
            clusters = self._data.clusters or None
        kind, data = check_kind(cov_type, clusters, maxlags), self._data
        if clusters is not None:
            columns = cluster_columns(clusters)
            if any(isinstance(column, str) for column in columns):
                clusters = [data.labels_named(c) if isinstance(c, str) else c for c in columns]
            found = read_clusters(clusters, len(data.y), data.row_labels)
            for labels in found:
                data.check_labelled(labels.codes, "clusters")
            data = dataclasses.replace(data, clusters=found)
        check_kind_suits(kind, data)
        fit = dataclasses.replace(self, _kind=kind, _data=data)
        warn_of(fit._warnings[len(self.info["warnings"]) :])
        return fit

    def rows(self) -> Any:
        """Return the per-row results as a table.

        Returns
        -------
        pandas.DataFrame
            One row per row of the input, with its index if it had one. The columns are
            ``fitted``, ``residual``, ``outlyingness``, ``inlier`` and ``outlier``. With
            ``weights="auto"``, ``trimming="smooth"`` or a `sample_weight` there is also each row's
            ``weight`` in the fit, which is 0 if it was trimmed. Last comes the ``reason`` why a
            row was trimmed, as `cells` finds it, which is empty for the other rows.

        Examples
        --------
        >>> import lstkern
        >>> rows = lstkern.solve([0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 70, 9, 11, 13]).rows()
        >>> print(rows[rows.outlier].round(6).to_string())
           fitted  residual  outlyingness  inlier  outlier                                reason
        3     7.0      63.0           inf   False     True  y is far from the rest of its column
        """
        trimmed = np.zeros(len(self.residuals), dtype=bool)
        trimmed[self.outliers] = True
        reasons = {"reason": by_row(self._cells, len(trimmed))[0]}
        columns = {"fitted": self.fittedvalues, "residual": self.residuals}
        marks = {"outlyingness": self.outlyingness, "inlier": self.inlier_mask, "outlier": trimmed}
        if (weights := self._row_weights()) is not None:
            marks["weight"] = weights
        return data_frame(columns | marks | reasons, self._data.row_labels, "rows()")

    def cells(self) -> Any:
        """Return the bad cells of the trimmed rows, in the columns as they were given.

        A row's bad cells are those that are far from the rest of their columns. If it has none, it
        is the one that the row's other cells predict worst.

        Returns
        -------
        pandas.DataFrame
            One row per cell: its ``row``, by the input's index if it had one, its ``column`` and
            ``value``, the value that is ``expected`` from the rest of its row, and the ``reason``.
            Where no one cell accounts for a trimmed row, the column and the numbers are missing.

        Examples
        --------
        >>> import lstkern
        >>> lstkern.solve([0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 999, 9, 11, 13]).cells().round(6)
           row column  value  expected                           reason
        0    3      y  999.0       7.0  looks like a missing-value code
        """
        return cells_frame(self._cells, self._data.row_labels)

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        clusters: Any = None,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> Bootstrap:
        """Search again on resamples of the rows, or of whole clusters.

        If this fit chose its alpha, so does each resample.

        Parameters
        ----------
        n_resamples : int, default 1000
            How many resamples to fit.
        clusters : array or str, optional
            As for `with_covariance`. A fit with clustered errors uses its own by default.
        random_state, n_jobs, progress
            As for `solve`.

        Returns
        -------
        Bootstrap

        Examples
        --------
        >>> import lstkern
        >>> import numpy as np
        >>> x = np.arange(50)
        >>> lstkern.solve(x, 2 * x + np.sin(x)).bootstrap(200).conf_int()[1].round(1)
        array([2., 2.])
        """
        count, data = whole_number("n_resamples", n_resamples, 2), self._unchanged_data()
        request = request_again(self.info, "auto" if self.info["alpha_chosen"] else self.alpha)
        request = request._replace(seed=seed_from(random_state), finds_weights=self._found_weights)
        gross = np.abs(self._judged_residuals()) > 2 * max(self.cutoff, 3 * self.scale)
        codes, threads = self._clusters_to_resample(clusters), thread_count(n_jobs)
        with progress_bar(progress, "bootstrap") as on_progress:
            found = refit_resamples(
                self._find, data, codes, gross, request, count, threads, on_progress
            )
        return Bootstrap(found)

    def outlier_map(self) -> OutlierMap:
        """Return each row's robust distance among the predictors, and what kind of point it is.

        Distances come from scikit-learn's minimum covariance determinant. It is fitted to a sample
        of ``max(2000, 10 * p)`` rows, without dummy and mostly constant columns. Their cut-off is
        the root of the 97.5% point of chi-squared. A row with a far value in a predictor is always
        beyond it.

        Returns
        -------
        OutlierMap

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([0, 1, 2, 3, 4, 5, 60], [1, 3, 5, 7, 9, 11, 13])
        >>> fit.outlier_map().kind[-1]
        'bad leverage'
        """
        far = far_distances(self._unchanged_data(), self._far_groups)
        return outlier_map_of(self._linear_data(), self.inlier_mask, far)

    def plot(
        self, kind: str | None = None, *, ax: Any = None, predictors: Any = None, n_labels: int = 5
    ) -> Any:
        """Draw the diagnostic plots, or one of them.

        An axis that is compressed to make room for wild values says so. Above 2,000 rows, crowded
        points are shaded by their count, and points that stand alone keep their marker.

        Parameters
        ----------
        kind : {"residuals", "qq", "outlier_map", "data", "partial", "event"}, optional
            Residuals against fitted values; a normal Q-Q plot; residuals against the robust
            distance of the predictors; the data with the fitted line and that of least squares,
            for one predictor; one partial-residual plot per term; or the coefficients of each
            ``i()``. By default the first three are drawn, and the fourth if there is one predictor.
        ax : matplotlib Axes, or a sequence of them, optional
            Where to draw, with one Axes per plot. By default a new figure is made.
        predictors : str, int or list of them, optional
            The terms or columns of the partial-residual plots, by name or a column's position. By
            default all terms or, of over 24, the 12 that explain most.
        n_labels : int, default 5
            How many of the worst rows to label.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import lstkern
        >>> from matplotlib.figure import Figure
        >>> fit = lstkern.solve([0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 70, 9, 11, 13])
        >>> axes = Figure().subplots()
        >>> figure = fit.plot("residuals", ax=axes)
        >>> axes.get_title()
        'Residuals and fitted values'
        """
        return plot(self, kind, ax, predictors, n_labels)

    def _weighted_residuals(self) -> Floats:
        residuals = self.residuals[self._data.used.index]
        with np.errstate(over="ignore"):
            return residuals if self._data.weights is None else residuals * self._data.roots

    def _residual_sample(self) -> Floats:
        if self._reweighted is not None:
            return self._reweighted.judged
        if self._linear is None or (corrected := self._linear.corrected) is None:
            return self._weighted_residuals()
        return corrected[self._data.used.index]

    def _unchanged_data(self) -> Data:
        """The data, after a spot check that the caller has not changed those only referred to."""
        slack = self.cutoff * self.info["exact_fit"]
        check_unchanged(self._data, self.params, self.residuals, self.inlier_mask, slack)
        return self._data

    def _given_data(self) -> Data:
        return self._unchanged_data()

    @quietly
    def _linear_data(self, with_response: bool = False) -> Data:
        """The data with the predictors that determine the parameters."""
        if self._linear is None:
            return self._unchanged_data()
        data = dataclasses.replace(self._data, X=self._linear.design)
        if not with_response:
            return data
        response = f"{(data.response_names or 'y')[0]} (within)"
        names = tuple(f"{name} (within)" for name in self.param_names)
        y = data.X @ self.coef + self.residuals
        return dataclasses.replace(data, y=y, names=names, response_names=(response,))

    @quietly
    def _fitted_rows(self) -> FittedRows:
        """Without those that were set aside."""
        data, remaining = self._linear_data(), self._remaining()
        uncorrected = (self._linear or self._reweighted) and self._weighted_residuals()[remaining]
        if not isinstance(remaining, slice):
            data = data.only(data.used_rows()[remaining])
        kept = self.inlier_mask[data.used.index]
        residuals, cut = self._residual_sample()[remaining], self._cut(data.n)
        spreads = None if self._spreads is None else self._spreads[remaining]
        return FittedRows(data, residuals, kept, cut, spreads, uncorrected)

    @cached_property
    def _far_groups(self) -> list[FarGroup]:
        return far_groups(self._unchanged_data(), self.inlier_mask)

    @cached_property
    @quietly
    def _cells(self) -> Cells:
        return bad_cells(self._trimmed(), self._far_groups if len(self.outliers) else [])

    def _trimmed(self) -> Trimmed:
        data = self._unchanged_data()
        deviations = self.scale * np.where(self.spread > 0, self.spread, 1)
        deviations /= 1.0 if data.weights is None else np.sqrt(data.weights)
        return Trimmed(data, self.inlier_mask, self.coef, self.fittedvalues, deviations)

    def _far_values(self) -> list[FarValues]:
        """In the user's own columns. Absorbed effects can show far values that those do not."""
        found, sources = super()._far_values(), self._data.sources
        if sources is None or not found:
            return found
        records = [group.record for group in self._far_groups]
        own = FarValues.of(records, (*sources.names[:-1], None))
        unnamed = {*sources.names[:-1]} - {each.name for each in own}
        return own + [each for each in found if each.name in unnamed]

    def _new_column(self, X: Any, rows: Floats, name: str) -> Floats | None:
        if self._data.sources is not None and name in (frame := frame_for_formula(X)):
            with contextlib.suppress(TypeError, ValueError):  # such as dates
                return named_numbers(frame, name, "predictor").values
        return super()._new_column(X, rows, name)

    def _extras(self) -> Extras:
        return Extras.of(self._data)

    @property
    def _has_unequal_variances(self) -> bool:
        is_weighted = self._weight_model is not None or self._data.sample_weight is not None
        return is_weighted or super()._has_unequal_variances

    def _weighting(self, rows: Floats, fitted: Floats, weights: Any) -> tuple[Floats, Floats]:
        roots, spreads = super()._weighting(rows, fitted, weights)
        return roots / spread_of_new_rows(rows, self._weight_model), spreads

    def _row_weights(self) -> Floats | None:
        """Of each row of the input, if they are more than the weights that the caller gave."""
        data, is_smooth = self._data, self.info.get("trimming") == "smooth"
        if not (self._found_weights or is_smooth or data.sample_weight is not None):
            return None
        given = data.counted().weights
        weights = np.where(self.inlier_mask, 1.0 if given is None else given, 0.0)
        if self._reweighted is not None and self._reweighted.weights is not None:
            weights[data.used_rows()] *= self._reweighted.weights
        return weights

    def _measure_covariance(self) -> Covariance:
        unused = self._parameters_of("redundant_columns")
        if self._linear is not None:  # what is left of such a column is rounding, and not 0
            unused += self._parameters_of("unsupported_columns")
        noise, rows, kind = self._noise, self._fitted_rows(), self._kind_in_use
        if self._weight_model is not None:
            sizes = len(self._weight_model[0]), self.info["rank"], self.info["n_kept"]
            noise = for_fitted_spread(noise, *sizes)
        is_known = self._takes_weights_as_known
        if self._reweighted is None:
            found = covariance_of_rows(rows, unused, noise, kind)
        else:
            refit = self._reweighted.mapped(lambda values: values[self._remaining()])
            found = covariance_of_refit(rows, refit, unused, noise, kind, is_known)
        if self._found_weights and self._data.weights is not None and not is_known:
            return with_found_weights(found, rows, unused, kind)
        return found

    def _near_rivals(self) -> list[Found]:
        """Those that the default choice found."""
        data, threads = self._given_data(), default_threads()
        if self.info["n_set_aside"]:
            data = data.only(data.used_rows()[self.spread[data.used.index] > 0])
        rivals = ((each["alpha"], np.array(each["params"])) for each in self.info["rivals"])
        return [self._find(data, request_again(self.info, a), threads, p) for a, p in rivals]

    def _in_memory(self) -> "Fit":
        return self

    @cached_property
    @quietly
    def _gains(self) -> Gains:
        info, kept = self.info, self.inlier_mask[self._data.used.index]
        has_errors = info["settled"] and not (info["exact_fit"] or "few_values" in info["doubts"])
        if has_errors and len(self.coef):
            far = far_and_trimmed(self._data, kept, info["far_values"])
            with contextlib.suppress(ValueError):  # the sample may have nothing left to fit
                data = self._linear_data(with_response=True)
                return gains(data, self._weighted_residuals(), kept, far)
        return Gains()

    @quietly
    def _gain_of(self, finds_weights: bool, is_smooth: bool) -> tuple[bool, bool, float]:
        """Which of these options would be worthwhile, and the slopes' median error over now."""
        request, data = request_again(self.info, "auto"), self._given_data()
        request = request._replace(finds_weights=finds_weights, is_smooth=is_smooth)
        find = partial(self._find, request=request, threads=default_threads())
        with contextlib.suppress(ValueError):  # weights can overflow
            other = type(self)(**fit_fields(found := find(data), self._kind))
            if other.converged:
                ratios = (other.stderr / self.stderr)[self.fit_intercept :]
                ratio = float(np.median(np.nan_to_num(ratios, nan=1)))
                if ratio < 1 - WORTHWHILE and acts_on_parts(find, data, found):
                    return *acting(found), ratio
        return False, False, 1.0

    def _uneven_columns(self) -> list[int]:
        return list(self._gains.uneven_columns)

    def _plotted_data(self) -> Data:
        return self._linear_data(with_response=True)

    def _plotted_curve(self) -> tuple[Floats, Floats, Floats | None] | None:
        """Its x, its y and its band. None for a plane."""
        return None

    def _find(
        self, data: Data, request: Request, threads: int, start: Floats | None = None
    ) -> Found:
        return find(data, request, threads, None, start)

    def _without_trimming(self) -> tuple[Data, Floats | None]:
        """The data, and their least squares."""
        return (data := self._unchanged_data()), least_squares(self._find, data, self.params)

    @quietly
    def _describe_trimming(self) -> Trimming | None:
        if not len(self.outliers):
            return None
        # Rows that were set aside for a cell say nothing of the errors.
        rows = self.outliers[self.spread[self.outliers] > 0]
        data, plain = self._without_trimming()
        return describe_trimming(data, rows, self.residuals[rows] > 0, plain)

    def _describe_rivals(self) -> list[RivalFacts]:
        n, whole = self.info["n_rows"], len(self.info["rivals"])
        return [
            (fit.params, fit.info["n_kept"] / n, k >= whole) for k, fit in enumerate(self.rivals)
        ]

    def _clusters_to_resample(self, clusters: Any) -> Ints:
        rows = self._data.used_rows()
        if clusters is None and self.cov_type != "cluster":
            # Copies of one row would confirm their level's effect, so whole levels are drawn.
            return max((f.codes[rows] for f in self._data.factors), key=count_levels, default=rows)
        data = self.with_covariance("cluster", clusters=clusters)._data
        if len(data.clusters) > 1:
            raise ValueError("the bootstrap resamples one column of clusters: pass it as clusters=")
        return data.clusters[0].codes[rows]

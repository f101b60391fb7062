"""The result of `fit_plane`."""

from __future__ import annotations

import dataclasses
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from lstkern._base.arguments import whole_number
from lstkern._base.errors import warn
from lstkern._base.overflow import quietly
from lstkern._base.threads import default_threads
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inference.kinds import DEFAULT_KIND
from lstkern._inputs.points import Points
from lstkern._inputs.rows import Rows
from lstkern._models.plane.cloud import Cloud
from lstkern._models.plane.model import Frame
from lstkern._models.plane.run import find_plane
from lstkern._models.refit import own_plane, request_again
from lstkern._report.plane import plane_notes, plane_summary, plot_plane
from lstkern._report.summary import Summary
from lstkern._results.assemble import fit_fields
from lstkern._results.estimate import parameter, parameter_names
from lstkern._results.fit import Fit
from lstkern._results.storage import LABELS, Stored, record_codec
from lstkern._results.tabulated import USUAL_LEVEL, Tabulated
from lstkern._search.outcome import Found, Outcome
from lstkern._search.request import check_request

# A plane runs along the last axis if the normal's last entry is within this many standard errors
# of 0, and below this share of its length in units of the errors.
_UNSEEN, _UPRIGHT = 3.3, 0.2


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlaneFit(Stored, Tabulated):
    """A line or plane through points with errors in every column, as `fit_plane` returns it.

    Per-row results are aligned with the input. ``fit[name]`` is the parameter of that name.

    Attributes
    ----------
    normal : ndarray of shape (d,)
        The unit normal. Its last entry is positive, unless it is next to 0.
    centroid : ndarray of shape (d,)
        The mean of the kept points, weighted by their errors. It lies on the plane.
    distances : ndarray of shape (n,)
        Each point's signed distance along the normal, or NaN if it took no part.
    inlier_mask : ndarray of shape (n,)
        True for the kept points.
    names : tuple of str
        The names of the columns. Unnamed ones are x, y and z, or x0, x1 and so on.
    intrinsic_scatter : float
        The deviation of the last column beyond its errors. It is 0 unless each cell has an error.
    alpha : float
        The cut-off that was used, in MADs of the distances over their errors.
    info : dict
        ``n_rows``, ``n_kept``, ``n_dropped``, ``doubts`` and ``warnings``, as in `Fit`.

    Examples
    --------
    >>> import lstkern
    >>> fit = lstkern.fit_plane([[5, 0], [5, 1], [5, 2], [5, 3], [5, 4], [9, 2]])
    >>> fit.normal.round(6) + 0, fit.outliers
    (array([1., 0.]), array([5]))
    """

    __module__ = "lstkern"
    _CODECS = Stored._CODECS | {"_row_labels": LABELS, "_outcome": record_codec(Outcome)}

    normal: Floats
    centroid: Floats
    distances: Floats
    inlier_mask: Bools
    names: tuple[str, ...]
    intrinsic_scatter: float
    alpha: float
    info: dict[str, Any]
    _columns: Floats  # these two are those of the cloud, and the next two its frame
    _variances: Floats
    _origin: Floats
    _units: Floats
    _given_scatter: float | None
    _rows: Ints | None
    _row_labels: Any
    _outcome: Outcome

    def __repr__(self) -> str:
        show = partial(np.array2string, precision=6, separator=", ")
        return (
            f"PlaneFit(normal={show(self.normal)}, centroid={show(self.centroid)}, "
            f"kept={self.info['n_kept']} of {self.info['n_rows']})"
        )

    def __getitem__(self, name: str) -> float:
        return parameter(name, self.param_names, self.params)

    __iter__: ClassVar[Any] = None  # or Python would iterate by `__getitem__`

    @cached_property
    def outliers(self) -> Ints:
        """The positions of the trimmed points."""
        return np.flatnonzero(~self.inlier_mask & ~np.isnan(self.distances))

    @property
    def param_names(self) -> tuple[str, ...]:
        """The intercept, and the name of each column but the last."""
        return parameter_names(self.names[:-1], len(self.names) - 1, True)

    @property
    def params(self) -> Floats:
        """The intercept and the slopes that give the last column in terms of the others.

        If the plane is parallel to that axis they are NaN, with a warning.
        """
        if self._is_upright:
            warn(
                f"the plane is parallel to the axis of {self.names[-1]}, so it has no slopes: use "
                "normal"
            )
        return self._params

    @property
    def scale(self) -> float:
        """The standard deviation of the clean distances, as a multiple of their errors."""
        return self._local.scale

    @cached_property
    @quietly
    def rivals(self) -> tuple[PlaneFit, ...]:
        """Planes that are nearly as well supported, and last any that the trimmed points lie on."""
        values, errors = self._centred + self._origin, np.sqrt(self._variances.T) * self._units
        rows, local = (self._row_labels, self._used), self._local
        points = Points(values, errors, True, self._given_scatter, self.names, *rows)
        given, found = Frame(self._origin, self._units).plane_of, []
        for plane, alpha in self._outcome.rivals:
            request = request_again(local.info, alpha)
            found.append(find_plane(points, request, default_threads(), given(np.array(plane))))
        beyond = (local.outlyingness * local.mad - local.cutoff)[local.outliers]
        rest = partial(find_plane, points.take(local.outliers))
        if (own := own_plane(rest, len(self.names), beyond, self.scale)) and own.is_determined:
            found.append(own)
        return tuple(PlaneFit(**each.fields) for each in found)

    @property
    def notes(self) -> list[str]:
        """The notes of `summary`."""
        return plane_notes(self, USUAL_LEVEL)

    def plot(self, *, ax: Any = None, n_labels: int = 5) -> Any:
        """Draw the points with the line or, for more columns, the plane seen edge on.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.
        n_labels : int, default 5
            How many of the worst points to label.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import lstkern
        >>> from matplotlib.figure import Figure
        >>> fit = lstkern.fit_plane([[0, 0.1], [1, 0.9], [2, 2.1], [3, 2.9]])
        >>> fit.plot(ax=Figure().subplots()).axes[0].get_title()
        'Points and fitted line'
        """
        return plot_plane(self, ax, whole_number("n_labels", n_labels, 0))

    def _estimates(self) -> tuple[Floats, int]:
        return self._params, self._freedom

    def _summary(self, level: float) -> Summary:
        return plane_summary(self, level)

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _cloud(self) -> Cloud:
        given = self._given_scatter
        return Cloud(self._columns, self._variances, given and given / self._units[-1])

    @property
    def _scatter(self) -> float:
        return float(self.intrinsic_scatter / self._units[-1])

    @property
    def _centred(self) -> Floats:
        """The points less the origin."""
        return np.asarray(self._columns[1:].T * self._units)

    @property
    def _used(self) -> Rows:
        return Rows(self._rows, len(self.distances))

    @cached_property
    @quietly
    def _local(self) -> Fit:
        """The regression of the distances on the places along the plane, whose slopes are 0."""
        data = self._cloud.regression(self._outcome.params, self._scatter)[0]
        rows, labels = self._used.positions, self._row_labels
        data = dataclasses.replace(data, row_labels=rows if labels is None else labels[rows])
        params, residuals = np.zeros(data.p), data.y * data.roots
        outcome = self._outcome._replace(params=params, residuals=residuals, rivals=(), far=())
        request = check_request("auto", {}, "auto", None, 0, None)
        return Fit(**fit_fields(Found(data, request, outcome), DEFAULT_KIND))

    @cached_property
    def _freedom(self) -> int:
        """Where the noise grows, a few far points give the slope's error. Satterthwaite's count."""
        data, kept, spread = self._local._data, self._outcome.mask, self._outcome.spread
        if "growth" not in self.info["doubts"] or spread is None:
            return self._local.df_resid
        weights = None if data.weights is None else data.weights[kept]
        places = data.X[:, 0] - np.average(data.X[kept, 0], weights=weights)
        variances = np.square(places * data.roots * spread)[kept]
        count = variances.sum() ** 2 / (variances @ variances)
        return min(round(float(count)) + 1, self._local.df_resid)

    @cached_property
    @quietly
    def _root(self) -> Floats:
        """L such that L L' is the covariance of the offset and the normal."""
        plane, kept = self._outcome[:2]
        to_plane = self._cloud.response(plane, self._scatter, kept)
        return np.asarray(to_plane @ self._local._root_of_params())

    @cached_property
    @quietly
    def _is_upright(self) -> bool:
        normal = self._outcome.params[1:]
        scaled = normal * np.sqrt(self._variances.mean(axis=1))
        is_steep = abs(scaled[-1]) < _UPRIGHT * np.linalg.norm(scaled) and self._variances[-1].any()
        doubt = _UNSEEN * np.linalg.norm(self._root[-1]) + 1e-12
        return bool(normal[-1] == 0 or (is_steep and not abs(normal[-1]) > doubt))

    @cached_property
    @quietly
    def _params(self) -> Floats:
        slopes = -self.normal[:-1] / (np.nan if self._is_upright else self.normal[-1])
        return np.append(self.centroid[-1] - slopes @ self.centroid[:-1], slopes)

    @quietly
    def _root_of_params(self) -> Floats:
        plane, root = self._outcome.params, self._root
        about_origin = (np.outer(plane[:-1] / plane[-1], root[-1]) - root[:-1]) / plane[-1]
        about_origin *= self._units[-1] / np.r_[1, self._units[:-1]][:, None]
        about_origin[0] -= self._origin[:-1] @ about_origin[1:]
        return np.asarray(about_origin * (np.nan if self._is_upright else 1))

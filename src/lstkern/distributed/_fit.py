"""The result of a distributed fit."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.triangle import merge_triangles
from lstkern._base.types import Floats
from lstkern._inference.basis import Basis
from lstkern._inference.covariance import Covariance, classical_root
from lstkern._inference.explained import r_squared_of_triangle
from lstkern._inference.kinds import Kind, check_kind
from lstkern._inference.trimming import Trimming
from lstkern._inputs.data import Data
from lstkern._report.notes import RivalFacts
from lstkern._results.alpha_path import AlphaPath
from lstkern._results.estimate import Extras
from lstkern._results.fit import Fit
from lstkern._results.least_squares import LeastSquares
from lstkern._results.storage import LEFT_OUT, record_codec
from lstkern.distributed._pairing import dask_module
from lstkern.distributed._partitions import Partitions
from lstkern.distributed._rows import RowRule
from lstkern.distributed._sandwich import Sandwich

_Held = TypeVar("_Held")


def check_distributable(kind: Kind) -> None:
    if kind.cov_type == "HAC":
        raise ValueError("a distributed fit has no 'HAC' covariance: use 'cluster' by period")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistributedFit(LeastSquares):
    """Like `lstkern.Fit`, but each per-row result is a lazy Dask array.

    It has no bootstrap, outlier map, plots or table of rows. A pickle holds the parameters and the
    inference, but not the data or the per-row results.

    Attributes
    ----------
    params, feature_names, objective, center, mad, cutoff, alpha, fit_intercept
        As in `lstkern.Fit`.
    info : dict
        As in `lstkern.Fit`, with ``n_sampled``, ``n_passes`` and ``bytes_by_pass``. The counts in
        ``far_values``, and in the notes on what was trimmed, are those of the sample.

    Examples
    --------
    >>> import dask.array as da
    >>> import lstkern.distributed
    >>> x = da.arange(1000, chunks=250)
    >>> fit = lstkern.distributed.solve(x, da.where(x == 7, 1e6, 2 * x + da.sin(x)))
    >>> fit.outliers.compute()
    array([7])
    """

    __module__ = "lstkern.distributed"
    _CODECS = LeastSquares._CODECS | {
        "_source": LEFT_OUT,
        "_sample_fit": LEFT_OUT,
        "_given": record_codec(Extras),
        "_trimming": record_codec(Trimming),
    }

    _sample: Floats
    # Over the kept rows: the triangle of [design, response], the design's total, and its shifts.
    _sums: tuple[Floats, Floats, Floats]
    _source: tuple[Partitions, list[int], RowRule] | None
    _sample_fit: Fit | None
    _trimming: Trimming | None  # in the sample
    _rival_facts: list[RivalFacts]
    _given: Extras
    _uneven: list[int]  # -1 stands for the fitted values
    # By kind: the `inner` and `n_clusters` of a `Covariance`.
    _sandwiches: dict[str, tuple[Floats, int | None]] = dataclasses.field(default_factory=dict)

    @property
    def fittedvalues(self) -> Any:
        """The fitted value of each row, with its offset."""
        return self._lazy(self._rule.fitted_values)

    @property
    def residuals(self) -> Any:
        """The response less `fittedvalues`, unweighted."""
        return self._lazy(self._rule.residuals)

    @property
    def inlier_mask(self) -> Any:
        """True for the kept rows."""
        return self._lazy(self._rule.deviations) <= self._rule.reach

    @property
    def spread(self) -> Any:
        """Each row's relative spread, from a model that was fitted to the sample."""
        return self._lazy(self._rule.spread)

    @property
    def outlyingness(self) -> Any:
        """The distance of each weighted residual from `center`, in MADs at the row's `spread`."""
        return self._lazy(self._rule.outlyingness)

    @property
    def outliers(self) -> Any:
        """The positions of the trimmed rows."""
        return np.flatnonzero(self._lazy(self._rule.deviations) > self._rule.reach)

    @property
    def rivals(self) -> tuple[Fit, ...]:
        """As in `lstkern.Fit`, but each is a fit of the sample that was searched."""
        return self._live(self._sample_fit).rivals

    def alpha_path(self, alphas: Any = None, *, n_jobs: int | None = None) -> AlphaPath:
        """Fit the sample that was searched along alpha.

        Parameters
        ----------
        alphas, n_jobs
            As for `lstkern.Fit.alpha_path`.

        Returns
        -------
        AlphaPath

        Examples
        --------
        >>> import dask.array as da
        >>> import lstkern.distributed
        >>> x = da.arange(1000, chunks=250)
        >>> fit = lstkern.distributed.solve(x, 2 * x + da.sin(x))
        >>> fit.alpha_path([3, 6]).n_kept
        array([1000, 1000, 1000])
        """
        return self._live(self._sample_fit).alpha_path(alphas, n_jobs=n_jobs)

    @property
    @quietly
    def r_squared(self) -> float:
        """The R squared of the kept rows, of the response less its offset."""
        triangle = merge_triangles([self._sums[0][:, [*self._basis.used, -1]]])
        return r_squared_of_triangle(triangle, self.fit_intercept)

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """Return the fitted values of new rows.

        Parameters
        ----------
        X, offset
            As for `lstkern.Fit.predict`. They may also be Dask collections.

        Returns
        -------
        ndarray or dask.array.Array
            It is lazy if `X` is.

        Examples
        --------
        >>> import dask.array as da
        >>> import lstkern.distributed
        >>> x = da.arange(1000, chunks=250)
        >>> lstkern.distributed.solve(x, 2 * x + 1).predict(x[1:4]).compute().round(6)
        array([3., 5., 7.])
        """
        if not hasattr(X, "__dask_graph__"):
            return super().predict(X, offset=offset)
        offset = self._new_offset(offset)
        if offset is not None and not np.isscalar(offset):
            return _added(self.predict(X, offset=0), offset)
        predict = functools.partial(self._detached().predict, offset=offset)
        if hasattr(X, "map_partitions"):
            return X.map_partitions(predict, meta=np.empty(0))
        matrix = (X[:, None] if X.ndim == 1 else X).rechunk({1: -1})
        predict(np.empty((0, matrix.shape[1])))
        return matrix.map_blocks(predict, drop_axis=1, meta=np.empty(0))

    def with_covariance(self, cov_type: str | None = None) -> DistributedFit:
        """Return the same fit with another kind of covariance. Nothing is searched again.

        Parameters
        ----------
        cov_type : {"classical", "HC", "cluster"}, optional
            "HC" takes a pass over the data. "cluster" needs a fit that was given clusters.

        Returns
        -------
        DistributedFit

        Examples
        --------
        >>> import dask.array as da
        >>> import lstkern.distributed
        >>> x = da.arange(1000, chunks=250)
        >>> fit = lstkern.distributed.solve(x, 2 * x + da.sin(x))
        >>> fit.cov_type, fit.with_covariance("classical").cov_type
        ('HC', 'classical')
        """
        if cov_type == "cluster" and cov_type not in self._sandwiches:
            raise ValueError("give the clusters to lstkern.distributed.solve, which pairs the rows")
        kind = Kind("cluster") if cov_type == "cluster" else check_kind(cov_type, None, None)
        check_distributable(kind)
        fit = dataclasses.replace(self, _kind=kind)
        if fit.cov_type != "HC" or (self._source is None and "HC" in self._sandwiches):
            return fit
        return fit._with_sandwich()

    def _with_sandwich(self, sample: Data | None = None) -> DistributedFit:
        """With that of the kind in use, from a pass unless a uniform `sample` can stand in."""
        n, clustered = self._n_remaining, self.cov_type == "cluster"
        sandwich = Sandwich(self._rule, self._cut(n), self._basis, n, self._noise, clustered)
        found = sample and sandwich._replace(cut=self._cut(sample.n)).of_sample(sample)
        found = found or sandwich.of_all(self._live(self._source)[0])
        return dataclasses.replace(self, _sandwiches=self._sandwiches | {self.cov_type: found[1:3]})

    @functools.cached_property
    @quietly
    def _basis(self) -> Basis:
        triangle, _, shifts = self._sums
        return Basis.of(triangle, shifts, self._parameters_of("redundant_columns"))

    def _measure_covariance(self) -> Covariance:
        if self.cov_type != "classical":
            return Covariance(self._basis, *self._sandwiches[self.cov_type])
        total, info = self._basis.matrix @ self._sums[1], self.info
        inner = classical_root(total, info["n_kept"], self._n_remaining, self._noise)
        return Covariance(self._basis, inner)

    def _detached(self) -> DistributedFit:
        """Small enough to send to every worker."""
        return dataclasses.replace(
            self, _sample=np.empty(0), _spreads=None, _source=None, _sample_fit=None, _sandwiches={}
        )

    @staticmethod
    def _live(data: _Held | None) -> _Held:
        if data is None:
            raise ValueError(
                "a pickled distributed fit has no data: use predict on the data, or fit again"
            )
        return data

    @property
    def _rule(self) -> RowRule:
        return self._live(self._source)[2]

    def _lazy(self, function: Callable[[int, Data], Floats]) -> Any:
        partitions, lengths, _ = self._live(self._source)
        arrays = dask_module(".array")
        blocks = zip(partitions.map(function), lengths, strict=True)
        return arrays.concatenate([arrays.from_delayed(b, (n,), float) for b, n in blocks])

    def _residual_sample(self) -> Floats:
        return self._sample

    def _extras(self) -> Extras:
        return self._given

    def _uneven_columns(self) -> list[int]:
        return self._uneven

    def _describe_trimming(self) -> Trimming | None:
        return self._trimming

    def _describe_rivals(self) -> list[RivalFacts]:
        return self._rival_facts


def _added(fitted: Any, offset: Any) -> Any:
    """Row by row, which takes known lengths."""
    if hasattr(offset, "to_dask_array"):
        raise TypeError("for a Dask frame, make the offset a column of X and give its name")
    arrays = dask_module(".array")
    fitted, offset = (
        each.copy().compute_chunk_sizes() if np.isnan(each.size) else each
        for each in (fitted, arrays.asarray(offset))
    )
    if offset.shape != fitted.shape:
        raise ValueError(f"X has {len(fitted)} rows, but the shape of offset is {offset.shape}")
    return fitted + offset

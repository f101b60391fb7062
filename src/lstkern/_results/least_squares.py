"""An estimate that is least squares on its kept rows: its errors, intervals and tests."""

import dataclasses
from abc import abstractmethod
from functools import cached_property
from importlib.util import find_spec
from typing import Any, ClassVar

import numpy as np

from lstkern import _core
from lstkern._base.breakdown import breakdown_point
from lstkern._base.errors import warn
from lstkern._base.overflow import quietly
from lstkern._base.triangle import column_lengths
from lstkern._base.types import Bools, Floats
from lstkern._inference.covariance import Covariance
from lstkern._inference.distributions import f_pvalue, t_interval, t_pvalues
from lstkern._inference.expressions import read_constraints
from lstkern._inference.hypotheses import Hypothesis, of_constraints, of_term, wald_statistic
from lstkern._inference.kinds import Kind
from lstkern._inference.noise import Noise, Residuals
from lstkern._inference.row_spread import SpreadModel, judged, spread_columns, spread_of_new_rows
from lstkern._inference.sums import Cut
from lstkern._inference.trimming import Trimming
from lstkern._inputs.data import as_matrix, as_vector, common_row_labels, design_of, root_weights
from lstkern._report.findings import covariance_warnings, notes_of, summarise
from lstkern._report.frames import data_frame
from lstkern._report.notes import RivalFacts
from lstkern._report.summary import Summary
from lstkern._results.estimate import Estimate
from lstkern._results.storage import record_codec
from lstkern._results.tabulated import USUAL_LEVEL, Tabulated
from lstkern._results.wald import WaldTest

# A spread that was fitted to this many rows is uncertain by about its own size.
_ROWS_TO_DOUBLE = 4


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeastSquares(Estimate, Tabulated):
    _CODECS = Estimate._CODECS | {"_kind": record_codec(Kind)}
    _COLUMNS = Tabulated._COLUMNS | {"tvalue": "tvalues", "pvalue": "pvalues"}
    _IS_CURVE: ClassVar[bool] = False

    _kind: Kind
    objective: float
    _spread_model: SpreadModel
    _spreads: Floats | None  # of the rows of `_residual_sample`; None for one spread

    @abstractmethod
    def _residual_sample(self) -> Floats:
        """The weighted residuals of the rows that took part, or of a uniform sample of them."""

    @abstractmethod
    def _measure_covariance(self) -> Covariance: ...

    @abstractmethod
    def _describe_rivals(self) -> list[RivalFacts]: ...

    @abstractmethod
    def _describe_trimming(self) -> Trimming | None: ...

    @abstractmethod
    def _uneven_columns(self) -> list[int]:
        """The predictors that the spread changes with, though the rows were judged by one."""

    @property
    def _plotted_names(self) -> tuple[str, ...]:
        return self._predictor_names

    def _in_memory(self) -> Any:
        """The `Fit` that has its rows, if any."""

    @property
    @abstractmethod
    def r_squared(self) -> float: ...

    def __repr__(self) -> str:
        params = np.array2string(self.params, precision=6, threshold=12, separator=", ")
        return (
            f"{type(self).__name__}(params={params}, objective={self.objective:.6g}, "
            f"kept={self.info['n_kept']} of {self.info['n_rows']})"
        )

    @property
    def converged(self) -> bool:
        """Whether the fit is settled, and no time limit cut the search short."""
        return bool(self.info["settled"]) and self.info["stop_reason"] == "finished"

    @property
    def breakdown_point(self) -> float:
        """The least share of replaced rows that might carry the best fit away.

        It counts among the rows that were not set aside.
        """
        return breakdown_point(self._n_remaining, self.info["rank"], self.info["min_kept"])

    @cached_property
    @quietly
    def scale(self) -> float:
        """An estimate of the standard deviation of the clean errors, at weight 1 and spread 1."""
        if self.info["exact_fit"]:
            return abs(self.center) if abs(self.center) > self.cutoff else 0.0
        facts = self._residual_facts()
        if "pile" in self.info["doubts"]:  # clipping would shrink onto it
            return facts.kept_deviation()
        return facts.measured(facts.values)[0]

    @property
    def notes(self) -> list[str]:
        """The notes of `summary`: the warnings, what was trimmed, and whatever limits the fit."""
        return notes_of(self)

    @property
    def cov_type(self) -> str:
        """The kind of covariance in use: "classical", "HC", "cluster" or "HAC"."""
        return str(self._kind_in_use.cov_type)

    @property
    def df_resid(self) -> int:
        """The degrees of freedom of tests and intervals.

        They are the kept rows less the parameters or, for clustered errors, the clusters less 1.
        For "HAC" in a panel they are the periods less 1.
        """
        if self._covariance.n_clusters is not None:
            return max(self._covariance.n_clusters - 1, 1)
        fitted = len(self._covariance.basis.used) + self._effects_rank
        return max(int(self.info["n_kept"]) - fitted, 1)

    @property
    @quietly
    def tvalues(self) -> Floats:
        """`params` divided by `stderr`. An exact fit has only 0 and infinity."""
        stderr = self.stderr
        ratios = self.params / stderr
        if self.info["exact_fit"]:
            # How far each parameter can move while the residuals move by their rounding.
            reach = column_lengths(self._covariance.basis.whiten(np.eye(len(ratios))))
            zero = np.abs(self.params) <= reach * self._rounding()
            ratios[zero & ~np.isnan(stderr)] = 0
        return ratios

    @property
    def pvalues(self) -> Floats:
        """The two-sided p-values for the hypothesis that a parameter is 0."""
        return t_pvalues(self.tvalues, self.df_resid)

    @quietly
    def predict_interval(
        self,
        X: Any,
        level: float = 0.95,
        *,
        weights: Any = None,
        offset: Any = None,
        kind: str = "observation",
    ) -> Floats:
        """Return intervals for new responses, or for their mean.

        Parameters
        ----------
        X : array, list or data frame
            The new rows, as for `predict`.
        level : float, default 0.95
            The share of cases that an interval should cover.
        weights : float or array, optional
            The inverse variances of the new responses. A weighted fit warns if they are not given,
            and takes them to be 1.
        offset : array or str, optional
            As for `predict`.
        kind : {"observation", "mean"}, default "observation"
            "observation" covers a new clean response, with a Gaussian error of deviation `scale`
            at weight 1, times the row's spread. "mean" covers the true plane, and needs no weights.

        Returns
        -------
        ndarray of shape (n, 2)
            The low and high end for each row.

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False)
        >>> fit.predict_interval([10], kind="mean").round(2)
        array([[5.46, 9.08]])
        """
        if not isinstance(kind, str) or kind not in ("observation", "mean"):
            raise ValueError(f"kind must be 'observation' or 'mean', not {kind!r}")
        rows, fitted = self._predicted(X, offset)
        errors = self._errors_of_fitted(rows)
        if kind == "observation":
            roots, spreads = self._weighting(rows, fitted, weights)
            doubt = self._found_weights * _ROWS_TO_DOUBLE / self.info["n_kept"]
            errors = np.hypot(errors, self.scale * spreads / roots * (1 + doubt))
        return t_interval(fitted, errors, self.df_resid, level)

    @quietly
    def influence(self, X: Any, y: Any, *, weights: Any = None, offset: Any = None) -> Floats:
        """Return the influence function at each row of (X, y).

        Adding a row to the data changes `params` by about its influence divided by n. A row that
        would be trimmed has none.

        Parameters
        ----------
        X, y : array, list or data frame
            The rows to add.
        weights, offset : optional
            As for `predict_interval`.

        Returns
        -------
        ndarray of shape (n, p)

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False)
        >>> fit.influence([5, 5], [4, 400]).round(3)
        array([[0.071],
               [0.   ]])
        """
        if self.info.get("trimming") == "smooth":
            raise ValueError(
                "a fit with smooth trimming has no influence function: use bootstrap()"
            )
        (rows, fitted), response = self._predicted(X, offset), as_vector(y, "y")
        common_row_labels({"X": as_matrix(rows), "y": response})
        roots, spreads = self._weighting(rows, fitted, weights)
        residuals = (response.values - fitted) * roots
        kept = np.where(np.abs(residuals - self.center) > self.cutoff * spreads, 0.0, residuals)
        design = design_of(rows, self.fit_intercept) * roots[:, None]
        gain = self._n_remaining / (1 - self._noise.rate)
        return np.asarray(gain * self._valid_covariance().steps(design, kept))

    @quietly
    def wald_test(self, hypothesis: Any) -> WaldTest:
        """Test linear constraints on the parameters, with the covariance in use.

        Parameters
        ----------
        hypothesis : str, list of str, array or tuple
            Equations in the `param_names`, such as ``"x1 = x2, x3 = 0"``. A name may be put in
            backticks, and must be if it is a number. Or a matrix R with one column per parameter,
            for ``R @ params = 0``. Or a tuple ``(R, values)``, for ``R @ params = values``.

        Returns
        -------
        WaldTest

        Examples
        --------
        >>> import lstkern
        >>> fit = lstkern.solve([1, 2, 3, 4, 5, 6], [1.1, 1.9, 3.2, 3.8, 5.1, 5.9])
        >>> round(fit.wald_test("intercept = 0, x0 = 1").pvalue, 2)
        0.85
        >>> round(fit.wald_test(([[1, 0], [0, 1]], [0, 1])).pvalue, 2)
        0.85
        """
        names = self.param_names
        matrix, values = read_constraints(hypothesis, names)
        if unknown := [names[j] for j in self._unknown() if matrix[:, j].any()]:
            raise ValueError(f"the kept rows do not determine {unknown}, so there is no test of it")
        basis = self._valid_covariance().basis
        return self._checked_test(of_constraints(basis, self.params, matrix, values))

    @quietly
    def anova(self) -> Any:
        """Test each term of the formula, or each predictor of a fit without one.

        A term is tested after all the others except the interactions that contain it (type II), so
        the result depends neither on the order of the terms nor on the coding of factors.

        Returns
        -------
        pandas.DataFrame
            One row per term, with the columns ``statistic``, ``pvalue``, ``df_num`` and
            ``df_denom`` of a `WaldTest`. A term that cannot be tested has NaN.

        Examples
        --------
        >>> import lstkern
        >>> table = {"y": [1.1, 0.9, 1.2, 2.1, 1.8, 2.0, 3.2, 2.9, 3.0], "g": list("aaabbbccc")}
        >>> lstkern.from_formula("y ~ g", table).anova().round(1)
           statistic  pvalue  df_num  df_denom
        g      124.6     0.0       2         6
        """
        basis, terms = self._valid_covariance().basis, self._encoder.terms
        tests = [self._test(of_term(basis, self.params, terms, term)) for term in terms]
        fields = ("statistic", "pvalue", "df_num", "df_denom")
        columns = {field: [getattr(test, field) for test in tests] for field in fields}
        return data_frame(columns, [term.name for term in terms], "anova()")

    # The hooks by which the package maketables reads a model.

    @property
    def __maketables_coef_table__(self) -> Any:
        table = self.to_frame().set_axis(["b", "se", "t", "p", "ci95l", "ci95u"], axis=1)
        # Other packages' name, so that the intercepts share a row.
        return table.rename({self.param_names[0]: "Intercept"}) if self.fit_intercept else table

    @property
    def __maketables_depvar__(self) -> str:
        whole = self._in_memory()
        return str(((whole is not None and whole._data.response_names) or ("y",))[0])

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(getattr(self, "effects", ())) or None

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "Kept", "Trimmed", "r2"]

    def __maketables_stat__(self, key: str) -> Any:
        n, kept, clusters = self.info["n_rows"], self.info["n_kept"], self._covariance.n_clusters
        counts = {"N": n, "Kept": kept, "Trimmed": n - kept, "n_clusters": clusters}
        others = {"r2": self.r_squared, "se_type": self.cov_type, "df_resid": self.df_resid}
        return (counts | others).get(key)

    def _estimates(self) -> tuple[Floats, int]:
        return self.params, self.df_resid

    def _repr_html_(self) -> str:
        return self._summary(USUAL_LEVEL if find_spec("scipy") else None)._repr_html_()

    def _summary(self, level: float | None) -> Summary:
        return summarise(self, level)

    @property
    def _warnings(self) -> list[str]:
        return [*self.info["warnings"], *covariance_warnings(self)]

    @property
    def _found_weights(self) -> bool:
        return self.info.get("weights") == "auto"

    @property
    def _n_remaining(self) -> int:
        return int(self.info["n_rows"] - self.info["n_set_aside"])

    def _remaining(self) -> slice | Bools:
        """Among the rows of `_residual_sample`, those that were not set aside."""
        if self._spreads is None or not self.info["n_set_aside"]:
            return slice(None)
        return self._spreads > 0

    @property
    def _effects_rank(self) -> int:
        return int(self.info.get("effects_rank", 0))

    def _judged_residuals(self) -> Floats:
        return judged(self._residual_sample(), self.center, self._spreads)

    def _residual_facts(self) -> Residuals:
        """Of the residuals as they were judged, and so at spread 1."""
        n, kept, rank = self._n_remaining, self.info["n_kept"], self.info["rank"]
        values, squares = self._judged_residuals()[self._remaining()], self.objective
        if self._spreads is not None:
            inside = values[np.abs(values - self.center) <= self.cutoff]
            squares = kept * float(np.mean(inside**2))
        # Corrected residuals have lost nothing to absorbed effects, so Q is scaled up to match.
        squares *= max(kept - rank, 1) / max(kept - rank - self._effects_rank, 1)
        return Residuals(values, n, kept, rank, self.center, self.mad, self.cutoff, squares)

    def _parameters_of(self, key: str) -> list[int]:
        """The positions in `params` of the columns that `info` lists under `key`."""
        return [column + self.fit_intercept for column in self.info[key]]

    @property
    def _has_unequal_variances(self) -> bool:
        return bool(spread_columns(self._spread_model))

    @cached_property
    def _kind_in_use(self) -> Kind:
        if self._kind.cov_type is None and self._has_unequal_variances:
            return Kind("HC")  # however few the rows, they have shown unequal variances
        rank = self.info["rank"] + self._effects_rank
        return self._kind.resolved(self._n_remaining, rank, self.info.get("n_periods"))

    def _cut(self, n_summed: int) -> Cut:
        """For sums over `n_summed` rows."""
        facts, window = self._residual_facts(), None
        if facts.kept < facts.n and self.cutoff > 0:
            window = _core.window(facts.sample(), self.center, self.cutoff, n_summed)
        # By default, rows of high leverage borrow variance, unless theirs is known to differ.
        guarded = self._kind.cov_type is None and not self._has_unequal_variances
        return Cut(self.center, self.mad, self._noise.deviation or 1.0, window, guarded)

    @cached_property
    @quietly
    def _noise(self) -> Noise:
        facts = self._residual_facts()
        # Its deviation is from the squares that least squares sees.
        return facts.noise(facts.objective if self._spreads is None else self.objective)

    @cached_property
    @quietly
    def _covariance(self) -> Covariance:
        covariance = self._measure_covariance()
        if self.info["exact_fit"]:
            return covariance._replace(inner=np.zeros_like(covariance.inner))
        return covariance

    def _valid_covariance(self) -> Covariance:
        if not self.info["settled"]:
            warn("the covariance holds for settled fits, and this one is not: use bootstrap()")
        return self._covariance

    def _unknown(self) -> list[int]:
        """The parameters that the kept rows do not determine."""
        unused = {*range(len(self.params))} - {*self._covariance.basis.used}
        if len(unused) > len(self._parameters_of("redundant_columns")):
            unused |= {*self._parameters_of("unsupported_columns")}
        return sorted(unused)

    def _root_of_params(self) -> Floats:
        self._valid_covariance()
        return self._root

    @cached_property
    def _root(self) -> Floats:
        root = self._covariance.root(np.eye(len(self.params)))
        root[self._unknown()] = np.nan
        return root

    def _rounding(self) -> float:
        """The length of a change in the residuals that an exact fit cannot tell from none."""
        return float(self.cutoff * np.sqrt(self._n_remaining))

    def _errors_of_fitted(self, rows: Floats) -> Floats:
        return column_lengths(self._valid_covariance().root(design_of(rows, self.fit_intercept)).T)

    def _weighting(self, rows: Floats, fitted: Floats, weights: Any) -> tuple[Floats, Floats]:
        """The roots of the weights of new rows, and their spreads."""
        if weights is None and self._extras().weights and not self._found_weights:
            warn("the fit is weighted, and the new rows are taken to have weight 1: pass weights=")
        each = np.full(len(rows), weights) if np.isscalar(weights) else weights
        return root_weights(each, len(rows)), spread_of_new_rows(rows, self._spread_model)

    def _test(self, hypothesis: Hypothesis) -> WaldTest:
        count, freedom = len(hypothesis.departures), self.df_resid
        precision = self._kind_in_use.precision(freedom)
        if self.info["exact_fit"] and count:
            holds = np.hypot.reduce(hypothesis.departures, initial=0.0) <= self._rounding()
            statistic, pvalue = (0.0, 1.0) if holds else (np.inf, 0.0)
        else:
            statistic = wald_statistic(hypothesis, self._covariance.inner)
            pvalue = f_pvalue(statistic, count, freedom, precision)
        return WaldTest(statistic, pvalue, count, freedom, self.cov_type)

    def _checked_test(self, hypothesis: Hypothesis) -> WaldTest:
        test = self._test(hypothesis)
        if np.isnan(test.pvalue):
            raise ValueError(
                f"the {self.cov_type} covariance, with {test.df_denom} degrees of freedom, cannot "
                f"judge these {test.df_num} constraints: test fewer, or use another cov_type"
            )
        return test

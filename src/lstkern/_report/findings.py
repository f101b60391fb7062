"""What a summary says: its table, its facts and its notes, as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from lstkern._base.overflow import quietly
from lstkern._base.text import first_few
from lstkern._inference.explained import r_squared_of_rows
from lstkern._inference.row_spread import LEAST_RATIO, spread_columns
from lstkern._inputs.labels import count_levels
from lstkern._report.cells import group_facts, worst_cells_fact
from lstkern._report.notes import borderline_notes, doubt_notes, far_notes, trimming_notes
from lstkern._report.summary import Summary, cells_of, interval_columns, summary_of
from lstkern._report.weighting import option_report, weight_notes

if TYPE_CHECKING:
    from lstkern._results.fit import Fit
    from lstkern._results.least_squares import LeastSquares

LISTED_ROWS = 10
# Smaller p-values would claim more than any model of the errors can know.
_LEAST_PVALUE = 1e-16
# Gaussian errors pass this rate at an alpha of about 2.8.
_ROUGH_RATE = 0.3
# With fewer clusters than this, intervals fall some points short of their level.
_FEW_CLUSTERS = 20
# With fewer effective ones than this, a test at 5% rejects about a fifth of the time, or more.
_TOO_FEW_CLUSTERS, _LISTED_NAMES = 4, 3


def _covariance(fit: LeastSquares) -> str:
    (cov_type, maxlags), n_clusters = fit._kind_in_use, fit._covariance.n_clusters
    if cov_type == "cluster":
        return f"cluster ({n_clusters:,} clusters)"
    if cov_type == "HAC" and n_clusters is not None:
        return f"HAC (Driscoll and Kraay, maxlags {maxlags} of {n_clusters:,} periods)"
    if cov_type == "HAC":
        return f"HAC (maxlags {maxlags})"
    if cov_type == "HC":
        return "HC (allows unequal variances)"
    reason = "" if fit._kind.cov_type else ", since the rows are too few to show more"
    return f"classical (assumes one variance{reason})"


def rows_fact(info: Mapping[str, Any]) -> list[str]:
    trimmed = info["n_rows"] - info["n_kept"]
    rows = f"{info['n_rows']:,} ({info['n_kept']:,} kept, {trimmed:,} trimmed)"
    if info.get("n_set_aside"):
        rows = f"{rows[:-1]}, {info['n_set_aside']:,} of them set aside)"
    if info["n_dropped"]:
        rows += f", and {info['n_dropped']:,} dropped for missing values or zero weight"
    if info.get("n_singletons"):  # only a fit with absorbed effects has any
        rows += f", and {info['n_singletons']:,} left out as alone in a level"
    return ["Rows", rows]


def trimmed_facts(labels: Iterable[str], info: Mapping[str, Any]) -> list[list[str]]:
    labels = list(islice(labels, LISTED_ROWS))
    unlisted = info["n_rows"] - info["n_kept"] - len(labels)
    more = f" and {unlisted:,} more" if unlisted else ""
    return [["Trimmed rows", ", ".join(labels) + more]] if labels else []


def alpha_fact(alpha: float, info: Mapping[str, Any]) -> list[str]:
    return ["Alpha", f"{alpha:g}" + " (chosen from the data)" * info["alpha_chosen"]]


def _facts_of_trimmed(fit: Fit) -> list[list[str]]:
    data = fit._data
    if not len(fit.outliers):
        return []
    if len(fit.outliers) <= LISTED_ROWS:
        rows = trimmed_facts(map(data.row_label, fit.outliers), fit.info)
    else:
        names = () if fit._IS_CURVE else fit._cells.names[:-1]  # derivatives form no groups
        rows = group_facts(data, fit.inlier_mask, names)
    return rows + worst_cells_fact(fit._cells, data)


def _facts(fit: LeastSquares, has_intervals: bool) -> list[list[str]]:
    info, explained, whole = fit.info, f"{fit.r_squared:.4f}", fit._in_memory()
    facts = [["Formula", fit._encoder.formula]] if fit._encoder.formula else []
    if whole is not None and (data := whole._data).factors:
        sizes = {f.name: count_levels(f.codes[data.used.index]) for f in data.factors}
        factors = (f"{name} ({count:,} levels)" for name, count in sizes.items())
        facts.append(["Absorbed effects", ", ".join(factors)])
        within = whole._linear_data(with_response=True), whole.residuals, whole.inlier_mask
        explained += f" ({r_squared_of_rows(*within):.4f} within)"
    facts.append(["Strategy", info["strategy"] + (" (literal)" if info["literal"] else "")])
    options = [] if whole is None else option_report(whole)[0]
    facts += [alpha_fact(fit.alpha, info), *options, rows_fact(info)]
    if has_intervals:
        facts.append(["Covariance", _covariance(fit)])
        facts.append(["t distribution", f"{fit.df_resid:,} degrees of freedom"])
    facts.append(["Objective Q", f"{fit.objective:.6g}"])
    facts += [["Scale", f"{fit.scale:.6g}"], ["Robust R squared", explained]]
    if not np.isnan(fit.breakdown_point):
        facts.append(["Breakdown point", f"{fit.breakdown_point:.1%}"])
    return facts + ([] if whole is None else _facts_of_trimmed(whole))


@quietly
def summarise(fit: LeastSquares, level: float | None) -> Summary:
    """Without a level there are no intervals, and no need for SciPy."""
    columns = {"coefficient": cells_of(fit.params)}
    if level is not None and fit.info["settled"]:
        columns |= {"std error": cells_of(fit.stderr, ".4g"), "t": cells_of(fit.tvalues, ".4g")}
        pvalues = zip(found := fit.pvalues, cells_of(found, ".3g"), strict=True)
        columns["p-value"] = [f"<{_LEAST_PVALUE:g}" if p < _LEAST_PVALUE else s for p, s in pvalues]
        columns |= interval_columns(fit.conf_int(level), level)
    return summary_of(fit.param_names, columns, _facts(fit, len(columns) > 1), notes_of(fit))


def _absorption_notes(info: Mapping[str, Any]) -> list[str]:
    notes = []
    if lost := info.get("n_lost_levels"):
        notes.append(
            f"in {lost:,} of the levels no two rows agree, so all are trimmed, and the effect is "
            "only their median"
        )
    if info.get("n_parts", 1) > 1:
        notes.append(
            f"the levels form {info['n_parts']:,} parts that no row connects, so effects can be "
            "compared only within a part; the slopes are not affected"
        )
    return notes


def _spread_notes(fit: LeastSquares, is_advised: bool) -> list[str]:
    names, spreads = (*fit._predictor_names, "the fitted values"), fit._spreads
    follows = fit.info.get("spread_by", []) + [names[j] for j in spread_columns(fit._spread_model)]
    if spreads is not None and follows:
        ratio = spreads.max() / spreads[spreads > 0].min()
        follows = follows if ratio > LEAST_RATIO else []
        effect = f"each row is judged against its own, which varies {ratio:.3g}-fold"
    else:
        follows = [names[j] for j in fit._uneven_columns()]
        effect = "the noisier rows can be trimmed although they are good, and intervals can be "
        effect += "too short"
    cause = "the place on the curve" if fit._IS_CURVE else " and ".join(follows)
    advice = "; if you can model the variance, pass its inverse as weights" * (not is_advised)
    return [f"the spread of the residuals depends on {cause}, so {effect}{advice}"] * bool(follows)


def covariance_warnings(fit: LeastSquares) -> list[str]:
    if fit._kind.cov_type == "HAC" and fit._effects_rank and "n_periods" not in fit.info:
        return [
            "HAC errors take the order of the rows for time, which in a panel it is not: pass "
            "panel=(unit, period)"
        ]
    if fit._kind.cov_type != "cluster" or not fit.info["settled"]:
        return []
    # Some coefficients may rest on far fewer clusters than there are.
    counts, total = fit._covariance.effective_clusters, fit._covariance.n_clusters
    if counts is None or total is None:
        return []
    few = np.flatnonzero((counts < min(_TOO_FEW_CLUSTERS, total / 2)) & (fit.stderr > 0))
    if not len(few):
        return []
    listed = first_few([fit.param_names[j] for j in few.tolist()], _LISTED_NAMES)
    count = round(float(counts[few].min()))
    clusters = "one cluster" if count == 1 else f"{count} clusters"
    return [
        f"the coefficient of {listed} rests in effect on {clusters} "
        f"of the {total:,}, so its clustered error can be far too small"
    ]


@quietly
def notes_of(fit: LeastSquares) -> list[str]:
    """What changes the answer comes first, and then what limits its precision."""
    notes, info, whole, far = fit._warnings, fit.info, fit._in_memory(), fit._far_values()
    if info["stop_reason"] == "time_limit":
        notes.append("the time limit cut the search short; this is the best fit so far")
    if not (settled := info["settled"]):
        notes.append("the fit is not settled, so it has no standard errors; use the bootstrap")
    of_trimmed = far_notes(far)
    if (trimming := fit._describe_trimming()) is not None:
        of_trimmed += trimming_notes(fit, trimming, [group.name for group in far])
    notes += of_trimmed
    if of_trimmed and info.get("n_sampled", info["n_rows"]) < info["n_rows"]:
        notes.append(f"those counts are of the {info['n_sampled']:,} rows that were sampled")
    notes += borderline_notes(whole) if settled and whole is not None else []
    notes += doubt_notes(fit)
    notes += _absorption_notes(info) + ([] if whole is None else weight_notes(whole))
    if not settled:
        return notes
    is_advised = "weights" in info or any('weights="auto"' in note for note in notes)
    notes += _spread_notes(fit, is_advised)
    if fit._noise.rate > _ROUGH_RATE:
        notes.append(
            "many rows lie near the cut-off, so standard errors are rough; prefer the bootstrap"
        )
    if (count := fit._covariance.n_clusters) is not None and count < _FEW_CLUSTERS:
        is_time = "n_periods" in info and fit._covariance.effective_clusters is None
        what = "periods" if is_time else "clusters"
        notes.append(f"with only {count} {what}, intervals can be too short")
    return notes

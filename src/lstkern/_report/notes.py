"""A summary's notes on the trimmed rows, on how rows were judged, and on rival fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lstkern._base.text import describe_values, first_few
from lstkern._base.types import Floats
from lstkern._inference.cells import codes_of
from lstkern._inference.trimming import Trimming, deciding_rows

if TYPE_CHECKING:
    from lstkern._results.fit import Fit
    from lstkern._results.least_squares import LeastSquares

# More would not fit a line or two.
_LISTED_COEFFICIENTS, _LISTED_PARAMETERS, _LISTED_NAMES = 3, 4, 6

_DOUBTS = {
    "bend": (
        "the data bend, so the model may be wrong rather than the rows; try a curved term, or "
        "transform the response"
    ),
    "misfit": (
        "the residuals change smoothly from row to row, and by more than the noise, so the model "
        "misfits the data; rows that leave the fit smoothly were kept"
    ),
    "pile": (
        "many responses share the lowest or the highest value; those rows were kept, and the "
        "others were judged among themselves"
    ),
    "few_values": (
        "the response takes only a few values, so none of them counts as an outlier, and the fit "
        "is least squares"
    ),
}


class FarValues(NamedTuple):
    name: str | None  # None for the response
    size: int
    kept: int
    low: float
    high: float
    codes: list[float]

    @staticmethod
    def of(groups: Sequence[Mapping[str, Any]], names: Sequence[str | None]) -> list[FarValues]:
        """Those that were mostly trimmed. Where most are kept, such values are real."""
        return [
            FarValues(names[g["column"]], g["count"], g["kept"], g["low"], g["high"], codes_of(g))
            for g in groups
            if 2 * g["kept"] < g["count"]
        ]


def far_notes(groups: Sequence[FarValues]) -> list[str]:
    """One for all columns, the costliest first. A warning tells of rows that decide a slope."""
    if not groups:
        return []
    groups = sorted(groups, key=lambda group: group.kept - group.size)
    places = [
        f"in {size:,} row{'s' * (size > 1)} {name or 'the response'} is {describe_values(*ends)}"
        for name, size, _, *ends, _ in groups[:_LISTED_COEFFICIENTS]
    ]
    count, kept = (sum(each) for each in zip(*(group[1:3] for group in groups), strict=True))
    if rest := groups[len(places) :]:
        names = first_few([*dict.fromkeys(g.name or "the response" for g in rest)], _LISTED_NAMES)
        places.append(f"and so are {sum(group.size for group in rest):,} cells of {names}")
    places[0] += ", far from its other values, as after a missing-value code or a wrong unit"
    lost = f"{count - kept:,} of them were" if kept else "they were" if count > 1 else "it was"
    return [f"{'; '.join(places)}; {lost} trimmed, so the fit may not hold there"]


def code_warning(found: Sequence[tuple[str, float, int]]) -> str:
    """Of cells of new rows, each as its column, its value and its row."""
    name, value, row = min(found, key=lambda cell: cell[2])
    more = f"; so {'do' if len(found) > 2 else 'does'} {len(found) - 1:,} more" * (len(found) > 1)
    return (
        f"in new row {row}, counting from 0, {name} holds {value:.6g}, which the fit took for a "
        f"missing-value code{more}, and a prediction from it means nothing"
    )


def _differences(fit: LeastSquares, others: Floats, stderr: Floats) -> str:
    """The coefficients that differ most, and by over `stderr`, the farthest first."""
    names, params = fit.param_names, fit.params
    sizes = np.abs(others - params) / np.maximum(stderr, 1e-9 * np.abs(params))
    differing = (j for j in np.argsort(-sizes, kind="stable") if sizes[j] > 1)
    listed = [f"{names[j]} = {others[j]:.4g} (here {params[j]:.4g})" for j in differing]
    return first_few(listed, _LISTED_COEFFICIENTS)


def trimming_notes(fit: LeastSquares, found: Trimming, told: Sequence[str | None]) -> list[str]:
    notes = []
    if fit.info["settled"] and found.least_squares is not None:
        stderr = fit.stderr
        if fit.fit_intercept and len(fit.coef):
            stderr[0] = np.inf  # it moves with any slope, and with the origins of the predictors
        if listed := _differences(fit, found.least_squares, stderr):
            notes.append(f"trimming matters: least squares on all rows gives {listed}")
    return notes + pattern_notes(found, fit._plotted_names, told)


def pattern_notes(found: Trimming, names: Sequence[str], told: Sequence[str | None]) -> list[str]:
    """`told` are the columns whose far values have a note already."""
    notes, count = [], found.trimmed
    if found.is_one_sided:
        most = max(found.above, count - found.above)
        rows = f"all {count:,}" if most == count else f"{most:,} of the {count:,}"
        notes.append(
            f"{rows} trimmed rows lie {'above' if most == found.above else 'below'} the fit; if "
            "they are real values and not mistakes, the fit describes the typical row, and a "
            "coefficient is not the effect on the mean"
        )
    if found.region and names[found.region[0]] not in told:
        column, relation, value, of_trimmed, of_all = found.region
        notes.append(
            f"{of_trimmed:.0%} of the trimmed rows have {names[column]} {relation} {value:.6g}, as "
            f"only {of_all:.0%} of all rows do, so the fit may not hold there"
        )
    return notes


def borderline_notes(fit: Fit) -> list[str]:
    """Of those that matter to a coefficient."""
    if not len(fit.borderline):
        return []
    fitted = fit._fitted_rows()
    among = np.searchsorted(fitted.data.used_rows(), fit.borderline)
    positions, change = deciding_rows(fitted, fit._covariance.basis, among, fit.stderr)
    if not (labels := [fitted.data.row_label(row) for row in fitted.data.used.at(positions)]):
        return []
    rows, them = ("row {} is", "it") if len(labels) == 1 else ("rows {} are", "them")
    listed = _differences(fit, fit.params + change, fit.stderr / 2)
    return [
        f"{rows.format(', '.join(labels))} borderline, over 2.5 deviations off but kept"
        + (f"; without {them}, {listed}" if listed else "")
    ]


# Its parameters, the share of all rows that it keeps, and whether it is a fit of the trimmed rows.
RivalFacts = tuple[Floats, float, bool]


def _listed(names: Sequence[str], params: Floats, others: Floats) -> str:
    change = np.nan_to_num(np.abs(others - params) / (np.abs(others) + np.abs(params)))
    shown = np.sort(np.argsort(-change, kind="stable")[:_LISTED_PARAMETERS])
    more = ", ..." * (len(names) > len(shown))
    return ", ".join(f"{names[j]} = {others[j]:.4g}" for j in shown) + more


def doubt_notes(fit: LeastSquares) -> list[str]:
    notes = []
    for position, (others, share, of_trimmed_rows) in enumerate(fit._describe_rivals()):
        plane = f"{_listed(fit.param_names, fit.params, others)} (fit.rivals[{position}])"
        if of_trimmed_rows:
            notes.append(
                f"the trimmed rows lie on a plane of their own, so {share:.0%} of the rows "
                f"may be a second group rather than errors: {plane}"
            )
        else:
            notes.append(
                f"a rival fit that keeps {share:.0%} of the rows is nearly as well "
                f"supported: {plane}"
            )
    return notes + [note for name, note in _DOUBTS.items() if name in fit.info["doubts"]]

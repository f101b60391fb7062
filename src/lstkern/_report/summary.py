"""The report on a fit, as text and as HTML."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.text import printable
from lstkern._base.types import Floats

LISTED_ROWS = 30


class Uncertainty(NamedTuple):
    """The inference on each parameter."""

    level: float
    intervals: Floats
    stderr: Floats
    pvalues: Floats


class Findings(NamedTuple):
    """What a summary says."""

    param_names: tuple[str, ...]
    params: Floats
    uncertainty: Uncertainty | None
    formula: str | None
    alpha: float
    objective: float
    scale: float
    r_squared: float
    breakdown_point: float
    trimmed_labels: list[str]  # the first LISTED_ROWS
    info: Mapping[str, Any]


class Summary(str):
    """The report's text. A notebook shows it as tables."""

    __module__ = "lstkern"

    _html: str

    def __new__(cls, text: str = "", _html: str = "") -> Summary:
        summary = super().__new__(cls, text)
        summary._html = _html
        return summary

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return self._html


def _facts(fit: Findings) -> list[tuple[str, str]]:
    info = fit.info
    trimmed = info["n_rows"] - info["n_kept"]
    rows = f"{info['n_rows']:,} ({info['n_kept']:,} kept, {trimmed:,} trimmed)"
    if info["n_dropped"]:
        rows += f", and {info['n_dropped']:,} dropped for gaps or zero weight"
    facts = [("Formula", fit.formula)] if fit.formula else []
    facts += [
        ("Strategy", info["strategy"] + (" (literal)" if info["literal"] else "")),
        ("Alpha", f"{fit.alpha:g}"),
        ("Rows", rows),
        ("Objective Q", f"{fit.objective:.6g}"),
        ("Scale", f"{fit.scale:.6g}"),
        ("Robust R squared", f"{fit.r_squared:.4f}"),
        ("Breakdown point", f"{fit.breakdown_point:.1%}"),
    ]
    if labels := fit.trimmed_labels:
        more = f" and {trimmed - len(labels):,} more" if trimmed > len(labels) else ""
        facts.append(("Trimmed rows", ", ".join(labels) + more))
    return facts


def _table(fit: Findings) -> list[list[str]]:
    columns = {"coefficient": (fit.params, ".6g")}
    if fit.uncertainty is not None:
        level, intervals, stderr, pvalues = fit.uncertainty
        low, high = intervals.T
        columns["std error"] = (stderr, ".4g")
        columns["p-value"] = (pvalues, ".3g")
        columns[f"{50 * (1 - level):g}%"] = (low, ".6g")
        columns[f"{50 * (1 + level):g}%"] = (high, ".6g")
    cells = [
        ["-" if np.isnan(value) else format(value, layout) for value in values]
        for values, layout in columns.values()
    ]
    return [["", *columns], *map(list, zip(fit.param_names, *cells, strict=True))]


def _notes(fit: Findings) -> list[str]:
    notes = list(fit.info["warnings"])
    if fit.info["stop_reason"] == "time_limit":
        notes.append("the time limit cut the search short; this is the best fit so far")
    if not fit.info["settled"]:
        notes.append("the fit is not settled, so it has no standard errors; use the bootstrap")
    elif fit.alpha < 3:
        notes.append("standard errors are rough at an alpha below 3; prefer the bootstrap")
    return notes


def _as_text(facts: list[tuple[str, str]], table: list[list[str]], notes: list[str]) -> str:
    table = [[printable(cell) for cell in row] for row in table]
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    lines = ["LST regression", ""]
    for name, *cells in table:
        lines.append("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]))
    lines.append("")
    for name, value in facts:
        lines += textwrap.wrap(
            printable(value), 100, initial_indent=f"{name + ':':<18}", subsequent_indent=" " * 18
        )
    lines += [f"Note: {printable(note)}." for note in notes]
    return "\n".join(lines)


def _as_html(facts: list[tuple[str, str]], table: list[list[str]], notes: list[str]) -> str:
    def escaped(text: str) -> str:
        # Notebooks typeset what lies between two dollar signs of one element.
        return html.escape(text).replace("$", "<span>$</span>")

    def row(cells: list[str] | tuple[str, str], tag: str = "td") -> str:
        rest = "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in cells[1:])
        return f'<tr><th style="text-align: left">{escaped(cells[0])}</th>{rest}</tr>'

    return (
        f"<div><table><caption>LST regression</caption><thead>{row(table[0], 'th')}</thead>"
        f"<tbody>{''.join(map(row, table[1:]))}</tbody></table>"
        f"<table>{''.join(map(row, facts))}</table>"
        + "".join(f"<p>Note: {escaped(note)}.</p>" for note in notes)
        + "</div>"
    )


def summarise(fit: Findings) -> Summary:
    parts = _facts(fit), _table(fit), _notes(fit)
    return Summary(_as_text(*parts), _as_html(*parts))

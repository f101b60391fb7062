"""The report on a fit, as text, HTML, LaTeX and Markdown. In each, the user's names stay text."""

import html
import re
from collections.abc import Callable, Sequence
from textwrap import wrap
from typing import NamedTuple

import numpy as np

from lstkern._base.text import printable
from lstkern._base.types import Floats

_TITLE = "LST regression"
_TEXT_WIDTH, _FACT_INDENT = 100, 18
_LATEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After the line break that ends a row, these would be taken for its options.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
_MARKDOWN_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "\\`*_[]|$~"}
    | {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
)


class _Parts(NamedTuple):
    table: list[list[str]]  # the header first
    facts: list[list[str]]  # each a name and a value
    notes: list[str]

    def escaped(self, escape: Callable[[str], str]) -> "_Parts":
        """With the notes as sentences."""
        table, facts = (
            [[escape(printable(cell)) for cell in row] for row in rows]
            for rows in (self.table, self.facts)
        )
        sentences = (f"Note: {note}" + "." * (not note.endswith("...")) for note in self.notes)
        return _Parts(table, facts, [escape(printable(note)) for note in sentences])


def _as_text(parts: _Parts) -> str:
    table, facts, notes = parts.escaped(str)
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    lines = [_TITLE, ""]
    for name, *cells in table:
        lines.append("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]))
    lines.append("")
    for name, value in facts:
        lead, indent = f"{name}:".ljust(_FACT_INDENT), " " * _FACT_INDENT
        if len(lead + value) <= _TEXT_WIDTH:
            lines.append(lead + value)
        else:
            lines += wrap(value, _TEXT_WIDTH, initial_indent=lead, subsequent_indent=indent)
    return "\n".join(lines + notes)


def _html_text(text: str) -> str:
    # Notebooks typeset what lies between two dollar signs of one element.
    return html.escape(text).replace("$", "<span>$</span>")


def _as_html(parts: _Parts) -> str:
    def row(cells: list[str], tag: str = "td") -> str:
        rest = "".join(f"<{tag}>{cell}</{tag}>" for cell in cells[1:])
        return f'<tr><th style="text-align: left">{cells[0]}</th>{rest}</tr>'

    table, facts, notes = parts.escaped(_html_text)
    return (
        f"<div><table><caption>{_TITLE}</caption><thead>{row(table[0], 'th')}</thead>"
        f"<tbody>{''.join(map(row, table[1:]))}</tbody></table>"
        f"<table>{''.join(map(row, facts))}</table>"
        + "".join(f"<p>{note}</p>" for note in notes)
        + "</div>"
    )


def _as_latex(parts: _Parts) -> str:
    def rows(table: list[list[str]]) -> list[str]:
        return [" & ".join(cells) + r" \\" for cells in table]

    def tabular(columns: str, lines: list[str]) -> str:
        return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}"])

    (header, *body), facts, notes = parts.escaped(lambda text: text.translate(_LATEX_ESCAPES))
    body = [[name, *(re.sub("^-(?=.)", "$-$", cell) for cell in cells)] for name, *cells in body]
    ruled = [r"\hline", *rows([header]), r"\hline", *rows(body), r"\hline"]
    coefficients = tabular("l" + "r" * (len(header) - 1), ruled)
    return "\n\n".join([coefficients, tabular(r"lp{0.7\linewidth}", rows(facts)), *notes]) + "\n"


def _as_markdown(parts: _Parts) -> str:
    (header, *body), facts, notes = parts.escaped(lambda text: text.translate(_MARKDOWN_ESCAPES))
    rule = [":---", *["---:"] * (len(header) - 1)]
    table = "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *body))
    listed = "\n".join(f"- {name}: {value}" for name, value in facts)
    return "\n\n".join([table, listed, *notes]) + "\n"


class Summary(str):
    """The text of the report on a fit. A notebook shows it as tables.

    Examples
    --------
    >>> import lstkern
    >>> summary = lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False).summary()
    >>> summary.splitlines()[0]
    'LST regression'
    """

    __module__ = "lstkern"

    # A stored summary has none, but has its other forms. In format 1 those are only its HTML.
    _parts: _Parts | None = None
    _html = _latex = _markdown = ""

    def __getstate__(self) -> dict[str, str]:
        forms = {"_latex": self.to_latex(), "_markdown": self.to_markdown()}
        return {"_html": self._repr_html_()} | forms

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return _as_html(self._parts) if self._parts else self._html

    def to_latex(self) -> str:
        r"""Return the report as two LaTeX tables and its notes. It needs no LaTeX package.

        Returns
        -------
        str

        Examples
        --------
        >>> import lstkern
        >>> summary = lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False).summary()
        >>> print(summary.to_latex().splitlines()[0])
        \begin{tabular}{lrrrrrr}
        """
        if self._parts:
            return _as_latex(self._parts)
        return self._latex or f"\\begin{{verbatim}}\n{self}\n\\end{{verbatim}}\n"

    def to_markdown(self) -> str:
        """Return the report as a Markdown table, a list of facts and its notes.

        Returns
        -------
        str

        Examples
        --------
        >>> import lstkern
        >>> summary = lstkern.solve([4, 5, 6], [3, 4, 4], fit_intercept=False).summary()
        >>> print(summary.to_markdown().splitlines()[0])
        |  | coefficient | std error | t | p-value | 2.5% | 97.5% |
        """
        if self._parts:
            return _as_markdown(self._parts)
        return self._markdown or "".join(f"    {line}\n" for line in self.splitlines())


def cells_of(values: Floats, layout: str = ".6g") -> list[str]:
    return ["-" if np.isnan(value) else format(value, layout) for value in values]


def interval_columns(intervals: Floats, level: float) -> dict[str, list[str]]:
    ends = zip((1 - level, 1 + level), intervals.T, strict=True)
    return {f"{50 * share:g}%": cells_of(values) for share, values in ends}


def summary_of(
    names: Sequence[str], columns: dict[str, list[str]], facts: list[list[str]], notes: list[str]
) -> Summary:
    table = [["", *columns], *map(list, zip(names, *columns.values(), strict=True))]
    parts = _Parts(table, facts, notes)
    summary = Summary(_as_text(parts))
    summary._parts = parts
    return summary

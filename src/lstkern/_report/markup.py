"""A report as text, HTML, LaTeX and Markdown. In each, the user's names stay text."""

import html
import re
from collections.abc import Callable
from textwrap import wrap
from typing import NamedTuple

from lstkern._base.text import printable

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


class Parts(NamedTuple):
    table: list[list[str]]  # the header first
    facts: list[list[str]]  # each a name and a value
    notes: list[str]

    def escaped(self, escape: Callable[[str], str]) -> "Parts":
        """With the notes as sentences."""
        table, facts = (
            [[escape(printable(cell)) for cell in row] for row in rows]
            for rows in (self.table, self.facts)
        )
        sentences = (f"Note: {note}" + "." * (not note.endswith("...")) for note in self.notes)
        return Parts(table, facts, [escape(printable(note)) for note in sentences])


def as_text(parts: Parts) -> str:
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


def as_html(parts: Parts) -> str:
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


def as_latex(parts: Parts) -> str:
    def rows(table: list[list[str]]) -> list[str]:
        return [" & ".join(cells) + r" \\" for cells in table]

    def tabular(columns: str, lines: list[str]) -> str:
        return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}"])

    (header, *body), facts, notes = parts.escaped(lambda text: text.translate(_LATEX_ESCAPES))
    body = [[name, *(re.sub("^-(?=.)", "$-$", cell) for cell in cells)] for name, *cells in body]
    ruled = [r"\hline", *rows([header]), r"\hline", *rows(body), r"\hline"]
    coefficients = tabular("l" + "r" * (len(header) - 1), ruled)
    return "\n\n".join([coefficients, tabular(r"lp{0.7\linewidth}", rows(facts)), *notes]) + "\n"


def as_markdown(parts: Parts) -> str:
    (header, *body), facts, notes = parts.escaped(lambda text: text.translate(_MARKDOWN_ESCAPES))
    rule = [":---", *["---:"] * (len(header) - 1)]
    table = "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *body))
    listed = "\n".join(f"- {name}: {value}" for name, value in facts)
    return "\n\n".join([table, listed, *notes]) + "\n"

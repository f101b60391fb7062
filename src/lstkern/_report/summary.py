"""The report on a fit."""

from collections.abc import Sequence

import numpy as np

from lstkern._base.types import Floats
from lstkern._report.markup import Parts, as_html, as_latex, as_markdown, as_text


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
    _parts: Parts | None = None
    _html = _latex = _markdown = ""

    def __getstate__(self) -> dict[str, str]:
        html, latex, markdown = self._repr_html_(), self.to_latex(), self.to_markdown()
        return {"_html": html, "_latex": latex, "_markdown": markdown}

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return as_html(self._parts) if self._parts else self._html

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
            return as_latex(self._parts)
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
            return as_markdown(self._parts)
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
    parts = Parts(table, facts, notes)
    summary = Summary(as_text(parts))
    summary._parts = parts
    return summary

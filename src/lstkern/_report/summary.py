"""The report on a fit."""

from __future__ import annotations

from functools import cached_property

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

    def __getstate__(self) -> dict[str, str]:
        return {"_html": self._html, "_latex": self._latex, "_markdown": self._markdown}

    @cached_property
    def _html(self) -> str:
        return as_html(self._parts) if self._parts else ""

    @cached_property
    def _latex(self) -> str:
        plain = f"\\begin{{verbatim}}\n{self}\n\\end{{verbatim}}\n"
        return as_latex(self._parts) if self._parts else plain

    @cached_property
    def _markdown(self) -> str:
        plain = "".join(f"    {line}\n" for line in self.splitlines())
        return as_markdown(self._parts) if self._parts else plain

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return self._html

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
        return self._latex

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
        return self._markdown


def summary_of(parts: Parts) -> Summary:
    summary = Summary(as_text(parts))
    summary._parts = parts
    return summary

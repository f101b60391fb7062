"""From a table and the flags of `lstkern plane` to a fit."""

from argparse import Namespace
from dataclasses import replace

from lstkern._api.plane import fit_plane
from lstkern._cli import columns
from lstkern._results.plane import PlaneFit
from lstkern._tables.column import Column
from lstkern._tables.table import Table

_ADVICE = "choose the columns with --columns"


def _error(table: Table, text: str) -> Column | float:
    """A column, or else a deviation."""
    try:
        return table.find(text) if table.matches(text) else float(text)
    except ValueError:
        return table.find(text)


def fit_points(table: Table, options: Namespace) -> PlaneFit:
    given = [_error(table, text) for text in options.errors or ()]
    taken = [each for each in given if isinstance(each, Column)]
    named = columns.find_all(table, options.columns or [])
    chosen = named or columns.others(table, taken, options)
    if given and len(given) != len(chosen):
        raise ValueError(f"--errors needs an entry for each of the {len(chosen)} columns")
    points = columns.matrix(table, chosen, bool(named), _ADVICE, options)
    of_rows = iter(columns.matrix(table, taken, True, _ADVICE, options).values.T)
    errors = {
        column.name: next(of_rows) if isinstance(each, Column) else each
        for column, each in zip(chosen, given, strict=False)
    }
    flags = "scatter", "alpha", "min_kept", "missing", "random_state", "n_jobs", "time_limit"
    fit = fit_plane(points, errors or None, **{name: getattr(options, name) for name in flags})
    return replace(fit, _row_labels=columns.row_labels(table, options))

"""From a table and the command's flags to a fit."""

import re
from argparse import Namespace
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np

from lstkern._api.formula import from_formula
from lstkern._api.solve import solve
from lstkern._base.types import Floats
from lstkern._cli.cells import is_gap
from lstkern._cli.messages import tell
from lstkern._cli.table import Table, tidy
from lstkern._inputs.arrays import Labelled
from lstkern._inputs.formula import mentioned_names
from lstkern._results.fit import Fit
from lstkern._search.registry import resolve

_IDENTIFIER = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid|key)|id[ _.-].*|identifier|index|idx|row[ _.-]?(names?|num(ber)?|id)?"
    r"|obs(ervation)?|case|record|serial|n[or]\.?|#|unnamed: \d+|\(column \d+\)"
    r"|__index_level_\d+__)|.*[a-z](Id|ID)"
)
# As labels of a factor, these are likelier to be levels than gaps.
_LEVELS = frozenset({"none", "nil", "missing", "-", "--", "?"})


def _numbers(table: Table, column: int, advice: str) -> Floats:
    values = table.numbers(column)
    if values is None:
        if table.mostly_numbers(column):
            advice = "correct it, declare it a gap with --na, or see --skip-footer"
        raise ValueError(f"{table.text_in(column)}: {advice}")
    if np.isinf(values).any():
        place = table.place(int(np.isinf(values).argmax()))
        raise ValueError(f"column {table.names[column]!r} has an infinite value in {place}")
    return values


def _refuse_gaps(table: Table, column: int, gaps: Any) -> None:
    if gaps.any():
        raise ValueError(
            f"column {table.names[column]!r} has a missing value in "
            f"{table.place(int(gaps.argmax()))}: --missing drop leaves such rows out"
        )


def _find_all(table: Table, names: list[str]) -> list[int]:
    """Names come one a word, or with commas between them."""
    split = ([name] if table.matches(name) else name.split(",") for name in names)
    return list(dict.fromkeys(table.find(name) for parts in split for name in parts))


def _check_not_identifier(table: Table, column: int) -> None:
    """For a column that would be a predictor only because nobody left it out."""
    name, values = table.names[column], table.numbers(column)
    if values is None:
        return
    if _IDENTIFIER.fullmatch(name) and np.all((values == np.round(values)) | np.isnan(values)):
        raise ValueError(
            f"column {name!r} looks like an identifier: leave it out with --ignore, or name it "
            "as a predictor with --predictors or in --formula"
        )
    if values[0] in (0, 1) and np.all(np.diff(values) == 1):
        tell("note", f"column {name!r} counts the rows and is a predictor; --ignore leaves it out")


def _others(table: Table, taken: list[int], options: Namespace) -> list[int]:
    left_out = {*taken, *_find_all(table, options.ignore)}
    others = [j for j in range(len(table.names)) if j not in left_out]
    for column in others:
        table.find(table.names[column])  # refuses a repeated name
        _check_not_identifier(table, column)
    return others


def _fit_columns(table: Table, options: Namespace, taken: list[int], **arguments: Any) -> Fit:
    target = table.find(options.target)
    if options.predictors is None:
        predictors = _others(table, [target, *taken], options)
    else:
        ignored = _find_all(table, options.ignore)
        predictors = [j for j in _find_all(table, options.predictors) if j not in ignored]
        if target in predictors:
            raise ValueError(f"the target {table.names[target]!r} is also among the --predictors")
    y = _numbers(table, target, "the target must be numeric")
    X = np.empty((len(table), len(predictors)), order="F")
    for k, column in enumerate(predictors):
        advice = "leave the column out with --ignore, or make it a factor with --formula and C()"
        X[:, k] = _numbers(table, column, advice)
    if options.missing != "drop":
        for column, values in zip([target, *predictors], [y, *X.T], strict=True):
            _refuse_gaps(table, column, np.isnan(values))
    return solve(
        Labelled(X, tuple(table.names[column] for column in predictors)),
        Labelled(y, (table.names[target],)),
        fit_intercept=not options.no_intercept,
        missing=options.missing or "raise",
        **arguments,
    )


def _levels(table: Table, column: int) -> Any:
    gaps = table.gaps - _LEVELS
    levels = [None if is_gap(cell, gaps) else tidy(cell) for cell in table.columns[column]]
    spellings: dict[str, str] = {}
    for level in filter(None, dict.fromkeys(levels)):
        first = spellings.setdefault(normalize("NFKC", level).casefold().rstrip("."), level)
        if first != level:
            name = table.names[column]
            tell("warning", f"{first!r} and {level!r} in column {name!r} count as two levels")
    return np.array(levels, dtype=object)


def _formula_column(table: Table, column: int, as_factor: bool) -> Any:
    values = table.numbers(column)
    if values is None and (as_factor or not table.mostly_numbers(column)):
        return _levels(table, column)
    values = _numbers(table, column, "")
    if as_factor and np.all((values == np.round(values)) | np.isnan(values)):
        return np.array([None if np.isnan(value) else int(value) for value in values], dtype=object)
    return values


def _fit_formula(table: Table, options: Namespace, taken: list[int], **arguments: Any) -> Fit:
    if options.predictors or options.no_intercept:
        raise ValueError("--formula sets the predictors and the intercept (write '- 1' for none)")
    names, has_dot = mentioned_names(options.formula)
    chosen = {name: table.find(name) for name in names if table.matches(name)}
    others = _others(table, [*chosen.values(), *taken], options) if has_dot else []
    chosen |= {table.names[column]: column for column in others}
    if not chosen:
        table.find(names[0] if names else options.formula)
    frame = {}
    for name, column in chosen.items():
        as_factor = re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", options.formula) is not None
        values = frame[name] = _formula_column(table, column, as_factor)
        if options.missing == "raise":
            _refuse_gaps(table, column, np.array([is_gap(value, ()) for value in values]))
        if values.dtype == object and 2 * len(set(values)) > len(values) and not as_factor:
            raise ValueError(
                f"{table.text_in(column)}, and has too many levels for a factor: leave it out, "
                "or insist with C()"
            )
    return from_formula(options.formula, frame, context={}, **arguments)


def fit_table(table: Table, options: Namespace) -> Fit:
    strategy_options = dict(options.option) | ({"literal": True} if options.literal else {})
    resolve(options.strategy).check_options(strategy_options)
    shared = ("strategy", "alpha", "min_kept", "random_state", "n_jobs", "time_limit", "progress")
    arguments = {name: getattr(options, name) for name in shared} | strategy_options
    taken = [] if options.weights is None else [table.find(options.weights)]
    for column in taken:
        weights = arguments["weights"] = _numbers(table, column, "weights must be numeric")
        if (options.missing or ("drop" if options.formula else "raise")) == "raise":
            _refuse_gaps(table, column, np.isnan(weights))
        if (weights < 0).any():
            raise ValueError(
                f"the weight in {table.place(int((weights < 0).argmax()))} is negative"
            )
    fit = (_fit_formula if options.formula else _fit_columns)(table, options, taken, **arguments)
    return replace(fit, _data=replace(fit._data, row_labels=np.arange(1, len(table) + 1)))

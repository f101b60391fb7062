"""From a table and the command's flags to a fit."""

import contextlib
import itertools
import re
import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

from lstkern._api.formula import from_formula
from lstkern._api.plane import fit_plane
from lstkern._api.solve import solve
from lstkern._api.sparse import solve_sparse
from lstkern._base.memory import MOST_PARAMETERS
from lstkern._cli import columns
from lstkern._inputs.arrays import Labelled
from lstkern._inputs.formula.terms import formula_columns, mentioned_names, parse
from lstkern._inputs.frames import Frame
from lstkern._results.fit import Fit
from lstkern._results.plane import PlaneFit
from lstkern._results.sparse import SparseFit
from lstkern._search.registry import resolve
from lstkern._tables.cells import folded
from lstkern._tables.column import Column
from lstkern._tables.factors import holds_labels
from lstkern._tables.table import INDEX_NAME, Table

# The flags whose values go to the fit as they are.
_SHARED_FLAGS = ("alpha", "min_kept", "random_state", "n_jobs")
_PENALISED_FLAGS = ("penalty", "l1_ratio", "folds", "refit")
_PLAIN_FLAGS = ("time_limit", "cov_type", "maxlags", "trimming")


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    values = {name: getattr(options, name) for name in names}
    return {k: v for k, v in values.items() if v is not None and v is not False and v != []}


def check_flags(options: Namespace) -> None:
    """A flag that would have no effect is refused."""
    idle, fault = [*_given(options, *_PENALISED_FLAGS)], "needs --penalty"
    if options.penalty is not None:
        others = "absorb", "clusters", "sample_weight", "no_intercept", "literal", "option"
        idle = [*_given(options, *_PLAIN_FLAGS, *others)]
        idle += ["strategy"] * (options.strategy != "auto")
        fault = "cannot be used with --penalty"
    if idle:
        raise ValueError(f"--{idle[0].replace('_', '-')} {fault}")
    if options.formula and (options.predictors or options.no_intercept):
        raise ValueError("--formula sets the predictors and the intercept (write '- 1' for none)")
    resolve(options.strategy).check_options(dict(options.option) | _given(options, "literal"))


def wanted_names(options: Namespace) -> list[str]:
    """Names that the table's header should have."""
    return mentioned_names(options.formula)[0] if options.formula else [options.target]


def _named_columns(options: Namespace) -> dict[str, list[str]]:
    given = _given(options, *columns.ROW_ARGUMENTS)
    return {k: [v] if isinstance(v, str) else v for k, v in given.items()}


def check_width(names: list[str], options: Namespace) -> None:
    """Refuses from the header alone, where every other column would be a predictor."""
    takes_all = mentioned_names(options.formula)[1] if options.formula else not options.predictors
    if options.penalty is not None or not takes_all:
        return
    header = [name for name in names if not INDEX_NAME.fullmatch(name)]
    named = [*wanted_names(options), *itertools.chain(*_named_columns(options).values())]
    ignored = [part for name in options.ignore for part in name.split(",")]
    no_intercept = options.no_intercept or re.search(r"-\s*1|\b0\b", options.formula or "")
    count = len(header) - len(named) - len(ignored) + (not no_intercept)
    if count > MOST_PARAMETERS:
        raise ValueError(
            f"the table's {len(header):,} columns would give {count:,} parameters, past the "
            f"limit of {MOST_PARAMETERS:,}: choose some with --predictors or --formula, "
            "or let --penalty cv select them"
        )


def _fit_columns(table: Table, options: Namespace, taken: list[Column], **arguments: Any) -> Any:
    target = table.find(options.target)
    if options.predictors is None:
        chosen = columns.others(table, [target, *taken], options)
    else:
        ignored = columns.find_all(table, options.ignore)
        chosen = [c for c in columns.find_all(table, options.predictors) if c not in ignored]
        if target in chosen:
            raise ValueError(f"the target {target.name!r} is also among the --predictors")
    y = columns.numbers(table, target, "the target must be numeric")
    advice = "leave such columns out with --ignore, or make them factors with --formula and C()"
    X = columns.matrix(table, chosen, options.predictors is not None, advice, options)
    columns.refuse_gaps(table, target, y, options)
    if options.no_intercept:
        arguments["fit_intercept"] = False
    fit: Any = solve if options.penalty is None else solve_sparse
    return fit(X, Labelled(y, (target.name,)), missing=options.missing, **arguments)


def _removed(formula: str, names: list[str]) -> set[str]:
    """The columns that no term keeps. The fit itself reports any fault in the formula."""
    with contextlib.suppress(ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = parse(formula, Frame(names, 0, names.__getitem__), reserved=())
        kept = (each.columns for each in (parsed.response, *parsed.variables.values()))
        return {*names}.difference(*kept, *parsed.absorbed)
    return set()


def _hint_of_backticks(table: Table, formula: str) -> str:
    unquoted = folded(re.sub(r"([`'\"]).*?\1", "``", formula))
    bare = [c.name for c in table.columns if " " in c.name and folded(c.name) in unquoted]
    return f"; a name with spaces needs backticks, as in `{max(bare, key=len)}`" if bare else ""


def _fit_formula(table: Table, options: Namespace, taken: list[Column], **arguments: Any) -> Any:
    asked = formula_columns(options.formula, lambda name: bool(table.matches(name)))
    named = {name: table.find(name) for name in asked.names}
    others = columns.others(table, [*named.values(), *taken], options) if asked.has_dot else []
    if not named:
        table.find(next(iter(wanted_names(options)), options.formula))
    chosen = named | {column.name: column for column in others}
    removed = _removed(options.formula, [*chosen]) if "-" in options.formula else set()
    frame: dict[str, Any] = dict.fromkeys(chosen, 0)  # a removed column needs only its name
    for name, column in chosen.items():
        if name in removed:
            continue
        frame[name] = columns.variable(table, column, name in asked.as_factors)
        if name not in named:
            columns.check_not_identifier(table, name, frame[name])
        columns.refuse_gaps(table, column, frame[name], options)
    return from_formula(options.formula, frame, context={}, **arguments)


def fit_table(table: Table, options: Namespace) -> Fit | SparseFit:
    flags = _given(options, "literal", "progress", *_SHARED_FLAGS, *_PLAIN_FLAGS, *_PENALISED_FLAGS)
    arguments, named, taken = dict(options.option) | flags, _named_columns(options), []
    if options.weights == "auto" and not table.matches("auto"):
        (arguments["weights"],) = named.pop("weights")
    if options.penalty is None:
        arguments["strategy"] = options.strategy
    for argument, names in named.items():
        several = argument in ("clusters", "absorb", "panel")
        found = columns.find_all(table, names) if several else [table.find(*names)]
        values = [columns.ROW_ARGUMENTS[argument](table, column) for column in found]
        if argument == "panel" and not holds_labels(table, found[-1]):
            values[-1] = columns.periods(table, found[-1])
        for column, cells in zip(found, values, strict=True):
            columns.refuse_gaps(table, column, cells, options)
        arguments[argument] = values[0] if len(values) == 1 else values
        if argument == "absorb":
            arguments[argument] = {c.name: v for c, v in zip(found, values, strict=True)}
        taken += found
    fit_model = _fit_formula if options.formula else _fit_columns
    try:
        fit: Fit | SparseFit = fit_model(table, options, taken, **arguments)
    except ValueError as error:
        raise ValueError(f"{error}{_hint_of_backticks(table, options.formula or '')}") from error
    labels = columns.row_labels(table, options)
    if isinstance(fit, SparseFit):
        return replace(fit, _trimmed_labels=[str(labels[int(row)]) for row in fit._trimmed_labels])
    return replace(fit, _data=replace(fit._data, row_labels=labels))


def _column_or_deviation(table: Table, text: str) -> Column | float:
    try:
        return table.find(text) if table.matches(text) else float(text)
    except ValueError:
        return table.find(text)


def fit_points(table: Table, options: Namespace) -> PlaneFit:
    given = [_column_or_deviation(table, text) for text in options.errors or ()]
    taken = [each for each in given if isinstance(each, Column)]
    named = columns.find_all(table, options.columns or [])
    chosen = named or columns.others(table, taken, options)
    if given and len(given) != len(chosen):
        raise ValueError(f"--errors needs an entry for each of the {len(chosen)} columns")
    advice = "choose the columns with --columns"
    points = columns.matrix(table, chosen, bool(named), advice, options)
    of_rows = iter(columns.matrix(table, taken, True, advice, options).values.T)
    errors = {
        column.name: next(of_rows) if isinstance(each, Column) else each
        for column, each in zip(chosen, given, strict=False)
    }
    flags = _given(options, "scatter", "missing", "time_limit", *_SHARED_FLAGS)
    fit = fit_plane(points, errors or None, **flags)
    return replace(fit, _row_labels=columns.row_labels(table, options))

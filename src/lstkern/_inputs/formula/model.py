"""A formula and its frame become the arguments of `solve`."""

import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.arguments import drops_missing
from lstkern._base.errors import warn
from lstkern._base.memory import check_memory
from lstkern._base.types import Bools, Floats
from lstkern._inputs.arrays import Labelled, check_same_rows
from lstkern._inputs.data import as_vector, check_weights, named_numbers
from lstkern._inputs.factors import factor_names, factor_of_columns, read_factors
from lstkern._inputs.formula import design
from lstkern._inputs.formula.encoder import FormulaEncoder, Record
from lstkern._inputs.formula.libraries import formulaic
from lstkern._inputs.formula.scope import Scope, Value, lag_within_units, names_from
from lstkern._inputs.formula.series import frame_for_formula, type_of
from lstkern._inputs.formula.terms import ParsedFormula, one_response_error, parse
from lstkern._inputs.formula.variables import FormulaError, Variable, columns_first
from lstkern._inputs.frames import Frame
from lstkern._inputs.labels import Labels, cluster_names, read_clusters, read_labels
from lstkern._inputs.panel import panel_names, read_panel
from lstkern._inputs.sources import Sources

_RESPONSE = "~"  # its key among the variables


class Design(NamedTuple):
    """What a formula and its frame stand for."""

    X: Labelled
    y: Labelled
    intercept: bool
    columns: dict[str, Any]  # the other arguments of `solve` that have a value per row


def evaluate_formula(
    formula: str,
    data: Any,
    weights: Any,
    missing: str,
    context: Mapping[str, Any],
    clusters: Any = None,
    offset: Any = None,
    absorb: Any = None,
    groups: Any = None,
    panel: Any = None,
    sample_weight: Any = None,
    any_width: bool = False,
) -> Design:
    """What has a value per row may instead name a column, which a dot then leaves out."""
    frame, drop_missing = frame_for_formula(data, to_keep=True), drops_missing(missing)
    is_auto = isinstance(weights, str) and weights == "auto" and weights not in frame
    weights = None if is_auto else weights
    reserved = [name for name in (weights, sample_weight, offset, groups) if isinstance(name, str)]
    reserved += cluster_names(clusters) + factor_names(absorb, frame.n) + panel_names(panel)
    frame = frame.with_index_levels(reserved)
    panel = read_panel(panel, frame.n, frame.index, frame)
    weights, offset = _per_row(frame, weights, "weights"), _per_row(frame, offset, "offset")
    labels = read_clusters(clusters, frame.n, frame.index, frame)
    if groups is not None:
        groups = frame.column(groups, "the groups") if isinstance(groups, str) else groups
        groups = read_labels(groups, "groups", frame.n, frame.index)
    wanted = np.ones(frame.n, dtype=bool)
    sample_weight = _per_row(frame, sample_weight, "sample_weight")
    for what, each in (("weights", weights), ("sample_weight", sample_weight)):
        if each is not None:
            check_weights(each.values, drop_missing, what)
            wanted &= each.values > 0
    if drop_missing:  # otherwise `solve` names the gap
        for column in (*labels, *panel, *[groups] * (groups is not None)):
            wanted &= column.codes >= 0
        if offset is not None:
            wanted &= ~np.isnan(offset.values)
    try:
        parsed = parse(formula, frame, reserved)
        factors = [factor_of_columns(frame, columns) for columns in parsed.absorbed]
        if absorb is not None:
            factors += read_factors(absorb, frame.n, frame.index, frame)
        for factor in factors if drop_missing else ():
            wanted &= factor.codes >= 0
        if factors and not panel and _has_lag(parsed.response, *parsed.variables.values()):
            warn("lag takes the row before, even that of another unit: pass panel=(unit, period)")
        X, y, intercept = _evaluate(
            formula, parsed, frame, context, wanted, drop_missing, any_width, panel
        )
    except FormulaError as error:
        raise error.explained(formula) from error.__cause__
    columns = {"weights": "auto" if is_auto else weights, "sample_weight": sample_weight}
    columns |= {"offset": offset, "groups": groups, "absorb": factors}
    columns |= {"clusters": labels, "panel": panel}
    return Design(X, y, intercept, {name: each for name, each in columns.items() if each})


def _has_lag(*variables: Variable) -> bool:
    return any(each.expression and "lag" in each.expression.functions for each in variables)


def _per_row(frame: Frame, values: Any, what: str) -> Labelled | None:
    if values is None:
        return None
    is_name = isinstance(values, str)
    column = named_numbers(frame, values, what) if is_name else as_vector(values, what)
    check_same_rows("data", frame.n, frame.index, what, len(column.values), column.row_labels)
    return column


def _refuse_gaps(variable: Variable, gaps: Bools) -> None:
    if gaps.any():
        raise ValueError(
            f"{variable.describe()} has a missing value in row {gaps.argmax()}, counting from 0; "
            'missing="drop" leaves such rows out'
        )


def _values(
    variables: Mapping[str, Variable], scope: Scope, wanted: Bools, drop_missing: bool
) -> tuple[dict[str, Value], dict[str, dict[str, Any]], Bools]:
    """Each variable on all rows, what it learned from the rows that are used, and those rows."""
    values: dict[str, Value] = {}
    states: dict[str, dict[str, Any]] = {}
    learned_from: dict[str, int] = {}
    used = wanted

    def evaluate(key: str) -> Bools:
        states[key], learned_from[key] = {}, int(used.sum())
        values[key] = scope.value(variables[key], states[key], used)
        if not drop_missing:
            _refuse_gaps(variables[key], values[key].gaps & wanted)
        if not (left := used & ~values[key].gaps).any():
            cause = f": {variables[key].describe()} is empty" if values[key].gaps.all() else ""
            raise ValueError(f"too few rows: none of the {len(used)} rows is complete{cause}")
        return left

    for key in columns_first(variables):
        used = evaluate(key)
    for key in variables:
        if states[key] and learned_from[key] > used.sum():
            used = evaluate(key)
    return values, states, used


def _response(formula: str, value: Value, used: Bools) -> Floats:
    cells = value.cells
    if isinstance(cells, dict) and len(cells) == 1:
        (cells,) = cells.values()
    if not isinstance(cells, np.ndarray):
        cause = "holds labels" if value.is_factor else "has several columns"
        raise one_response_error(formula, f", but its response {cause}")
    return np.where(used, cells, np.nan)


def _sources(
    parsed: ParsedFormula, values: Mapping[str, Value], y: Floats, scope: Scope
) -> Sources:
    """A variable that reads no column of numbers in its own row stands for itself."""

    def numbers_in(variable: Variable) -> dict[str, Floats]:
        read = {name: scope.column(name) for name in variable.columns if not _has_lag(variable)}
        found = {
            name: series.to_numpy(float, na_value=np.nan)
            for name, series in read.items()
            if series.dtype.kind in "fiu"
        }
        # A term may fill a column's gaps.
        return {name: x for name, x in found.items() if np.isfinite(x[~np.isnan(y)]).all()}

    numbers: dict[str, Floats] = {}
    factors = []
    for key, variable in parsed.variables.items():
        if (value := values[key]).is_factor:
            levels, name = np.array([*map(str, value.cells.categories)]), variable.text
            factors.append(Labels(value.cells.codes, levels, next(iter(variable.columns), name)))
        elif read := numbers_in(variable):
            numbers |= read
        elif isinstance(value.cells, np.ndarray):
            numbers[variable.text] = value.cells
    response = numbers_in(parsed.response)
    if len(response) != 1 or response.keys() & numbers.keys():
        response = {parsed.response.text: y}
    columns = np.array([*numbers.values(), *response.values()], dtype=float).T
    return Sources((*numbers, *response), columns, tuple(factors))


def _new_spec(parsed: ParsedFormula, values: Mapping[str, Value], used: Bools, p: int) -> Any:
    """formulaic's record of the columns, which one row is enough to fix."""
    library = formulaic()
    spec = library.ModelSpec(
        library.SimpleFormula(parsed.terms), na_action="ignore", output="numpy"
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of levels outside C(levels=), which are refused later
            spec = design.code_rows(spec, values, np.flatnonzero(used)[:1]).model_spec
    except (library.errors.FormulaicError, ValueError, TypeError, KeyError) as error:
        raise FormulaError(str(error)) from error
    if len(spec.column_names) < p:
        for key, value in values.items():
            levels = [str(level) for level in value.cells.categories] if value.is_factor else []
            if len({*levels}) < len(levels) or any(level.startswith("__") for level in levels):
                raise FormulaError(
                    f"formulaic loses levels of {key!r} that start with '__', or that print "
                    "alike: rename them"
                )
    return spec


def _warn_of_ignored_contrasts(spec: Any) -> None:
    """A product without its main effect has a column for every level."""
    factors = [each for row in spec.structure for term in row.scoped_terms for each in term.factors]
    crossed = {each.expr for term in spec.formula if term.degree > 1 for each in term.factors}
    for key in sorted(crossed - {each.factor.expr for each in factors if each.reduced}):
        if re.search(r"[Tt]reatment\(.+\)\)", key):
            warn(
                f"the contrasts of {key} are ignored, since its product needs every level: to "
                "leave one out, write i(period, treated, ref=...)"
            )


def _column_names(spec: Any, columns: list[int], variables: Mapping[str, Variable]) -> list[str]:
    """Backticks that only told a column from a number go, unless two names would then be one."""
    names = plain = [spec.column_names[j] for j in columns]
    for key, variable in variables.items():
        if key != variable.text:
            plain = [name.replace(key, variable.text) for name in plain]
    return plain if len({*plain}) == len({*names}) else names


def _evaluate(
    formula: str,
    parsed: ParsedFormula,
    frame: Frame,
    context: Mapping[str, Any],
    wanted: Bools,
    drop_missing: bool,
    any_width: bool,
    panel: tuple[Labels, ...],
) -> tuple[Labelled, Labelled, bool]:
    variables = parsed.variables
    names: dict[str, Any] = {}
    for variable in variables.values():
        names |= names_from(context, variable)
    scope = Scope(frame, names | names_from(context, parsed.response))
    if panel:
        scope.transforms["lag"] = lag_within_units(panel, panel[1].values)
    values, states, used = _values(
        {_RESPONSE: parsed.response, **variables}, scope, wanted, drop_missing
    )
    y = _response(formula, values.pop(_RESPONSE), used)
    sources = _sources(parsed, values, y, scope)
    values = {key: design.with_levels_in_use(value, used) for key, value in values.items()}
    p = design.count_parameters(parsed.terms, values)
    if not any_width:
        design.check_size(p, values, used)
    check_memory(8 * len(used) * p, "the formula's matrix of predictors")

    spec = _new_spec(parsed, values, used, p)
    _warn_of_ignored_contrasts(spec)
    spec = spec.update(transform_state={key: states[key] for key in variables if states[key]})
    columns = [j for term, at in spec.term_indices.items() if term.degree for j in at]
    read = list(dict.fromkeys(name for v in variables.values() for name in v.columns))
    lags_in_panel = panel and _has_lag(*variables.values())
    record = Record(
        spec,
        names,
        {key: variable.name for key, variable in variables.items()},
        {name: tuple(type_of(scope.column(name))) for name in read},
        tuple(sorted(scope.outside & names.keys())),
        frame.n,
        panel=(panel[0].name, panel[1].name, panel[1].values) if lags_in_panel else None,
    )
    X = Labelled(
        design.predictors(spec, design.with_levels_of(spec, values, used), used, columns),
        tuple(_column_names(spec, columns, variables)),
        frame.index,
        FormulaEncoder(formula, read, columns, record),
        frame=frame,
        sources=sources,
    )
    return X, Labelled(y, (parsed.response.text,)), len(columns) < len(spec.column_names)

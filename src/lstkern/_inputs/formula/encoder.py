"""What a fit keeps of its formula, to encode new rows as it encoded its own."""

import dataclasses
import importlib
import pickle
import re
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from lstkern._base.types import Bools, Floats
from lstkern._inputs.arrays import Term
from lstkern._inputs.formula.design import fitted_levels, predictors, with_levels_of
from lstkern._inputs.formula.events import EVENTS
from lstkern._inputs.formula.libraries import formulaic
from lstkern._inputs.formula.scope import Fitted, Scope, Value, lag_within_units
from lstkern._inputs.formula.series import ColumnType, frame_for_formula
from lstkern._inputs.formula.variables import (
    FormulaError,
    Variable,
    coded_variable,
    columns_first,
    named_variable,
)
from lstkern._inputs.frames import Frame
from lstkern._inputs.panel import read_panel


@dataclasses.dataclass(frozen=True)
class Record:
    """Pickles as bytes, so that a fit opens without formulaic and pandas."""

    spec: Any  # formulaic's; its `transform_state` has one dict per factor
    context: dict[str, Any]
    # Per factor of the spec, the name that it looks up, or None if its text is code.
    names: dict[str, str | None]
    # Per column, the fields of its ColumnType.
    types: dict[str, tuple[Any, ...]] = dataclasses.field(default_factory=dict)
    outside: tuple[str, ...] = ()  # the names in `context` that hold a value per fitted row
    n_rows: int = 0
    as_format_1: bool = False  # the terms are evaluated as they were at the fit
    # For lags within units: the names of the unit and the period, and the fitted periods.
    panel: tuple[str | None, str | None, Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        modules = {k: v.__name__ for k, v in self.context.items() if isinstance(v, ModuleType)}
        values = {k: v for k, v in self.context.items() if k not in modules}
        return bytes, (pickle.dumps(vars(self) | {"context": values, "modules": modules}),)


def _imported(modules: dict[str, str]) -> dict[str, Any]:
    return {name: importlib.import_module(module) for name, module in modules.items()}


def _from_format_1(spec: Any, values: dict[str, Any], modules: dict[str, str]) -> Record:
    """There, formulaic evaluated the factors itself, with one state for all of them."""
    names: dict[str, str | None] = {}
    states = {}
    for factor in (factor for term in spec.formula for factor in term.factors):
        method = factor.eval_method.value
        if method == "literal":
            continue
        names.setdefault(factor.expr, factor.expr if method == "lookup" else None)
        states[factor.expr] = dict(spec.transform_state)
        if "`" in factor.expr:
            # Where a quoted name read like another column, it got ten random letters.
            states[factor.expr] |= {
                re.sub(r"(?<=\w)_[a-z]{10}\b", "", call): state
                for call, state in spec.transform_state.items()
                if re.search(r"\w_[a-z]{10}\b", call)
            }
        factor.eval_method = "lookup"
    context = {"exp10": formulaic("transforms").TRANSFORMS["exp10"]} | values | _imported(modules)
    spec = spec.update(transform_state=states, output="numpy")
    return Record(spec, context, names, as_format_1=True)


class FormulaEncoder:
    """`variables` are the frame's columns in use, and `columns` the predictors among the coded."""

    def __init__(
        self, formula: str, variables: list[str], columns: list[int], encoding: bytes | Record
    ) -> None:
        self.formula, self._columns_read, self._columns = formula, variables, columns
        self._encoding = encoding

    def __reduce__(self) -> tuple[Any, ...]:
        return FormulaEncoder, (self.formula, self._columns_read, self._columns, self._encoding)

    def stored(self) -> dict[str, Any]:
        return {
            "kind": "formula",
            "formula": self.formula,
            "variables": self._columns_read,
            "columns": self._columns,
            "encoding": self._encoding,
        }

    @cached_property
    def _record(self) -> Record:
        if isinstance(self._encoding, Record):
            return self._encoding
        formulaic()
        try:
            fields = pickle.loads(self._encoding)
        except Exception as error:
            raise ValueError(
                f"the stored formula {self.formula!r} holds objects that cannot be read here "
                f"({error}): install the versions of pandas, formulaic and any other package that "
                "it was fitted with, or fit again"
            ) from error
        if isinstance(fields, tuple):
            return _from_format_1(*fields)
        fields["context"] |= _imported(fields.pop("modules"))
        return Record(**fields)

    @cached_property
    def _positions(self) -> list[int]:
        """Of the predictors among the spec's columns."""
        if not self._record.as_format_1:
            return self._columns
        # In format 1, the last of several columns with one name took the place of the first.
        last = {name: j for j, name in enumerate(self._record.spec.column_names)}
        return [[*last.values()][j] for j in self._columns]

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        names = self._record.names
        coefficient = {position: j for j, position in enumerate(self._positions)}
        return tuple(
            Term(
                ":".join(names.get(factor.expr) or factor.expr for factor in term.factors),
                frozenset(factor.expr for factor in term.factors if factor.expr in names),
                tuple(coefficient[position] for position in at if position in coefficient),
            )
            for term, at in self._record.spec.term_indices.items()
            if term.degree
        )

    def events(self) -> list[tuple[list[Any], list[str | None]]]:
        """The levels and the names of the columns of each `i()`."""
        states = self._record.spec.transform_state.values()
        return [state[EVENTS] for state in states if EVENTS in state]

    def encode(self, rows: Any) -> Floats:
        """A row with a gap is NaN."""
        frame = frame_for_formula(rows)
        try:
            values, used = self._values(frame)
            if not used.any():
                return np.full((frame.n, len(self._columns)), np.nan)
            values = with_levels_of(self._record.spec, values, used)
            return predictors(self._record.spec, values, used, self._positions)
        except FormulaError as error:
            raise error.explained(self.formula) from error.__cause__

    def _values(self, frame: Frame) -> tuple[dict[str, Value], Bools]:
        record = self._record
        frame = frame.with_index_levels([*self._columns_read, *(record.panel or ())[:2]])
        # Values from outside the frame belong to the fitted rows. A column may replace them.
        columns = {*self._columns_read, *filter(frame.__contains__, record.outside)}
        variables: dict[str, Variable] = {
            key: coded_variable(key, columns.__contains__)
            if name is None
            else named_variable(name, columns.__contains__)
            for key, name in record.names.items()
        }
        needed = dict.fromkeys(name for v in variables.values() for name in v.columns)
        same_rows = frame.n == record.n_rows
        if not same_rows:
            needed |= dict.fromkeys(record.outside)
        if absent := [name for name in needed if name not in frame]:
            raise ValueError(f"the data lack the columns {absent} that the formula uses")
        factors = {variables[key].text for key in fitted_levels(record.spec)}
        column_types = {name: ColumnType(*fields) for name, fields in record.types.items()}
        fitted = Fitted(column_types, factors, same_rows, record.as_format_1)
        scope, used = Scope(frame, record.context, fitted), np.ones(frame.n, dtype=bool)
        if record.panel is not None:
            *names, periods = record.panel
            if None in names:
                raise ValueError("to lag new rows, the fit's panel= must name its columns")
            panel = read_panel(names, frame.n, frame.index, frame)
            scope.transforms["lag"] = lag_within_units(panel, periods)
        values = {}
        for key in columns_first(variables):
            state = dict(record.spec.transform_state.get(key, {}))
            values[key] = scope.value(variables[key], state, used)
            used = used & ~values[key].gaps
        return values, used

"""The values of a formula's variables on one frame."""

import contextlib
import difflib
from collections.abc import Callable, Collection, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from lstkern._base.errors import warn
from lstkern._base.types import Bools
from lstkern._inputs.formula.evaluation import Evaluation
from lstkern._inputs.formula.events import EVENTS, EventCall, event_columns, learn_levels
from lstkern._inputs.formula.libraries import formulaic, pandas
from lstkern._inputs.formula.series import (
    ColumnType,
    as_numbers,
    as_series,
    conformed,
    gaps_in,
    in_doubles,
    sort_of,
)
from lstkern._inputs.formula.variables import Expression, FormulaError, Variable
from lstkern._inputs.frames import Frame, index_of
from lstkern._inputs.labels import Labels
from lstkern._inputs.panel import earlier_rows

# How to write what users of R will try.
_SPELLINGS = {
    "factor": "C(g)",
    "ordered": "C(g, contr.poly)",
    "relevel": "C(g, contr.treatment('reference'))",
    "interaction": "a:b",
    "ns": "cr(x, df=3, constraints='center')",
    "ifelse": "np.where(condition, a, b)",
    "cut": "pd.cut(x, bins)",
    "offset": "offset= as an argument",
    "c": "a list, as in [1, 2]",
    "TRUE": "True",
    "FALSE": "False",
}
_NOT_THE_CALLERS = ("C", "I", "Q")


def _power_of_ten(x: Any) -> Any:
    """formulaic's own `exp10` is x**10."""
    return np.power(10.0, x)


def lag_within_units(panel: tuple[Labels, ...], known_periods: Any) -> Callable[..., Any]:
    """Takes the place of formulaic's `lag`, which goes by the order of the rows."""

    def lag(data: Any, offset: int = 1) -> Any:
        series, rows = pandas().Series(data), earlier_rows(panel, known_periods, int(offset))
        if len(series) != len(rows):  # tried again on fewer rows, after it gave only gaps
            return series.where(np.zeros(len(series), dtype=bool))
        return series.iloc[rows].set_axis(series.index).where(rows >= 0)

    return lag


class Value(NamedTuple):
    """A variable on all rows."""

    cells: Any  # an array of doubles, a dict of such columns, or a pandas.Categorical
    gaps: Bools
    metadata: Any = None  # formulaic's, from a transform or C()

    @property
    def is_factor(self) -> bool:
        return hasattr(self.cells, "categories")


def names_from(context: Mapping[str, Any], variable: Variable) -> dict[str, Any]:
    """What a variable takes from the caller."""
    if (expression := variable.expression) is None:
        return {}
    names = expression.other_names.difference(_NOT_THE_CALLERS)
    found = {name: context[name] for name in names if name in context}
    # A number of the caller's that is named `scale` does not hide the function.
    return {k: v for k, v in found.items() if callable(v) or k not in expression.functions}


class Fitted(NamedTuple):
    """What a frame to predict from must know of the fitted one."""

    types: Mapping[str, ColumnType] = MappingProxyType({})  # of the columns
    factors: Collection[str] = ()  # the variables that were categorical
    same_rows: bool = True  # whether values from outside the frame might belong to these rows too
    as_format_1: bool = False


class Scope:
    """The columns of a frame, and the names in `context`, as a formula's code sees them."""

    def __init__(self, frame: Frame, context: Mapping[str, Any], fitted: Fitted | None = None):
        self.transforms = formulaic("transforms").TRANSFORMS | {
            "exp10": _power_of_ten,
            "i": EventCall,
        }
        self._frame, self._context, self._fitted = frame, context, fitted or Fitted()
        self.index = pandas().RangeIndex(frame.n) if frame.index is None else frame.index
        self.as_format_1 = self._fitted.as_format_1
        self._columns: dict[str, Any] = {}  # those that have been read
        self.outside: set[str] = set()  # the names in `context` that hold a value per row

    def column(self, name: str) -> Any:
        if name not in self._columns:
            series = as_series(self._frame.column(name), self.index)
            if name in self._fitted.types:
                series = conformed(series, self._fitted.types[name], name)
            self._columns[name] = series
        return self._columns[name]

    def value(self, variable: Variable, state: dict[str, Any], used: Bools) -> Value:
        """`state` is what the variable has learned. What it lacks, it learns from `used` rows."""
        if (expression := variable.expression) is None:
            return self._value(self.column(variable.text), variable)
        columns = {name: self.column(name) for name in expression.columns}
        names = self.transforms | {
            k: self._own(k) for k in expression.other_names if k in self._context
        }

        def attempt(columns: Mapping[str, Any], names: Mapping[str, Any]) -> tuple[Value, Any]:
            learned = dict(state)
            evaluation = Evaluation(expression, columns, names, learned, used, self)
            with np.errstate(all="ignore"):
                result, hidden = evaluation.result()
                if isinstance(result, EventCall):
                    result = self._events(result, variable, learned, used & ~hidden)
                value = self._value(result, variable)
            return value._replace(gaps=value.gaps | hidden), learned

        # Arithmetic is in doubles, which do not wrap around. Integers stay integers where they
        # are labels, and where doubles do not work, as for `a & b` or an index.
        found = None
        if any(map(_is_whole, [*columns.values(), *names.values()])):
            with contextlib.suppress(Exception):
                found = attempt(_with_doubles(columns), _with_doubles(names))
        if found is None or found[0].is_factor:
            try:
                found = attempt(columns, names)
            except NameError as error:
                raise self._unknown(error.name or str(error), expression) from None
            except (FormulaError, MemoryError):
                raise
            except Exception as error:
                reason = f"{variable.text} raised {type(error).__name__}: {error}"
                raise FormulaError(reason) from error
        state.update(found[1])
        return found[0]

    def align(self, value: Any, what: str) -> Any:
        """A pandas series with the frame's rows, by label. Anything else passes through."""
        if index_of(value) is None or value.index.equals(self.index):
            return value
        by_label = self._frame.index is not None and value.index.is_unique
        may_be_cut = self._fitted.same_rows or len(value) <= self._frame.n
        if self._frame.index is None and len(value) == self._frame.n:
            aligned = value.set_axis(self.index)
        elif by_label and may_be_cut and self.index.isin(value.index).all():
            aligned = value.reindex(self.index)
        else:
            raise FormulaError(
                f"the index of {what} differs from that of the data, so their rows may not "
                "correspond: make it a column of the data, or pass .to_numpy() to pair the rows "
                "by position"
            )
        self.outside |= {name for name, own in self._context.items() if own is value}
        return aligned

    def _own(self, name: str) -> Any:
        """One of the caller's values. A series with as many rows as the data is like a column."""
        value = self._context[name]
        if getattr(value, "shape", None) != (self._frame.n,):
            return value
        if index_of(value) is not None and self._frame.index is not None:
            try:
                value = self.align(value, name)
            except FormulaError:  # with other labels, it may be a table in which to look values up
                return value
        self.outside.add(name)
        if isinstance(value, np.ndarray):
            return value.astype(np.int64) if value.dtype.kind == "i" else value
        return as_series(value, self.index if index_of(value) is None else value.index)

    def _value(self, result: Any, variable: Variable) -> Value:
        metadata = getattr(result, "__formulaic_metadata__", None)
        result = formulaic("utils.cast").as_columns(result)
        if metadata is not None:
            result = result.__wrapped__
        if isinstance(result, dict):
            columns = {key: self._numbers(column, variable) for key, column in result.items()}
            gaps = np.zeros(self._frame.n, dtype=bool)
            for column in columns.values():
                gaps |= np.isnan(column)
            return Value(columns, gaps, metadata)
        series = self._series(result, variable)
        is_marked = metadata is not None and metadata.kind.value == "categorical"
        if is_marked or variable.text in self._fitted.factors or sort_of(series.dtype) == "labels":
            if series.dtype.kind == "f" and series.hasnans and self._has_no_numbers(variable):
                series = series.convert_dtypes()  # a gap makes the month of a date 2.0
            return Value(pandas().Categorical(series), gaps_in(series), metadata)
        if series.dtype.kind == "m" and self.as_format_1:
            warn(
                f"release 0.1.0 stored this fit, and counted {variable.text} in a unit that it did "
                f"not record. It is now {series.dtype}: if it was not then, the result is wrong. "
                "Fit again to count days",
                UserWarning,
            )
            return Value(series.to_numpy().astype(np.float64), gaps_in(series), metadata)
        return Value(as_numbers(series), gaps_in(series), metadata)

    def _events(
        self, call: EventCall, variable: Variable, state: dict[str, Any], used: Bools
    ) -> Any:
        period = self._series(call.period, variable)
        treated = self._series(1.0 if call.treated is None else call.treated, variable)
        if sort_of(treated.dtype) != "numbers":
            raise FormulaError(
                f"the second argument of {variable.text} must hold numbers or truths"
            )
        used = used & ~gaps_in(treated)
        if EVENTS not in state:
            state[EVENTS] = learn_levels(call, period, used)
        columns = event_columns(period, as_numbers(treated), used, *state[EVENTS])
        wrap = formulaic("materializers").FactorValues
        return wrap(columns, kind="numerical", spans_intercept=False, format="{field}")

    def _has_no_numbers(self, variable: Variable) -> bool:
        sorts = {sort_of(self.column(name).dtype) for name in variable.columns}
        return bool(sorts) and "numbers" not in sorts

    def _series(self, values: Any, variable: Variable) -> Any:
        if isinstance(values, (int, float, np.number)):
            values = np.full(self._frame.n, values)
        if isinstance(values, (str, set)) or callable(values) or not hasattr(values, "__len__"):
            raise FormulaError(
                f"{variable.text} is not a column of the data, but a {type(values).__name__}"
            )
        values = self.align(values, variable.text)
        if len(values) != self._frame.n:
            raise FormulaError(
                f"{variable.text} has {len(values)} values, but the data have {self._frame.n} rows"
            )
        series = as_series(values, self.index)
        if series.dtype.kind == "c":
            raise FormulaError(f"{variable.text} holds complex numbers")
        return series

    def _numbers(self, values: Any, variable: Variable) -> Any:
        series = self._series(values, variable)
        if sort_of(series.dtype) == "labels":
            raise FormulaError(f"{variable.text} has several columns, so they must be numeric")
        return as_numbers(series)

    def _unknown(self, name: str, expression: Expression) -> FormulaError:
        reason = f"{name!r} is neither a column of the data nor a name that the caller defines"
        if name in expression.functions:
            reason = f"the function {name!r} is not defined"
        if name in _SPELLINGS and (name in expression.functions or name.isupper()):
            return FormulaError(f"{reason}: write {_SPELLINGS[name]}")
        if name in expression.functions and hasattr(np, name):
            return FormulaError(f"{reason}: write np.{name}")
        known = self.transforms if name in expression.functions else self._frame.names
        by_case = {each.lower(): each for each in sorted(known)}
        for close in difflib.get_close_matches(name.lower(), by_case, n=1):
            return FormulaError(f"{reason} (did you mean {by_case[close]!r}?)")
        return FormulaError(reason)


def _is_whole(value: Any) -> bool:
    is_array = isinstance(value, (np.ndarray, pandas().Series))
    return is_array and value.dtype.kind in "iub"


def _with_doubles(values: Mapping[str, Any]) -> dict[str, Any]:
    whole = {name: value for name, value in values.items() if _is_whole(value)}
    return {**values} | {
        name: value.astype(np.float64) if isinstance(value, np.ndarray) else in_doubles(value)
        for name, value in whole.items()
    }

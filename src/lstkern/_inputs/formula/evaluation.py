"""Evaluates an expression on all rows, one operation at a time.

Python alone would misread data in three ways, which each step guards against. It pairs series
whose indexes differ. It turns a gap into False. And it forgets what it learned from the fitted
rows, such as a mean, when it meets new ones.
"""

import ast
import builtins
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from lstkern._base.types import Bools
from lstkern._inputs.formula.libraries import formulaic, pandas
from lstkern._inputs.formula.series import as_numbers, as_series, gaps_in, sort_of
from lstkern._inputs.formula.variables import OPAQUE_NODES, Expression, FormulaError

_TESTS_FOR_GAPS = frozenset({"isna", "isnull", "notna", "notnull", "isnan", "isfinite"})
_SHIFTS = frozenset({"lag", "shift"})
# The summaries of a column that are more than one number.
_QUANTILES = frozenset({"quantile", "percentile", "nanquantile", "nanpercentile"})
# These are no values by themselves, or only hold others.
_PASSIVE_NODES = (ast.Constant, ast.Starred, ast.Slice, ast.Tuple, ast.List, ast.Dict)


def _function_name(node: ast.AST) -> str:
    function = getattr(node, "func", None)
    return str(getattr(function, "attr", getattr(function, "id", "")))


def _is_boolean(value: Any) -> bool:
    return isinstance(value, bool) or getattr(getattr(value, "dtype", None), "kind", "") == "b"


def _sort(value: Any) -> str:
    """Whether a value holds floats, integers, truth values, dates or labels."""
    if not hasattr(value, "dtype"):
        return "f"
    return "labels" if sort_of(value.dtype) == "labels" else str(value.dtype.kind)


def _spread(value: Any, rows: Bools) -> Any:
    """A transform's result for some rows, with NaN in the others."""
    if rows.all():
        return value
    if hasattr(value, "__formulaic_metadata__"):
        values = _spread(value.__wrapped__, rows)
        return formulaic("materializers").FactorValues(values, value.__formulaic_metadata__)
    if isinstance(value, dict):
        return {key: _spread(column, rows) for key, column in value.items()}
    values = np.asarray(value)
    spread = np.full((len(rows), *values.shape[1:]), np.nan, np.result_type(values, float))
    spread[rows] = values
    return spread


class Evaluation(ast.NodeTransformer):
    """Replaces each node of an expression, from the leaves up, by a name bound to its value.

    `state` holds what transforms and summaries have learned, by their text. What it lacks is
    learned from the rows in `learn_from`, and added.
    """

    def __init__(
        self,
        expression: Expression,
        columns: Mapping[str, Any],
        names: Mapping[str, Any],
        state: dict[str, Any],
        learn_from: Bools,
        align: Any,
        plain_operators: bool,
    ) -> None:
        self._expression, self._columns, self._names = expression, columns, names
        self._state, self._learn_from, self._align = state, learn_from, align
        self._plain_operators = plain_operators
        self._values: dict[str, Any] = {}
        # Per name, the values with one entry per row that it is, or that it came from.
        self._sources: dict[str, list[Any]] = {}
        # Per name, the rows that come from a gap, though the value shows False or the like.
        self._hidden: dict[str, Bools] = {}

    def result(self) -> tuple[Any, Bools]:
        """The value, and the rows in which it hides a gap."""
        node = self.visit(self._expression.tree())
        return self._run(node), self._hidden_in(node)

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, ast.expr) or isinstance(node, _PASSIVE_NODES):
            return self.generic_visit(node)
        if (column := self._expression.column_at(node)) is not None and column in self._columns:
            return self._bind(self._columns[column], [])
        if isinstance(node, ast.Name):
            return self._bind(self._lookup(node.id), [])
        if isinstance(node, ast.IfExp):
            return self.visit(node.body if self._run(self.visit(node.test)) else node.orelse)
        if isinstance(node, OPAQUE_NODES):
            return self._bind(self._run_whole(node), list(self._columns.values()))
        text = ast.unparse(node)
        if isinstance(node, ast.Call):
            name = _function_name(node)
            return self._step(self._visit_call(node), text, name)
        self.generic_visit(node)
        if isinstance(node, (ast.BinOp, ast.Compare)):
            self._prepare_operands(node, text)
        return self._step(node, text, "")

    def _lookup(self, identifier: str) -> Any:
        name = self._expression.name_of(identifier)
        if name in self._names:
            return self._names[name]
        if hasattr(builtins, name):
            return getattr(builtins, name)
        raise NameError(name, name=name)

    def _visit_call(self, call: ast.Call) -> ast.Call:
        """A method stays attached to its object, so that it can be called on fewer rows."""
        if isinstance(call.func, ast.Attribute):
            call.func.value = self.visit(call.func.value)
        elif isinstance(call.func, ast.Name):
            if call.func.id == "Q":
                name = ast.unparse(call.args[0]).strip("'") if call.args else ""
                raise NameError(name, name=name)
            call.func = self._bind(self._lookup(call.func.id), [])
        else:
            call.func = self.visit(call.func)
        call.args = [self.visit(argument) for argument in call.args]
        call.keywords = [self.visit(keyword) for keyword in call.keywords]
        return call

    def _has_rows(self, value: Any) -> bool:
        shape = getattr(value, "shape", ())
        return isinstance(shape, tuple) and shape[:1] == self._learn_from.shape

    def _bind(self, value: Any, sources: list[Any], hidden: Bools | None = None) -> ast.Name:
        name = f"value_{len(self._values)}"
        if hidden is not None and hidden.any():
            self._hidden[name] = hidden
        self._values[name] = value
        self._sources[name] = [value] if self._has_rows(value) else sources
        return ast.Name(name, ast.Load())

    @staticmethod
    def _operands(node: ast.AST) -> list[str]:
        return [part.id for part in ast.walk(node) if isinstance(part, ast.Name)]

    def _run(self, node: ast.expr, values: Mapping[str, Any] | None = None) -> Any:
        code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
        return eval(code, {**self._values, **(values or {})})

    def _run_whole(self, node: ast.expr) -> Any:
        known = {**self._names, **self._columns}
        names = {word: self._expression.name_of(word) for word in self._operands(node)}
        return self._run(node, {word: known[name] for word, name in names.items() if name in known})

    def _on_rows(self, node: ast.AST, rows: Bools) -> dict[str, Any]:
        """The operands of `node`, cut down to some rows."""
        operands = {name: self._values[name] for name in self._operands(node)}
        return {name: value[rows] for name, value in operands.items() if self._has_rows(value)}

    def _align_operands(self, node: ast.AST, text: str, only_with_rows: bool = False) -> None:
        names = [name for name in self._operands(node) if hasattr(self._values[name], "shape")]
        with_rows = [name for name in names if self._has_rows(self._values[name])]
        for name in with_rows if only_with_rows or not with_rows else names:
            self._values[name] = self._align(self._values[name], f"a series in {text}")

    def _prepare_operands(self, node: ast.BinOp | ast.Compare, text: str) -> None:
        self._align_operands(node, text)
        if not isinstance(node, ast.BinOp) or self._plain_operators:
            return
        are_truths = all(_is_boolean(self._run(side)) for side in (node.left, node.right))
        if isinstance(node.op, ast.BitXor) and not are_truths:
            raise FormulaError(f"^ is not a power in Python: write {text.replace(' ^ ', '**')}")
        if isinstance(node.op, (ast.Add, ast.Sub)) and are_truths:  # NumPy's sum would be "or"
            node.left = ast.BinOp(ast.Constant(1), ast.Mult(), node.left)

    def _step(self, node: ast.expr, text: str, function_name: str) -> ast.Name:
        sources = [source for name in self._operands(node) for source in self._sources[name]]
        function = self._run(node.func) if isinstance(node, ast.Call) else None
        if getattr(function, "__module__", "") == "numpy":  # which pairs series by position
            self._align_operands(node, text, only_with_rows=True)
        if isinstance(node, ast.Call) and getattr(function, "__is_stateful_transform__", False):
            return self._bind(
                self._transform(node, function, text, sources), [], self._hidden_in(node)
            )
        if text in self._state:
            return self._bind(self._state[text], [])
        value = self._run(node)
        if sources and self._is_summary(value, function_name):
            if function is not None:
                value = self._run(
                    node, self._on_rows(node, self._learn_from & self._full(node, sources))
                )
            self._state[text] = value
            return self._bind(value, [])
        if function_name in _TESTS_FOR_GAPS:
            return self._bind(value, [])
        hidden = self._carried(node, function_name)
        if self._has_rows(value):
            # Filling a gap keeps the sort of value. `x > 0` and `x.astype(str)` merely hide it.
            for source in sources:
                if isinstance(node, ast.Compare) or _sort(source) != _sort(value):
                    hidden = hidden | gaps_in(source)
            if isinstance(node, ast.Compare) and hasattr(value, "hasnans"):
                value = value.fillna(False).astype(bool)
        return self._bind(value, sources, hidden)

    def _hidden_in(self, node: ast.AST) -> Bools:
        hidden = np.zeros_like(self._learn_from)
        for name in self._operands(node):
            hidden |= self._hidden.get(name, False)
        return hidden

    def _carried(self, node: ast.AST, function_name: str) -> Bools:
        """Where the operands' hidden gaps end up: in their own rows, unless moved or left out."""
        hidden = self._hidden_in(node)
        if not isinstance(node, ast.Call) or not hidden.any():
            return hidden
        operands = (self._values[name] for name in self._operands(node) if name in self._hidden)
        if function_name in _SHIFTS and all(map(self._has_rows, operands)):
            marks = dict.fromkeys(self._hidden, pandas().Series(hidden, dtype=float))
            return np.asarray(self._run(node, marks) == 1)
        if self._run(node.func) is np.where:
            test, first, second = map(self._hidden_in, node.args)
            return np.asarray(test | np.where(self._run(node.args[0]), first, second))
        return hidden

    def _is_summary(self, value: Any, function_name: str) -> bool:
        """Python's own integers are left out, since they count rows, as `len(x)` does."""
        numbers = (float, np.number, np.datetime64, pandas().Timestamp, pandas().Timedelta)
        if function_name in _QUANTILES:
            return isinstance(value, np.ndarray) or not self._has_rows(value)
        return isinstance(value, numbers)

    def _full(self, node: ast.AST, sources: list[Any]) -> Bools:
        full = ~self._hidden_in(node)
        for source in sources:
            full &= ~gaps_in(source)
        return full

    def _transform(self, call: ast.Call, function: Any, text: str, sources: list[Any]) -> Any:
        """A transform with a state, such as `center`, which one gap would spoil for every row."""
        for name in self._operands(call):
            value = self._values[name]
            if hasattr(value, "dt"):
                self._values[name] = as_numbers(as_series(value, value.index))
        is_new = text not in self._state
        call.func = self._bind(partial(function, _state=self._state.setdefault(text, {})), [])
        full = self._full(call, sources)
        used = full & self._learn_from
        if not is_new:
            return _spread(self._run(call, self._on_rows(call, full)), full)
        if not used.any():
            return np.full(len(used), np.nan)
        for source in sources:
            if _sort(source) == "f" and np.isinf(np.asarray(source, dtype=float)[used]).any():
                raise FormulaError(f"{text} meets an infinite value")
        value = _spread(self._run(call, self._on_rows(call, used)), used)
        if (used == full).all():
            return value
        try:  # A lag of the result needs the other rows too.
            return _spread(self._run(call, self._on_rows(call, full)), full)
        except ValueError:  # They lie past the ends of a spline.
            return value

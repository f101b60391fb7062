"""The variables of a formula: columns, and Python expressions of columns."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import NamedTuple

HasColumn = Callable[[str], bool]

_LONGEST_SHOWN = 200  # characters of a formula, so that the reason after it stays in sight
# Backticks are the one thing in an expression that Python's parser does not know.
_STRING_OR_QUOTED_NAME = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`([^`]*)`""")
# These bind names of their own, or evaluate their parts only sometimes.
OPAQUE_NODES = (
    *(ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp),
    *(ast.JoinedStr, ast.NamedExpr),
)


class FormulaError(ValueError):
    """Gives a reason alone. `explained` adds the formula to it."""

    def explained(self, formula: str) -> ValueError:
        shown = formula if len(formula) <= _LONGEST_SHOWN else f"{formula[:_LONGEST_SHOWN]}..."
        return ValueError(f"the formula {shown!r} cannot be evaluated: {self}")


def _identifier(name: str) -> str:
    """A Python name for a column. Stored fits key their state by it, so it must not change."""
    letters = (
        c if f"_{c}".isidentifier() and unicodedata.is_normalized("NFKC", c) else "_" for c in name
    )
    word = "".join(letters)
    return word if word.isidentifier() and not keyword.iskeyword(word) else f"_{word}"


def _advice(source: str) -> str:
    if source.startswith("as.factor"):
        return "for a factor, write C(g)"
    if source.startswith("."):
        return "put a chain of calls in I(), as in I(x.diff().abs())"
    return (
        "a column whose name has spaces or symbols, or is a keyword, needs backticks, as in "
        "log(`unit price`)"
    )


class Expression:
    """Python code in a formula, and the names that it uses."""

    def __init__(self, source: str, has_column: HasColumn) -> None:
        self._has_column = has_column
        self._aliases: dict[str, str] = {}  # the names behind identifiers, where they differ
        self._quoted: set[str] = set()
        words = re.findall(r"\w+", _STRING_OR_QUOTED_NAME.sub(" ", source))
        for word in words:  # Python reads the micro sign, for one, as the letter mu
            if not unicodedata.is_normalized("NFKC", word):
                self._aliases[unicodedata.normalize("NFKC", word)] = word
        self._code = _STRING_OR_QUOTED_NAME.sub(lambda m: self._unquote(m, words), source).strip()
        try:
            tree = self.tree()
        except (SyntaxError, ValueError):
            raise FormulaError(f"{source} is not valid Python: {_advice(source)}") from None
        self.columns: dict[str, None] = {}  # in order
        self.factor_columns: set[str] = set()  # those that C() takes directly
        self.other_names: set[str] = set()
        self.functions: set[str] = set()  # the other names that are called
        self._collect(tree, frozenset())
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node.id in self._aliases:
                name = self._aliases[node.id]
                node.id = f"`{name}`" if node.id in self._quoted else name
        self.text = ast.unparse(tree).replace("\n", " ")

    def _unquote(self, match: re.Match[str], words: list[str]) -> str:
        if (name := match[1]) is None:
            return match[0]
        alias = _identifier(name)
        while (alias != name and alias in words) or self._aliases.get(alias, name) != name:
            alias += "_"
        self._aliases[alias] = name
        self._quoted.add(alias)
        return f" {alias} "

    def tree(self) -> ast.expr:
        """A new tree each time, which the caller may change."""
        return ast.parse(self._code, mode="eval").body

    def name_of(self, identifier: str) -> str:
        return self._aliases.get(identifier, identifier)

    def column_at(self, node: ast.AST) -> str | None:
        """The column that a node stands for, as in ``x``, ``Air.Flow`` or ``Q("a b")``."""
        match node:
            case ast.Name(id=identifier):
                name = self.name_of(identifier)
            case ast.Attribute():
                name = ast.unparse(node)
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(quoted))]):
                name = quoted
            case _:
                return None
        return name if self._has_column(name) else None

    def _collect(self, node: ast.AST, bound: frozenset[str]) -> None:
        if isinstance(node, ast.Name) and node.id in bound:
            return
        if (column := self.column_at(node)) is not None:
            self.columns[column] = None
            return
        if isinstance(node, ast.Name):
            self.other_names.add(self.name_of(node.id))
        if isinstance(node, OPAQUE_NODES):
            bound |= _names_bound_in(node)
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Call):
            # A column is never a function: `scale(scale)` and `x.mean()` beside `x.mean` both work.
            children.remove(node.func)
            if isinstance(node.func, ast.Name):
                self.other_names.add(self.name_of(node.func.id))
                self.functions.add(self.name_of(node.func.id))
                if node.func.id == "C" and node.args and (name := self.column_at(node.args[0])):
                    self.factor_columns.add(name)
            else:
                is_method = isinstance(node.func, ast.Attribute)
                children[:0] = ast.iter_child_nodes(node.func) if is_method else [node.func]
        for child in children:
            self._collect(child, bound)


def _names_bound_in(node: ast.AST) -> set[str]:
    parts = list(ast.walk(node))
    stored = {p.id for p in parts if isinstance(p, ast.Name) and isinstance(p.ctx, ast.Store)}
    arguments = {part.arg for part in parts if isinstance(part, ast.arg)}
    # In `[x for x in x]`, the last x is still the column.
    sources = (ast.walk(loop.iter) for loop in getattr(node, "generators", [])[:1])
    outer = {part.id for source in sources for part in source if isinstance(part, ast.Name)}
    return (stored | arguments) - outer


class Variable(NamedTuple):
    """What formulaic calls a factor: the column `text`, or an expression."""

    text: str
    expression: Expression | None = None

    @property
    def name(self) -> str | None:
        """The name of a column or of the caller's variable, if this is no more than that."""
        is_code = self.expression is not None and self.text not in self.expression.other_names
        return None if is_code else self.text

    @property
    def columns(self) -> list[str]:
        return [self.text] if self.expression is None else list(self.expression.columns)

    def describe(self) -> str:
        return f"column {self.text!r}" if self.expression is None else f"the term {self.text!r}"


def named_variable(name: str, has_column: HasColumn) -> Variable:
    """A column or, failing that, one of the caller's own variables."""
    if has_column(name):
        return Variable(name)
    words = name.split(".")
    if has_column(words[0]) and all(map(str.isidentifier, words)):  # as in day.dt.year
        return coded_variable(name, has_column)
    return Variable(name, Expression(f"`{name}`", has_column))


def coded_variable(source: str, has_column: HasColumn) -> Variable:
    expression = Expression(source, has_column)
    return Variable(expression.text, expression)


def columns_first(variables: Mapping[str, Variable]) -> list[str]:
    """The order of evaluation, in which expressions know the rows that the columns rule out."""
    return sorted(variables, key=lambda key: variables[key].expression is not None)

"""From the text of a formula to its terms, through formulaic's tokenizer and parser.

The parser sees a placeholder for each variable. It tells variables apart by their text alone, and
would otherwise take a column named ``1`` for the intercept.
"""

import itertools
import re
from collections.abc import Callable, Collection, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from lstkern._base.errors import warn
from lstkern._base.memory import MOST_PARAMETERS
from lstkern._inputs.formula.libraries import formulaic
from lstkern._inputs.formula.variables import (
    FormulaError,
    HasColumn,
    Variable,
    coded_variable,
    named_variable,
)
from lstkern._inputs.frames import Frame

# formulaic forms this many products of terms in about half a second. No operator needs more to
# reach the limit on parameters.
_MOST_PRODUCTS = 25 * MOST_PARAMETERS
_POWERS = ("**", "^")
_AFTER_THE_BAR = (
    "after '|' come the columns whose effects are absorbed, joined by + or, for their "
    "combinations, by ':'; for a logical or, write I(a | b)"
)
_PLACEHOLDER = re.compile(r"\bvariable_\d+\b")


class ParsedFormula(NamedTuple):
    response: Variable
    terms: list[Any]  # formulaic's; each factor is a number, or a key of `variables`
    variables: dict[str, Variable]
    absorbed: list[tuple[str, ...]]  # the columns of each factor after the bar


class FormulaColumns(NamedTuple):
    names: list[str]  # the columns that the formula mentions
    has_dot: bool
    as_factors: set[str]  # the columns that C() takes directly, and those after the bar
    unknown: list[str]  # the names outside any call that are no columns


def one_response_error(formula: str, advice: str = "") -> ValueError:
    return ValueError(
        f"the formula {formula!r} must have one numeric response and one set of terms, "
        f"as in 'y ~ x'{advice}"
    )


def _first_line(error: Exception) -> str:
    return str(error).strip().splitlines()[0]


def _tokens(formula: str, has_column: HasColumn) -> list[Variable | str]:
    """Variables, and the text of each operator, bracket and number between them."""
    try:
        tokens = list(formulaic("parser.algos").tokenize(formula))
    except formulaic("errors").FormulaicError as error:
        raise FormulaError(_first_line(error)) from None
    found: list[Variable | str] = []
    for token in tokens:
        kind, text = token.kind.value, token.token
        if kind == "name":
            found.append(named_variable(text, has_column))
        elif kind == "python":
            found.append(coded_variable(text, has_column))
        else:
            found.append(f"%{text}%" if kind == "operator" and text.isalpha() else text)
    return found


def _is_column(part: Variable | str) -> bool:
    return isinstance(part, Variable) and part.expression is None


def _is_bare_name(variable: Variable) -> bool:
    return variable.expression is not None and variable.name is not None


def _split_at_bar(tokens: list[Variable | str]) -> tuple[list[Variable | str], ...]:
    """The tokens before a bar that is outside all brackets, and those from the bar on."""
    for k, token in enumerate(tokens):
        if token == "|" and tokens[:k].count("(") == tokens[:k].count(")"):
            return tokens[:k], tokens[k:]
    return tokens, []


def _label_column(part: Variable | str) -> str:
    if isinstance(part, Variable):
        if part.expression is None or [part.text] == [f"C({name})" for name in part.columns]:
            return part.columns[0]
        if part.name is not None:
            raise FormulaError(f"the data have no column {part.text!r} for the absorbed effects")
    raise FormulaError(_AFTER_THE_BAR)


def _absorbed(tokens: Sequence[Variable | str]) -> list[tuple[str, ...]]:
    """From the bar on. fixest writes a^b for the combinations that formulaic writes as a:b."""
    if len(tokens) % 2 or any(sign not in ("+", ":", "^") for sign in tokens[2::2]):
        raise FormulaError(_AFTER_THE_BAR)
    factors: list[tuple[str, ...]] = []
    for sign, part in zip(tokens[::2], tokens[1::2], strict=True):
        crossed = factors.pop() if sign in (":", "^") else ()
        factors.append((*crossed, _label_column(part)))
    return list(dict.fromkeys(factors))


def formula_columns(formula: str, has_column: HasColumn) -> FormulaColumns:
    """What a formula asks of a table, for a caller that reads only those columns."""
    try:
        tokens = _tokens(formula, has_column)
    except FormulaError as error:
        raise error.explained(formula) from None
    variables = [token for token in tokens if isinstance(token, Variable)]
    return FormulaColumns(
        list(dict.fromkeys(name for variable in variables for name in variable.columns)),
        "." in tokens,
        {name for v in variables if v.expression for name in v.expression.factor_columns}
        | {name for v in _split_at_bar(tokens)[1] if isinstance(v, Variable) for name in v.columns},
        [variable.text for variable in variables if _is_bare_name(variable)],
    )


def mentioned_names(formula: str) -> tuple[list[str], bool]:
    """The names that may be columns, and whether a dot stands for all the other columns."""
    whole = formula_columns(formula, lambda _: True)
    roots = formula_columns(formula, lambda name: "." not in name)
    return list(dict.fromkeys([*whole.names, *roots.names])), whole.has_dot


def _check_operators(tokens: Sequence[Variable | str]) -> None:
    for before, token in zip(["", *tokens], tokens, strict=False):
        if isinstance(token, str) and "|" in token and token[0] not in "'\"":
            raise FormulaError(
                "'|' goes once, outside all brackets, as in 'y ~ x | firm + year'; for a logical "
                "or, write I(a | b)"
            )
        if token in _POWERS and isinstance(before, Variable):
            raise FormulaError(
                f"{token} crosses terms, and does nothing to {before.text} alone: for a power, "
                f"write I({before.text}**2)"
            )


def _too_many_terms() -> FormulaError:
    return FormulaError(f"its terms are past the limit of {MOST_PARAMETERS:,} parameters")


def _bounded_product(product: Callable[..., Any], left: Any, right: Any, **_: Any) -> Any:
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise _too_many_terms()
    return product(left, right)


def _bounded_power(cross: Callable[..., Any], base: Any, power: Any, **_: Any) -> Any:
    """By repeated crossing, where formulaic would form all len(base)**power products."""
    exponent = "+".join(map(str, power))
    if not exponent.isdecimal() or int(exponent) == 0:
        raise FormulaError("a power of terms must be a positive integer, as in (a + b + c)**2")
    terms = base
    for _step in range(min(int(exponent), len(base)) - 1):
        terms = _bounded_product(cross, terms, base)
    return terms


@cache
def _parser() -> Any:
    """formulaic's parser, made to stop before an interaction expands into millions of terms."""
    parser = formulaic("parser").DefaultFormulaParser()
    table = parser.operator_resolver.operator_table
    cross = table[":"][0].to_terms
    for symbol in ("*", ":", "/", "in"):
        table[symbol][0].to_terms = partial(_bounded_product, table[symbol][0].to_terms)
    for symbol in _POWERS:
        table[symbol][0].to_terms = partial(_bounded_power, cross)
    return parser


def _response(formula: str, tokens: Sequence[Variable | str]) -> Variable:
    tildes = [k for k, token in enumerate(tokens) if isinstance(token, str) and token[0] == "~"]
    left = [token for token in tokens[: tildes[0] if tildes else 0] if token not in ("(", ")")]
    if len(tildes) != 1 or len(left) != 1 or not isinstance(left[0], Variable):
        raise one_response_error(formula, "; arithmetic goes in I()" if len(left) > 1 else "")
    return left[0]


def _identity(variable: Variable) -> tuple[str, bool]:
    return variable.text, variable.expression is None


def _expand(tokens: Sequence[Variable | str], others: Sequence[Variable]) -> list[list[Any]]:
    """The terms on the right, each a list of variables and numbers. A dot stands for `others`."""
    mentioned = [token for token in tokens if isinstance(token, Variable)]
    distinct = {_identity(variable): variable for variable in [*mentioned, *others]}
    placeholders = {key: f"variable_{k}" for k, key in enumerate(distinct)}
    variables = dict(zip(placeholders.values(), distinct.values(), strict=True))
    words = [t if isinstance(t, str) else placeholders[_identity(t)] for t in tokens]
    # The parser's time is quadratic in the length of a sum. Only a minus can shorten one.
    removes = any("-" in a and b != "1" for a, b in itertools.pairwise(words))
    if len(variables) > MOST_PARAMETERS + 1 and not removes:
        raise _too_many_terms()
    context = {"__formulaic_variables_available__": [placeholders[_identity(v)] for v in others]}
    try:
        terms = _parser().get_terms(" ".join(words), context=context).rhs
    except formulaic("errors").FormulaicError as error:
        reason = _PLACEHOLDER.sub(lambda m: variables[m[0]].text, _first_line(error))
        raise FormulaError(reason) from None
    if len(terms) > MOST_PARAMETERS:
        raise _too_many_terms()
    return [[variables.get(factor.expr, factor.expr) for factor in term.factors] for term in terms]


def parse(formula: str, frame: Frame, reserved: Collection[str]) -> ParsedFormula:
    """A dot stands for every column but the `reserved` ones, the response and the absorbed."""
    tokens, from_bar = _split_at_bar(_tokens(formula, frame.__contains__))
    _check_operators(tokens)
    absorbed = _absorbed(from_bar)
    response = _response(formula, tokens)
    taken = {*reserved, *response.columns, *itertools.chain(*absorbed)}
    others = [Variable(name) for name in frame.names if name not in taken] if "." in tokens else []
    expanded = _expand(tokens, others)

    parts = [part for term in expanded for part in term]
    # A column whose name reads as a number or as another variable gets backticks.
    clashes = {"1"} | {p if isinstance(p, str) else p.text for p in parts if not _is_column(p)}
    variables: dict[str, Variable] = {}
    kinds = formulaic("parser.types")

    def factor(part: Variable | str) -> Any:
        if isinstance(part, str):
            return kinds.Factor(part, eval_method="literal")
        key = f"`{part.text}`" if _is_column(part) and part.text in clashes else part.text
        variables[key] = part
        return kinds.Factor(key, eval_method="lookup")

    terms = [kinds.Term(map(factor, term)) for term in expanded]
    for token in tokens[tokens.index(response) + 1 :]:
        if isinstance(token, Variable) and _is_bare_name(token) and token.text not in variables:
            warn(f"the formula removes {token.text!r}, but the data have no such column")
    return ParsedFormula(response, terms, variables, absorbed)

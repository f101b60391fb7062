"""What a caller writes about the parameters: linear constraints, and smooth expressions.

Python parses the expressions, and runs none.
"""

import ast
import itertools
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lstkern._base.extras import require
from lstkern._base.text import first_few
from lstkern._base.types import Floats
from lstkern._inputs.arrays import to_floats

_EXPONENT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)[eE][-+]?\d{1,3}\b")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_FUNCTIONS = (
    *("exp", "log", "log2", "log10", "sqrt"),
    *("sin", "cos", "tan", "tanh", "arcsin", "arccos", "arctan"),
)
# An imaginary step of this share gives a derivative to the last digit, since nothing is subtracted.
_STEP = 1e-20
_LISTED_NAMES = 20


def _with_symbols(text: str, names: Sequence[str]) -> tuple[str, dict[str, str]]:
    """Names such as a:b or C(g)[T.x-1] hold signs. One that is a number needs its backticks."""
    behind = {f"parameter_{j}_": name for j, name in enumerate(names)}
    spellings = {f"`{name}`": symbol for symbol, name in behind.items()}
    spellings |= {k[1:-1]: v for k, v in spellings.items() if re.search(r"[^\W\d]", k)}
    longest_first = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    text = re.sub(rf"(?<![\w.])(?:{longest_first})(?![\w.])", lambda m: spellings[m[0]], text)
    return text, behind


def _equations(text: str) -> list[str]:
    """Respelt for formulaic, which knows no 1e-3 or x = -1, and would misread a = b = 0."""
    text = _EXPONENT.sub(lambda m: np.format_float_positional(float(m[0]), trim="0"), text)
    parts = (part if "=" in part else f"{part} = 0" for part in text.split(",") if part.strip())
    chains = (itertools.pairwise(re.split("==?", part)) for part in parts)
    return [f"({left}) = ({right})" for left, right in itertools.chain(*chains)]


def _parsed(text: str, names: Sequence[str]) -> tuple[Any, Any]:
    parser = require("formulaic.utils.constraints", "formula", "a hypothesis in words")
    errors = require("formulaic.errors", "formula", "a hypothesis in words")
    spelt, symbols = _with_symbols(text, names)
    try:
        found = parser.LinearConstraints.from_spec(_equations(spelt), [*symbols])
    except KeyError as error:
        reason = f"{error} is no parameter"
    except (errors.FormulaicError, ArithmeticError, RuntimeError, SyntaxError, TypeError):
        reason = "it must be linear equations, such as 'a = 2 * b, c = 0'"
    else:
        return found.constraint_matrix, found.constraint_values
    raise ValueError(
        f"the hypothesis {text!r} cannot be read: {reason}. The parameters are {list(names)}"
    )


def read_constraints(hypothesis: Any, names: Sequence[str]) -> tuple[Floats, Floats]:
    """The matrix and values of `matrix @ params = values`."""
    texts = hypothesis if isinstance(hypothesis, (list, tuple)) else [hypothesis]
    if all(isinstance(text, str) for text in texts):
        matrix, values = _parsed(", ".join(texts), names)
    elif isinstance(hypothesis, tuple) and len(hypothesis) == 2 and np.ndim(hypothesis[0]):
        matrix, values = hypothesis
    else:
        matrix, values = hypothesis, 0.0
    matrix = np.atleast_2d(to_floats(matrix, "the hypothesis").values).astype(float)
    values = to_floats(np.ravel(values), "the hypothesis").values.astype(float)
    if matrix.ndim != 2 or matrix.shape[1] != len(names):
        raise ValueError(
            f"the hypothesis must have one column for each of the {len(names)} parameters "
            f"{list(names)}, but its shape is {matrix.shape}"
        )
    if len(values) not in (1, len(matrix)):
        raise ValueError(f"the hypothesis has {len(matrix)} constraints, but {len(values)} values")
    if not (np.isfinite(matrix).all() and np.isfinite(values).all()):
        raise ValueError("the hypothesis holds NaN or infinity")
    if not matrix.any():
        raise ValueError("the hypothesis constrains no parameter")
    return matrix, np.broadcast_to(values, len(matrix))


def _value(node: ast.expr, values: Mapping[str, Any], names: Mapping[str, str]) -> Any:
    """`names` are those behind the symbols, for a parameter may be named like a function."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=symbol) if symbol in values or symbol == "pi":
            return values.get(symbol, np.pi)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(left, values, names), _value(right, values, names))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(operand, values, names))
        case ast.Call(function, [argument], []):
            name = ast.unparse(function).removeprefix("np.")
            if (name := names.get(name, name)) in _FUNCTIONS:
                return getattr(np, name)(_value(argument, values, names))
        case ast.Name(id=unknown):
            listed = first_few([*names.values()], _LISTED_NAMES)
            raise ValueError(f"{unknown!r} is no parameter, and the parameters are {listed}")
    raise ValueError(
        f"it may hold only numbers, parameters, + - * / ** and {', '.join(_FUNCTIONS)}"
    )


def value_and_gradient(text: object, names: Sequence[str], params: Floats) -> tuple[float, Floats]:
    if not isinstance(text, str):
        raise TypeError(f"a contrast must be text, such as 'a - b', not {text!r}")
    (spelt, behind), steps = _with_symbols(text, names), _STEP * np.abs(params)
    steps[steps == 0] = _STEP
    try:
        tree = ast.parse(spelt.strip(), mode="eval").body
        points = params, params[:, None] + 1j * np.diag(steps)
        value, moved = (_value(tree, dict(zip(behind, at, strict=True)), behind) for at in points)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError(f"the contrast {text!r} is no expression, such as 'a - b'") from None
    except ValueError as error:
        raise ValueError(f"the contrast {text!r} cannot be read: {error}") from None
    if not np.ndim(moved):
        raise ValueError(f"the contrast {text!r} holds no parameter")
    if not np.isfinite([value, *moved]).all():
        raise ValueError(f"the contrast {text!r} is not defined at the fitted parameters")
    return float(value), moved.imag / steps

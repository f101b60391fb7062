"""Smooth expressions of the parameters, and their gradients. Python parses them, and runs none."""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lstkern._base.text import first_few
from lstkern._base.types import Floats
from lstkern._inference.constraints import with_symbols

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
    symbols, steps = [f"parameter_{j}_" for j in range(len(names))], _STEP * np.abs(params)
    steps[steps == 0] = _STEP
    behind = dict(zip(symbols, names, strict=True))
    try:
        tree = ast.parse(with_symbols(text, names, symbols).strip(), mode="eval").body
        value, moved = (
            _value(tree, dict(zip(symbols, each, strict=True)), behind)
            for each in (params, params[:, None] + 1j * np.diag(steps))
        )
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError(f"the contrast {text!r} is no expression, such as 'a - b'") from None
    except ValueError as error:
        raise ValueError(f"the contrast {text!r} cannot be read: {error}") from None
    if not np.ndim(moved):
        raise ValueError(f"the contrast {text!r} holds no parameter")
    if not np.isfinite([value, *moved]).all():
        raise ValueError(f"the contrast {text!r} is not defined at the fitted parameters")
    return float(value), moved.imag / steps

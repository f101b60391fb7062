"""The linear constraints that a caller writes, as a matrix."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lstkern._base.extras import require
from lstkern._base.types import Floats
from lstkern._inputs.arrays import to_floats

_EXPONENT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)[eE][-+]?\d{1,3}\b")


def with_symbols(text: str, names: Sequence[str], symbols: Sequence[str]) -> str:
    """Names such as a:b or C(g)[T.x-1] hold signs. One that is a number needs its backticks."""
    spellings = {f"`{name}`": symbol for name, symbol in zip(names, symbols, strict=True)}
    spellings |= {k[1:-1]: v for k, v in spellings.items() if re.search(r"[^\W\d]", k)}
    longest_first = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.])(?:{longest_first})(?![\w.])", lambda m: spellings[m[0]], text)


def _equations(text: str) -> list[str]:
    """Respelt for formulaic, which knows no 1e-3 or x = -1, and would misread a = b = 0."""
    text = _EXPONENT.sub(lambda m: np.format_float_positional(float(m[0]), trim="0"), text)
    parts = (part if "=" in part else f"{part} = 0" for part in text.split(",") if part.strip())
    chains = (itertools.pairwise(re.split("==?", part)) for part in parts)
    return [f"({left}) = ({right})" for left, right in itertools.chain(*chains)]


def _parsed(text: str, names: Sequence[str]) -> tuple[Any, Any]:
    parser = require("formulaic.utils.constraints", "formula", "a hypothesis in words")
    errors = require("formulaic.errors", "formula", "a hypothesis in words")
    symbols = [f"parameter_{j}_" for j in range(len(names))]
    equations = _equations(with_symbols(text, names, symbols))
    try:
        found = parser.LinearConstraints.from_spec(equations, symbols)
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

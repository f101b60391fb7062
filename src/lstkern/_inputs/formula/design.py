"""From the values of the variables to the matrix of predictors, which formulaic codes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lstkern._base.memory import MOST_PARAMETERS, check_memory
from lstkern._base.types import Bools, Floats, Ints
from lstkern._inputs.formula.libraries import formulaic, pandas
from lstkern._inputs.formula.scope import Value

# formulaic holds a few copies of what it codes, so it gets at most this much at a time.
_BLOCK_CELLS, _BLOCK_ROWS = 1 << 22, 1 << 17


def with_levels_in_use(value: Value, used: Bools) -> Value:
    if not value.is_factor:
        return value
    present = np.bincount(value.cells.codes[used], minlength=len(value.cells.categories)) > 0
    return value._replace(cells=value.cells.set_categories(value.cells.categories[present]))


def fitted_levels(spec: Any) -> dict[str, list[Any]]:
    states = {key: state for key, (_, state) in spec.encoder_state.items()}
    return {key: state["categories"] for key, state in states.items() if "categories" in state}


def with_levels_of(spec: Any, values: Mapping[str, Value], used: Bools) -> dict[str, Value]:
    """Refuses what does not fit `spec`, where formulaic would code it as the reference level."""
    for key, (kind, _) in spec.encoder_state.items():
        if kind.value == "numerical" and values[key].is_factor:
            raise ValueError(f"{key!r} held numbers at the fit, but now holds text")
    levels = fitted_levels(spec)
    return {**values, **{key: _with_levels(values[key], levels[key], used, key) for key in levels}}


def _with_levels(value: Value, levels: Sequence[Any], used: Bools, text: str) -> Value:
    """Matches by value, so that 4.0 finds the level 4, and a timestamp finds its date."""
    cells = with_levels_in_use(value, used).cells
    positions = {level: position for position, level in enumerate(levels)}
    if cells.categories.dtype.kind == "M":
        dates = {level: k for level, k in positions.items() if hasattr(level, "year")}
        positions = {pandas().Timestamp(level): k for level, k in dates.items()}
    found = cells.categories.tolist()
    if unseen := [level for level in found if level not in positions]:
        shown = ", ".join(map(repr, unseen[:5])) + (", ..." if unseen[5:] else "")
        raise ValueError(f"in {text}, the data have levels that the fit has not seen: {{{shown}}}")
    codes = np.array([*map(positions.get, found), -1])[cells.codes]
    return value._replace(cells=pandas().Categorical.from_codes(codes, levels))


def _width(value: Value) -> tuple[int, bool]:
    """The columns of a variable in full, and whether they sum to a constant."""
    spans = value.is_factor if value.metadata is None else value.metadata.spans_intercept
    if value.is_factor:
        return len(value.cells.categories), spans
    return len(value.cells) if isinstance(value.cells, dict) else 1, spans


def count_parameters(terms: Sequence[Any], values: Mapping[str, Value]) -> int:
    """Without coding anything. Past the limit, the count may stop short.

    A term brings one block of columns for each subset of its factors, unless an earlier term has
    brought that block. In a block, each factor has one column fewer than it has levels.
    """
    widths = {key: _width(value) for key, value in values.items()}
    blocks: dict[frozenset[str], int] = {}
    for term in terms:
        keys = [factor.expr for factor in term.factors if factor.expr in widths]
        if (full := math.prod(widths[key][0] for key in keys)) > MOST_PARAMETERS:
            return full
        choices = [
            [(key,)] * (widths[key][0] > widths[key][1]) + [()] * widths[key][1] for key in keys
        ]
        for choice in itertools.product(*choices):
            block = frozenset(itertools.chain(*choice))
            blocks[block] = math.prod(widths[key][0] - widths[key][1] for key in block)
    return sum(blocks.values())


def check_size(p: int, values: Mapping[str, Value], used: Bools) -> None:
    """Refuses a model that is too large before any of it is built, and names its widest factor."""
    n = int(used.sum())
    levels = {key: _width(value)[0] for key, value in values.items() if value.is_factor}
    widest = max(levels, key=levels.__getitem__, default=None)
    cause = ""
    if widest is not None:
        cause = f"; {widest!r} has {levels[widest]:,} levels, and each needs a parameter"
    if p > MOST_PARAMETERS:
        raise ValueError(
            f"the formula has at least {p:,} parameters, past the limit of {MOST_PARAMETERS:,}"
            + cause
        )
    if cause and p >= n:
        raise ValueError(f"too few rows: {p:,} parameters need more than {n:,} rows{cause}")


def _for_formulaic(value: Value, rows: Ints) -> Any:
    wrap = formulaic("materializers").FactorValues
    if isinstance(value.cells, dict):
        cells = {key: column[rows] for key, column in value.cells.items()}
    else:
        cells = pandas().Series(value.cells[rows]) if value.is_factor else value.cells[rows]
    if value.metadata is not None:
        return wrap(cells, value.metadata)
    kind = "categorical" if value.is_factor else "numerical"
    return wrap(cells, kind=kind, spans_intercept=value.is_factor)


def code_rows(spec: Any, values: Mapping[str, Value], rows: Ints) -> Any:
    """formulaic's model matrix. Each factor of `spec` looks its values up by its text."""
    context = {key: _for_formulaic(value, rows) for key, value in values.items()}
    no_columns = pandas().DataFrame(index=range(len(rows)))
    with np.errstate(all="ignore"):
        return spec.get_model_matrix(no_columns, context=context)


def predictors(
    spec: Any, values: Mapping[str, Value], used: Bools, columns: Sequence[int]
) -> Floats:
    """Some columns of the coded rows, with NaN in the rows that are not used."""
    check_memory(8 * len(used) * len(columns), "the formula's matrix of predictors")
    X = np.full((len(used), len(columns)), np.nan)
    rows, size = np.flatnonzero(used), min(_BLOCK_CELLS // (len(columns) + 1), _BLOCK_ROWS)
    for start in range(0, len(rows) if columns else 0, size):
        block = rows[start : start + size]
        X[block] = np.asarray(code_rows(spec, values, block).__wrapped__)[:, columns]
    return X

"""The fitted effects, in the caller's terms."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Floats, Ints
from lstkern._inputs.data import Data
from lstkern._inputs.factors import Factor
from lstkern._search.absorbed.levels import Singletons


class Effects(NamedTuple):
    """A factor and the effect of each level, which is NaN if the fit saw no row of it."""

    name: str
    codes: Ints
    levels: np.ndarray[Any, Any]
    columns: tuple[str, ...]
    values: Floats
    # For a later factor: the connected part of each level of the first factor, and then of its own.
    parts: Ints | None

    def factor(self) -> Factor:
        return Factor(self.name, self.codes, self.levels, self.columns)


def summed_effects(effects: Sequence[Effects], rows: Ints | slice) -> Floats:
    """NaN for a row with a gap."""
    return np.asarray(sum(np.append(each.values, np.nan)[each.codes[rows]] for each in effects))


def fill_singletons(
    data: Data,
    factors: Sequence[Factor],
    values: Sequence[Floats],
    slopes: Floats,
    singletons: Sequence[Singletons],
) -> None:
    """Gives each singleton's level the effect that fits its row. `data` still has those rows."""
    used = data.used_rows() if singletons else np.empty(0, dtype=np.intp)
    for alone, positions in reversed(singletons):
        rows = used[positions]
        if not (np.isfinite(data.X[rows]).all() and np.isfinite(data.y[rows]).all()):
            raise data.non_finite_error()
        known = sum(each[f.codes[rows]] for each, f in zip(values, factors, strict=True))
        values[alone][factors[alone].codes[rows]] += data.residuals(slopes, rows) - known


def normalised(
    factors: Sequence[Factor], values: Sequence[Floats], codes: Sequence[Ints]
) -> tuple[Effects, ...]:
    """In each connected part, a later factor's first level gets the effect 0.

    `codes` are those of the rows that the fit saw.
    """
    first = values[0]
    found: list[Ints | None] = [None] * len(values)
    for k, later in list(enumerate(values))[1:]:
        found[k] = joint = _core.connected_parts(codes[0], codes[k], len(first), len(later))
        own, references = joint[len(first) :], np.zeros(joint.max() + 1)
        present, earliest = np.unique(own, return_index=True)
        references[present] = later[earliest]
        first += references[joint[: len(first)]]
        later -= references[own]
    for each, seen in zip(values, codes, strict=True):
        unseen = np.ones(len(each), dtype=bool)
        unseen[seen] = False
        each[unseen] = np.nan
    return tuple(
        Effects(str(factor.name), factor.codes, factor.levels, factor.columns, each, its_parts)
        for factor, each, its_parts in zip(factors, values, found, strict=True)
    )

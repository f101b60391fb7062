"""The fitted effects, in the caller's terms."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Floats, Ints
from lstkern._inputs.data import Data


class Effects(NamedTuple):
    """The effect of each level of a factor, which is NaN if the fit saw no row of it."""

    values: Floats
    # For a later factor: the connected part of each level of the first factor, and then of its own.
    parts: Ints | None


def summed_effects(effects: Sequence[Effects], codes: Iterable[Ints]) -> Floats:
    """NaN for a row whose level is missing."""
    pairs = zip(effects, codes, strict=True)
    return np.asarray(sum(np.append(each.values, np.nan)[at] for each, at in pairs))


def nearly_within(data: Data, within: Floats, others: Ints) -> Floats:
    """For rows that were not swept: X less what the sweep took from their levels, on average."""
    rows, X = data.used_rows(), data.X[others].astype(float)
    for own, taken in zip(X.T, (data.X[rows] - within[rows]).T, strict=True):
        for factor in data.factors:
            codes, levels = factor.codes[rows], len(factor.values)
            means = np.bincount(codes, taken, levels) / np.bincount(codes, None, levels)
            own -= means[factor.codes[others]]
            taken -= means[codes]
    return np.asarray(np.nan_to_num(X))


def fill_singletons(
    data: Data, values: Sequence[Floats], slopes: Floats, singletons: Sequence[tuple[int, Ints]]
) -> None:
    """Gives each singleton's level the effect that fits its row. `data` still has those rows."""
    factors = data.factors
    for alone, positions in reversed(singletons):
        rows = data.used.at(positions)
        data.only(rows).check_finite()
        known = sum(each[f.codes[rows]] for each, f in zip(values, factors, strict=True))
        values[alone][factors[alone].codes[rows]] += data.residuals(slopes, rows) - known


def normalised(values: Sequence[Floats], codes: Sequence[Ints]) -> tuple[Effects, ...]:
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
        each[np.bincount(seen, minlength=len(each)) == 0] = np.nan
    return tuple(map(Effects, values, found))

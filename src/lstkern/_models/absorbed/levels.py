"""How the levels of the factors hang together. No label here is missing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern import _core
from lstkern._base.types import Bools, Ints
from lstkern._inputs.labels import count_levels, is_nested


def find_singletons(codes: Sequence[Ints]) -> tuple[Bools, list[tuple[int, Ints]]]:
    """The other rows, and in turn a factor and the rows that are by then alone in its levels."""
    others, sizes = np.ones(len(codes[0]), dtype=bool), [np.bincount(each) for each in codes]
    found: list[tuple[int, Ints]] = []
    suspects = [np.flatnonzero(size == 1) for size in sizes]
    # When one row of a level is left, the sum of the level's rows is that row.
    totals = [np.zeros(len(size), dtype=np.int64) for size in sizes]
    for total, each in zip(totals, codes, strict=True):
        np.add.at(total, each, np.arange(len(each)))
    while any(map(len, suspects)):
        for factor in range(len(codes)):
            levels, suspects[factor] = np.unique(suspects[factor]), suspects[factor][:0]
            rows = totals[factor][levels[sizes[factor][levels] == 1]]
            if not len(rows):
                continue
            others[rows] = False
            found.append((factor, rows))
            for k, each in enumerate(codes):
                np.subtract.at(sizes[k], each[rows], 1)
                np.subtract.at(totals[k], each[rows], rows)
                if k != factor:
                    suspects[k] = np.concatenate([suspects[k], each[rows]])
    return others, found


def essential_factors(codes: Sequence[Ints], counts: Sequence[int]) -> list[int]:
    """From most levels to fewest, without those whose effects a finer factor already has."""
    chosen: list[int] = []
    for factor in sorted(range(len(codes)), key=lambda k: -counts[k]):
        if not any(is_nested(codes[finer], codes[factor]) for finer in chosen):
            chosen.append(factor)
    return chosen


class Census(NamedTuple):
    """What some rows show of the factors."""

    levels: int  # that have rows, over all factors
    rank: int  # of the effects: exact for two factors, and an upper bound for more
    parts: int  # that no row connects, for the pair of factors that has most


def take_census(codes: Ints, counts: Sequence[int]) -> Census:
    """Each connected part has one constant that can move from one factor to the other."""
    if len(codes) == 1:
        return Census(levels := count_levels(codes[0]), levels, 1)
    leading, others, parts = 0, 0, []
    for other, count in zip(codes[1:], counts[1:], strict=True):
        joint = _core.connected_parts(codes[0], other, counts[0], count)
        has_rows = np.bincount(joint) > 1
        leading = int(has_rows[joint[: counts[0]]].sum())
        others += int(has_rows[joint[counts[0] :]].sum())
        parts.append(int(has_rows.sum()))
    return Census(leading + others, leading + others - sum(parts), max(parts))

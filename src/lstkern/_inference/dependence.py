"""The variance of the summed scores where rows depend on each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats, Ints


class Meat(NamedTuple):
    """The middle of a sandwich."""

    matrix: Floats
    n_clusters: int | None = None  # of the column that has fewest


def crossed(codes: Sequence[Ints]) -> Ints:
    """A code for each combination of labels that occurs."""
    combined = np.ravel_multi_index(tuple(codes), [int(each.max(initial=0)) + 1 for each in codes])
    return np.unique(combined, return_inverse=True)[1]


def sum_by(codes: Ints, values: Floats) -> Floats:
    """Adds up the columns of `values` that have one code."""
    return np.array([np.bincount(codes, row) for row in values], dtype=float)


def _one_way(scores: Floats, kept: Floats, codes: Ints) -> tuple[Floats, int]:
    totals, count = sum_by(codes, scores), int(np.count_nonzero(np.bincount(codes, kept)))
    return totals @ totals.T * (count / (count - 1) if count > 1 else np.nan), count


def cluster_meat(scores: Floats, kept: Floats, codes: Sequence[Ints]) -> Meat:
    """Each column of `scores` stands for some rows of one cluster, `kept` of which are kept.

    Two-way clusters add the two one-way sums, and take off what they both count.
    """
    parts = [_one_way(scores, kept, each) for each in codes]
    matrix = np.sum([part for part, _ in parts], axis=0)
    if len(codes) == 2:
        matrix -= _one_way(scores, kept, crossed(codes))[0]
    n, rank = kept.sum(), len(scores) - 1
    return Meat(matrix * (n - 1) / max(n - rank, 1), min(count for _, count in parts))


def serial_meat(scores: Floats, maxlags: int) -> Meat:
    """Newey and West's sum. Its Bartlett weights count the windows that two rows share."""
    window, n = maxlags + 1, scores.shape[1]
    running = np.cumsum(scores, axis=1)
    totals = np.empty((len(scores), n + maxlags))
    totals[:, :n], totals[:, n:] = running, running[:, -1:]
    totals[:, window:] -= running[:, :-1]
    return Meat(totals @ totals.T / window)

"""Exact order statistics of distributed values, by counting and bracketing.

A pass makes a histogram of the values, whose bins are narrow inside a few brackets. It also
collects the distinct values in those, if they are few. That divides the line into cells of known
count, which bound every order statistic. Bounds that do not yet meet are the next brackets.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lstkern._base.types import Bools, Floats, Ints

MOST_VALUES = 1 << 18  # per bracket
_BINS = 512
LARGEST = float(np.finfo(float).max)


class Bounds(NamedTuple):
    low: float
    high: float

    @classmethod
    def at(cls, value: float) -> "Bounds":
        return cls(float(value), float(value))

    @property
    def radius(self) -> float:
        return 0.0 if self.low == self.high else self.high / 2 - self.low / 2

    @property
    def middle(self) -> float:
        return self.low if self.low == self.high else self.low / 2 + self.high / 2

    def covers(self, other: "Bounds") -> bool:
        """Bounds with one infinite end cover nothing, since they have no middle."""
        return self.low <= other.low and other.high <= self.high and self.radius < np.inf


class Tally(NamedTuple):
    brackets: Sequence[Bounds]
    histogram: Ints  # of all values
    values: Floats | None = None  # those inside the brackets, each once, unless they are too many
    counts: Ints = np.empty(0, dtype=np.int64)


def _edges_within(bracket: Bounds) -> Floats:
    """The bins' lower ends: even in value and, for a bracket of any width, even in magnitude."""
    low, high = np.clip(bracket, -LARGEST / 4, LARGEST / 4)
    ends = np.array([low, high])
    ordinals = np.abs(ends).view(np.int64) * np.sign(ends)
    steps = np.linspace(ordinals[0], ordinals[1], _BINS)
    by_magnitude = np.abs(steps).astype(np.int64).view(np.float64) * np.sign(steps)
    edges = np.r_[bracket.low, np.linspace(low, high, _BINS), by_magnitude, 0.0]
    return np.append(np.clip(edges, *bracket), np.nextafter(bracket.high, np.inf))


def _edges(brackets: Sequence[Bounds]) -> Floats:
    """Each bin lies wholly inside the brackets, or wholly outside them."""
    return np.unique(np.hstack([-np.inf, *map(_edges_within, brackets)]))


def _is_inside(values: Floats, brackets: Sequence[Bounds]) -> Bools:
    return np.asarray(np.any([(low <= values) & (values <= high) for low, high in brackets], 0))


def _compact(brackets: Sequence[Bounds], histogram: Ints, values: Floats, counts: Ints) -> Tally:
    if len(values) > MOST_VALUES * len(brackets):
        return Tally(brackets, histogram)
    kind = np.min_scalar_type(int(counts.max(initial=0)))
    return Tally(brackets, histogram, values, counts.astype(kind))


def tally(values: Floats, brackets: Sequence[Bounds]) -> Tally:
    values, edges = np.sort(values), _edges(brackets)
    values[np.searchsorted(values, np.inf) :] = np.inf  # a NaN counts as the highest
    histogram = np.diff(np.searchsorted(values, edges), append=len(values))
    inside = values[np.repeat(_is_inside(edges, brackets), histogram)]
    distinct, counts = np.unique(inside, return_counts=True)
    return _compact(brackets, histogram, distinct, counts)


def merge_tallies(parts: Sequence[Tally]) -> Tally:
    brackets, histograms, values, counts = zip(*parts, strict=True)
    if any(each is None for each in values):
        return Tally(brackets[0], sum(histograms))
    distinct, places = np.unique(np.hstack(values), return_inverse=True)
    return _compact(brackets[0], sum(histograms), distinct, np.bincount(places, np.hstack(counts)))


class Cells(NamedTuple):
    """counts[k] of the values lie in [lows[k], highs[k]]."""

    lows: Floats
    highs: Floats
    counts: Ints

    @classmethod
    def of(cls, tally: Tally) -> "Cells":
        lows = _edges(tally.brackets)
        highs = np.append(np.nextafter(lows[1:], -np.inf), np.inf)
        if (values := tally.values) is None:
            return cls(lows, highs, tally.histogram)
        outside = np.where(_is_inside(lows, tally.brackets), 0, tally.histogram)
        return cls(np.r_[lows, values], np.r_[highs, values], np.r_[outside, tally.counts])

    def ranked(self, ranks: Sequence[int]) -> list[Bounds]:
        """Bounds on the values of these ranks, counting from 0."""
        ends = []
        for end in (self.lows, self.highs):
            order = np.argsort(end, kind="stable")
            position = np.searchsorted(np.cumsum(self.counts[order]), ranks, side="right")
            ends.append(end[order[position]].tolist())
        return [Bounds(*pair) for pair in zip(*ends, strict=True)]

    def distances(self, center: Bounds) -> "Cells":
        """The cells of |value - center|."""
        with np.errstate(invalid="ignore", over="ignore"):
            nearest = np.fmax(np.fmax(self.lows - center.high, center.low - self.highs), 0)
            farthest = np.fmax(self.highs - center.low, center.high - self.lows)
        return Cells(nearest, farthest, self.counts)


def mean_of(first: Bounds, second: Bounds) -> Bounds:
    return Bounds(Bounds(first.low, second.low).middle, Bounds(first.high, second.high).middle)

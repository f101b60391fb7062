"""The default rule in plain NumPy, for an intercept, no weights and few enough rows to use all.

`search(X, y, alpha)` stands for the strategy: it returns the parameters of the best settled fit.
"""

import math
from typing import NamedTuple

import numpy as np

import reference

FREEDOM, REACH, FLOOR, CAP_SHARE = 8, 4, 0.7, 0.85
NEAREST, WINDOW, THINNING, BULK_SHARE = 2.8, 1.6, 0.2, 0.012
PILE_SHARE, SLIP_GAP, CLEAR = 0.15, 6, 3


class Split(NamedTuple):
    kept: np.ndarray
    params: np.ndarray
    residuals: np.ndarray
    leverages: np.ndarray
    variance: float


def split_of(W, y, kept):
    mapping = np.linalg.pinv(W[kept])
    params = mapping @ y[kept]
    r, leverages = y - W @ params, np.sum(W @ (mapping @ mapping.T) * W, axis=1)
    return Split(kept, params, r, leverages, r[kept] @ r[kept] / max(kept.sum() - W.shape[1], 1))


def unit_of(y):
    return np.diff(np.unique(y)).min(initial=np.ptp(y))


# 1. Far values and piles have no say.


def far_groups(values):
    """The rows beyond each gap in the distances from the median, and the gap's ratio."""
    distances = np.abs(values - np.median(values))
    steps, groups, n = np.unique(distances[distances > 0]), [], len(values)
    start = np.sort(distances)[n // 2]
    if 4 * np.sum(distances > 0) < 3 * n and len(steps):
        few = min(np.median(distances[distances > 0]), steps[(len(steps) - 1) // 2])
        start = max(start, few if len(steps) <= 10 else steps[4 * (len(steps) - 1) // 5])
    for k in range(max(np.searchsorted(steps, start, "right") - 1, 0), len(steps) - 1):
        edge, following = steps[k : k + 2]
        before = distances[(distances > 0) & (distances <= edge)]
        deviation = np.sqrt(before @ before / (len(before) + min(len(before), sum(distances == 0))))
        if following <= max((3 if groups else 1.5) * edge, edge + 2.5 * steps[0], 5 * deviation):
            continue
        if k > 0:  # a long tail has gaps by chance
            top = min(max((k + 1) // 4, 2), k)
            length = np.log(steps[k + 1 - top : k + 1] / steps[k - top]).mean()
            beyond = np.clip(np.sum(distances > edge) * top / np.sum(before > steps[k - top]), 1, 8)
            is_wide = following > 8 * edge or beyond * np.log(following / edge) > 3 * length
            if len(before) < min(10, n // 2) or not is_wide:
                continue
        groups = [(rows & (distances <= edge), gap) for rows, gap in groups]
        groups.append((distances > edge, following / edge))
    return groups


def agreeing(W, y, others, rows, gap):
    """The far rows that the others predict, unless together they would move the others' fit."""
    joint = others
    for _ in range(4):
        near = np.abs(joint.residuals) <= 4 * np.sqrt(others.variance * (1 + joint.leverages))
        joint = split_of(W, y, joint.kept | (rows & near))
    changes = (joint.residuals - others.residuals)[others.kept] ** 2 / others.variance
    allowed = (
        1 if gap > SLIP_GAP and rows.mean() <= 0.25 else W.shape[1] + 4.5 * max(SLIP_GAP / gap, 1)
    )
    joined = rows & joint.kept & (np.minimum(changes, 1).sum() < allowed)
    return rows if 2 * joined.sum() >= rows.sum() else joined


def piled(y):
    """The rows at a floor or a ceiling that the other responses run up to."""
    pile = np.zeros(len(y), dtype=bool)
    for end in (y.min(), y.max()):
        others = np.unique(np.abs(y[y != end] - end))
        if np.mean(y == end) >= PILE_SHARE and len(others) >= 10:
            pile |= (y == end) & (2 * others[0] < others[len(others) // 2])
    return pile


# 2. The split that makes all responses most probable proposes a tight plane.


def label_cost(marked, among):
    return math.lgamma(among + 2) - math.lgamma(marked + 1) - math.lgamma(among - marked + 1)


def group_cost(logs, above, variance, splits=2):
    """Of outliers with these ascending log distances, in up to four log-normal groups."""
    count, spread, share = len(logs), len(logs) * logs.var(), (above.sum() + 0.5) / (len(logs) + 1)
    width = max((spread + 0.25) / (count + 1), variance * np.exp(-2 * logs.mean()))
    nats = logs.sum() + count / 2 * np.log(2 * np.pi * width) + spread / (2 * width)
    nats += 2 + np.log1p(count) - count * (share * np.log(share) + (1 - share) * np.log1p(-share))
    if count == 1 or splits == 0:
        return nats
    sizes = np.arange(1, count)
    cut = 1 + np.argmax(np.cumsum(logs - logs.mean())[:-1] ** 2 / (sizes * (count - sizes)))
    parts = (group_cost(logs[s], above[s], variance, splits - 1) for s in np.s_[:cut, cut:])
    return min(nats, label_cost(cut, count) + sum(parts))


def cost(W, y, split, rounding):
    """Minus the log probability of all responses, and whether a second plane gives it."""
    (n, p), trimmed = W.shape, ~split.kept
    spare, count, variance = n - trimmed.sum() - p, trimmed.sum(), max(split.variance, rounding**2)
    sign, volume = np.linalg.slogdet(W[split.kept].T @ W[split.kept])
    if spare < 1 or sign <= 0:
        return np.inf, False
    bulk = spare / 2 * np.log(np.pi * spare * variance) - math.lgamma(spare / 2) + volume / 2
    if count == 0:
        return bulk + label_cost(0, n), False
    scores = W @ np.linalg.solve(W[split.kept].T @ W[split.kept], W.T @ trimmed)
    high = scores >= np.sort(scores)[n - count]
    hits = np.sum(high & trimmed)
    along = label_cost(hits, high.sum()) + label_cost(count - hits, n - high.sum())
    r = split.residuals[trimmed][np.argsort(np.abs(split.residuals[trimmed]))]
    rest = min(label_cost(count, n), along + (p - 1) / 2 * np.log(n))
    rest += group_cost(np.log(np.maximum(np.abs(r), np.sqrt(variance))), r > 0, variance)
    if count < 2 * p + 2:
        return bulk + rest, False
    own = max(split_of(W, y, trimmed).variance, variance)
    planar = label_cost(count, n) + count / 2 * (np.log(2 * np.pi * own) + 1)
    planar += p / 2 * np.log(max(r @ r / own, count))
    return bulk + min(
        rest, planar
    ), planar < rest and own < 4 * variance and r @ r > 25 * count * own


def reach_of(deviations, split, p):
    """That quantile of Student's t, in the deviation that the kept rows had before their clip."""
    z, inverse = deviations, 1 / max(split.kept.sum() - p, 1)
    t = z * (1 + inverse * (z * z + 1) / 4 + inverse**2 * (5 * z**4 + 16 * z * z + 3) / 96)
    left = 1 - z * math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erf(z / math.sqrt(2))
    return t * np.sqrt(split.variance / left)


def clipped(W, y, kept, *deviations):
    n, p = W.shape
    for z in deviations:
        for _ in range(20):
            split = split_of(W, y, kept)
            sizes = np.abs(split.residuals)
            least = np.sort(sizes)[max(reference.default_min_kept(n, p), n // 2 + 1) - 1]
            kept = sizes <= max(reach_of(z, split, p) * np.sqrt(1 + p / kept.sum()), least)
            if np.array_equal(kept, split.kept):
                break
    return split_of(W, y, kept)


def proposal(X, y, search, rounding):
    W, n, p = reference.design(X), len(y), X.shape[1] + 1
    masks = [
        reference.trim(y - W @ search(X, y, a), a, reference.default_min_kept(n, p), 1e-10)[-1]
        for a in (4.5, 1)
    ]
    usual, everything = split_of(W, y, masks[0]), np.ones(n, dtype=bool)
    splits = [split_of(W, y, everything), clipped(W, y, masks[1], 2.5, 3)]
    splits.append(clipped(W, y, everything, 1.5, 2.5, 3))
    for split in (usual, splits[1]):
        for z in (3, 4.5):
            near = np.abs(split.residuals) < reach_of(z, split, p) * np.sqrt(1 + split.leverages)
            splits += [split_of(W, y, split.kept | near), clipped(W, y, split.kept | near, 3)]
    margin = min(usual.kept.sum() / p - 3, CLEAR)
    costs = [cost(W, y, split, rounding) for split in (usual, *splits)]
    best = int(np.argmin([nats + margin * (k > 0) for k, (nats, _) in enumerate(costs)]))
    return (usual, *splits)[best], costs[best][1]


# 3. Only separated rows are gross. 4. A t regression judges the others.


def spread_terms(X):
    """For each predictor a shifted log that makes it symmetric, and its log distance from its
    median."""
    terms = []
    for x in X.T:
        low, middle, high = np.quantile(x, [0.01, 0.5, 0.99])
        x, (short, long) = np.clip(x, low, high), sorted([middle - low, high - middle])
        if long > 0:
            unit = np.clip(short**2 / max(long - short, 1e-300), long / 1000, long * 1000)
            terms.append(np.log1p(np.abs(x - (low if middle - low == short else high)) / unit))
        if short > 0:
            terms.append(np.log1p(np.abs(x - middle) / (short / 10)))
    return np.reshape(terms, (-1, len(X))).T


class Student:
    """A t regression whose log scale is linear in the terms, with slopes that shrink to 0."""

    def __init__(self, W, y, start, rounding):
        self.W, self.y, self.rounding, self.residuals = W, y, rounding, start.residuals
        self.T = spread_terms(W[:, 1:])[:, : None if len(y) >= 5 * W.shape[1] else 0]
        self.slopes = np.zeros(self.T.shape[1])
        self.level = np.log(max(np.sqrt(start.variance), rounding))

    @property
    def scales(self):
        return np.hypot(np.exp(self.level + self.T @ self.slopes), self.rounding)

    def fit(self, used):
        W, y, T = self.W[used], self.y[used], self.T[used]
        information, spare = 2 * FREEDOM / (FREEDOM + 3), np.ones(len(y))
        price = np.log(len(y) * max(T.shape[1], 1))
        for _ in range(30):
            scales, r = self.scales[used], self.residuals[used]
            weights = (FREEDOM + 1) / ((FREEDOM + 1 - spare) * scales**2 + r * r)
            roots = np.sqrt(weights)
            split = split_of(W * roots[:, None], y * roots, np.ones(len(y), dtype=bool))
            self.residuals, spare = (
                self.y - self.W @ split.params,
                np.maximum(1 - split.leverages, 1e-6),
            )
            scores, before = split.residuals**2 - spare, self.slopes.copy()
            means, change = spare @ T / spare.sum(), scores.sum() / (information * spare.sum())
            centred = T - means
            own = information * spare @ centred**2 + 1e-9
            for j in np.argsort(-np.abs(scores @ centred + own * before) / np.sqrt(own)):
                free = before[j] + scores @ centred[:, j] / own[j]
                move = free * max(0, 1 - price / (own[j] * free**2 + 1e-300)) - before[j]
                most = 0.5 / np.sqrt(own[j] / (information * spare.sum()))
                self.slopes[j] += (move := np.clip(move, -most, most))
                scores = scores - information * spare * centred[:, j] * move
            self.level += np.clip(change, -1, 1) - means @ (self.slopes - before)
            self.level = max(self.level, np.log(self.rounding) - 3 - means @ self.slopes)
            if np.abs(np.log(self.scales[used] / scales)).max() < 0.005:
                break
        self.spare = spare.sum()


def separated(distances):
    """The rows beyond the first stretch that holds too few of them to be a tail."""
    near, of_bulk = NEAREST, BULK_SHARE * np.sum(distances <= NEAREST)
    while True:
        beyond, past = np.sum(distances > near), np.sum(distances > WINDOW * near)
        if beyond - past - of_bulk <= THINNING * beyond:
            return distances > near * np.sqrt(WINDOW)
        near, of_bulk = 1.1 * near, 0


def judge(W, y, start, has_second_plane, rounding):
    """The t regression of the rows that are not separated from it, and those rows."""
    student, used = Student(W, y, start, rounding), start.kept
    for _ in range(4):
        student.fit(used)
        distances = np.abs(student.residuals) / student.scales
        following = start.kept | ~(separated(distances) | has_second_plane)
        if np.array_equal(following, used):
            break
        used = following
    return student, used


def settled(W, y, kept, spread, cutoff):
    """Steps at the nearest cut-off that keeps as many rows."""

    def distances(kept):
        r = split_of(W, y, kept).residuals
        return np.divide(
            np.abs(r - np.median(r)), spread, np.full(len(r), np.inf), where=spread > 0
        )

    last, following = np.sort(np.r_[distances(kept), np.inf])[kept.sum() - 1 :][:2]
    room = min(following - last, last) / 4
    cutoff, seen = np.clip(cutoff, last + room, following - room), []
    while not any(np.array_equal(kept, mask) for mask in seen):
        seen.append(kept)
        kept = distances(kept) <= cutoff
    return kept, cutoff * spread


def default_fit(X, y, search):
    """The kept rows, and each row's cut-off."""
    W, n = reference.design(X), len(y)
    groups = sorted((g for x in X.T for g in far_groups(x)), key=lambda group: -group[1])
    far, aside, pile = np.zeros(n, dtype=bool), [], piled(y)
    for rows, gap in groups:
        if np.mean(far | rows) <= (0.25 if gap < SLIP_GAP else 0.5 - W.shape[1] / (2 * n)):
            far, aside = far | rows, [*aside, (rows, gap)]
    rounding, used = max(unit_of(y) / np.sqrt(12), 1e-12 * np.abs(y).max()), ~(far | pile)
    tight, has_second_plane = proposal(X[used], y[used], search, rounding)
    student, ordinary = judge(W[used], y[used], tight, has_second_plane, rounding)
    kept = np.zeros(n, dtype=bool)
    kept[used] = ordinary
    refused, others = np.zeros(n, dtype=bool), split_of(W, y, kept | (pile & ~far))
    for rows, gap in aside:
        refused |= rows & ~agreeing(W, y, others, rows, gap)
    used = (kept | far) & ~(refused | pile)
    student = Student(W, y, split_of(W, y, kept), rounding)
    student.fit(used)
    scales = student.scales
    typical, cap = np.quantile(scales[used], [0.5, CAP_SHARE])
    spread = np.hypot(np.minimum(scales, cap) / typical, FLOOR) / np.hypot(1, FLOOR) * ~refused
    cutoff = REACH * (1 + 2 / max(student.spare, 1)) * typical
    kept = (used & (np.abs(student.residuals) <= cutoff * spread)) | (pile & ~refused)
    return settled(W, y, kept, spread, cutoff)

"""The search stops early where the answer is clear. Giving `n_starts` makes it search in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lstkern
from benchmarks.scenarios import draw
from benchmarks.sweep import Cell

pytestmark = pytest.mark.filterwarnings("ignore::lstkern.FitWarning")


def early_and_full(X, y, **arguments):
    return [lstkern.solve(X, y, **arguments, **full) for full in ({}, {"n_starts": 6})]


@pytest.mark.parametrize("alpha", ["auto", 4.5])
@pytest.mark.parametrize("kind", ["one_side", "both_sides"])
@pytest.mark.parametrize(("n", "p"), [(100, 5), (500, 10), (5000, 4)])
def test_it_gives_the_fit_of_the_full_search_for_fewer_steps(n, p, kind, alpha):
    steps = []
    for seed in range(10):
        early, full = early_and_full(*Cell(kind, n, p, 0.2, 15).draw(seed)[:2], alpha=alpha)
        assert_array_equal(early.inlier_mask, full.inlier_mask)
        assert_allclose(early.params, full.params, rtol=1e-9)
        steps.append(early.info["n_steps"] / full.info["n_steps"])
    assert np.median(steps) < 0.6


@pytest.mark.parametrize(("share", "alpha"), [(0, 4.5), (0.45, 4.5), (0.2, 3)])
def test_a_fit_that_trims_too_few_rows_or_too_many_gets_the_full_search(share, alpha):
    early, full = early_and_full(*draw("vertical", 400, 5, share)[:2], alpha=alpha)
    assert early.params.tolist() == full.params.tolist()
    assert early.info["n_steps"] >= full.info["n_steps"]


@pytest.mark.parametrize("n", [200, 5000])
def test_a_plain_group_of_outliers_hides_no_cluster(n):
    for seed in range(20):
        rng, hidden = np.random.default_rng(seed), slice(n // 5)
        X = rng.standard_normal((n, 6))
        X[hidden] = 0.2 * X[hidden] + rng.choice([-2, 2], 6)
        y = X.sum(axis=1) + rng.standard_normal(n)
        y[hidden] += 20
        y[-n // 10 :] += 100
        assert not lstkern.solve(X, y).inlier_mask[hidden].any()

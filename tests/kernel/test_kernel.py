"""The kernel's parts against NumPy. test_instruction_sets.py reruns this on the portable path."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lstkern
import reference
from lstkern import _core

SHAPES = {
    "random": lambda rng, n: rng.standard_normal(n),
    "sorted": lambda rng, n: np.sort(rng.standard_normal(n)),
    "reversed": lambda rng, n: -np.sort(rng.standard_normal(n)),
    "organ pipe": lambda rng, n: np.abs(np.arange(n) - n / 2),
    "sawtooth": lambda rng, n: np.arange(n) % max(1, n // 12) * 1.0,
    "ties": lambda rng, n: rng.integers(0, 4, n) * 1.0,
    "decimal ties": lambda rng, n: np.round(rng.standard_normal(n), 1),
    "constant": lambda rng, n: np.full(n, 2.5),
    "wild": lambda rng, n: rng.standard_normal(n) * 10.0 ** rng.integers(-100, 100, n),
}
SIZES = [*range(1, 70), 127, 128, 129, 1000, 5999, 6000, 16385, 100_001]


def assert_trims_as_defined(values, alpha, min_kept, threads=1):
    *figures, objective, mask = _core.Sample(values, threads).trim(alpha, min_kept)
    *expected, expected_objective, expected_mask = reference.trim(values, alpha, min_kept)
    assert figures == expected
    assert_array_equal(mask, expected_mask)
    assert_allclose(objective, expected_objective, rtol=1e-11)


@pytest.mark.parametrize("shape", SHAPES)
def test_selection_equals_sorting(shape):
    rng = np.random.default_rng(0)
    for n in SIZES:
        values = SHAPES[shape](rng, n)
        ordered, sample = np.r_[np.sort(values), np.inf], _core.Sample(values, 2)
        for rank in range(n) if n < 70 else [0, n // 2, n - 2, n - 1, *rng.integers(0, n, 8)]:
            assert sample.select(rank) == (ordered[rank], ordered[rank + 1])


def test_selection_survives_input_built_against_its_pivots():
    """Each round's pivot sample gets the lowest values left, so only the guard ends the work."""
    n = 5000
    values, remaining, low = np.full(n, np.nan), np.arange(n), 0
    for _ in range(60):
        gap = len(remaining) // 12
        sampled = remaining[np.arange(12) * gap + gap // 2]
        fresh = sampled[np.isnan(values[sampled])]
        values[fresh] = low + np.arange(len(fresh))
        low += len(fresh)
        pivot = np.sort(values[sampled])[1 + (n // 2 - (n - len(remaining))) * 10 // len(remaining)]
        remaining = remaining[~(values[remaining] <= pivot)]
    values[np.isnan(values)] = low + np.random.default_rng(0).permutation(n - low)
    assert _core.Sample(values).select(n // 2) == (n // 2, n // 2 + 1)


def test_selection_survives_a_misleading_sample():
    n, random = 8000, _core.Random(0)
    size = int(n ** (2 / 3))
    values = np.random.default_rng(0).standard_normal(n)
    values[[i * n // size + random.below(n // size) for i in range(size)]] += 100
    assert _core.Sample(values).select(n // 2) == tuple(np.sort(values)[n // 2 : n // 2 + 2])


@pytest.mark.parametrize("shape", SHAPES)
def test_trimming_equals_the_definition(shape):
    rng = np.random.default_rng(1)
    for n in SIZES:
        for alpha, min_kept in [(1, 0), (1, n // 2 + 1), (3, n * 9 // 10), (4.5, n // 2)]:
            assert_trims_as_defined(SHAPES[shape](rng, n), alpha, min_kept, threads=2)


@settings(max_examples=400)
@given(
    st.lists(st.floats(-1e100, 1e100, allow_subnormal=False), min_size=1, max_size=90),
    st.floats(1, 10),
    st.floats(0, 1),
)
def test_trimming_equals_the_definition_on_any_floats(values, alpha, share):
    values = np.where(np.abs(values) < 1e-100, 0.0, values)
    assert_trims_as_defined(values, alpha, int(share * len(values)))


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("n", [9, 10, 257, 30_001])
def test_objective_equals_the_definition(n, intercept):
    rng = np.random.default_rng(n)
    for k in (1, 2, 3, 4, 7) if n < 20 else (1, 3, 4, 5, 10, 11, 12, 33):
        X, y = rng.standard_normal((n, k)), rng.standard_t(2, n)
        params = rng.standard_normal(k + intercept)
        residuals = y - reference.design(X, intercept) @ params
        for alpha, min_kept in [(1, None), (1, 0), (4.5, None), (2, n - 1)]:
            kept = reference.default_min_kept(n, len(params)) if min_kept is None else min_kept
            found = lstkern.objective(
                X, y, params, alpha=alpha, min_kept=min_kept, fit_intercept=intercept
            )
            assert found == pytest.approx(reference.trim(residuals, alpha, kept)[3], rel=1e-11)


def test_objective_of_exact_residuals_splits_no_tie_differently():
    y = np.round(np.random.default_rng(2).standard_normal((50, 31)), 1)
    for values in y:
        expected = reference.trim(values, 1, 0)[3]
        assert lstkern.objective(None, values, [0], alpha=1, min_kept=0) == pytest.approx(expected)


def fresh_factor(X, y, mask):
    triangle = np.linalg.qr(np.column_stack([reference.design(X), y])[mask], mode="r")[:-1]
    return triangle * np.sign(np.diag(triangle))[:, None]


@pytest.mark.parametrize("changes", [1, 2, 30])
@pytest.mark.parametrize("p", [2, 9, 16, 41])
def test_long_runs_of_updates_equal_a_fresh_factorisation(p, changes):
    rng = np.random.default_rng(p)
    X, y = rng.standard_normal((400, p - 1)), rng.standard_normal(400)
    gram, mask = _core.Gram(_core.Data(X, y, None, None, True)), rng.random(400) < 0.6
    for _ in range(20):
        masks = []
        for _ in range(150):
            mask = mask.copy()
            mask[rng.choice(400, changes, replace=False)] ^= True
            masks.append(mask)
        assert_allclose(np.triu(gram.visit(masks)), fresh_factor(X, y, mask), atol=1e-10)


@pytest.mark.parametrize("size", [1e3, 1e9, 1e200])
def test_a_row_of_huge_leverage_leaves_no_trace(size):
    rng = np.random.default_rng(3)
    X, y = rng.standard_normal((200, 16)), rng.standard_normal(200)
    X[0] *= size
    without = np.arange(200) > 0
    factor = _core.Gram(_core.Data(X, y, None, None, True)).visit([np.ones(200, bool), without])
    assert_allclose(np.triu(factor), fresh_factor(X, y, without), atol=1e-10)


@pytest.mark.parametrize(("n", "k"), [(50, 2), (131, 6), (30_003, 9), (70_001, 4)])
def test_every_layout_and_thread_count_gives_the_same_bits(n, k, strategy):
    rng = np.random.default_rng(n)
    X = rng.standard_normal((n, k)).astype(np.float32).astype(float)
    y = X.sum(axis=1) + rng.standard_t(2, n)
    options = {"n_draws": 60} if strategy == "aa2" else {}
    first = lstkern.solve(X, y, strategy, n_jobs=1, **options)
    reference.assert_settled(first, X, y)
    wide = np.repeat(X, 2, axis=1)[:, ::2]
    layouts = [X, np.asfortranarray(X), X.astype("f4"), X.astype("f4", order="F"), wide]
    for n_jobs, layout in zip([2, 3, 1, 7, 2], layouts, strict=True):
        fit = lstkern.solve(layout, y, strategy, n_jobs=n_jobs, **options)
        assert_array_equal(fit.params, first.params)
        assert_array_equal(fit.residuals, first.residuals)
        assert fit.info == first.info


@pytest.mark.parametrize("shape", SHAPES)
def test_sorting_equals_numpys(shape):
    rng = np.random.default_rng(2)
    for n in [0, *SIZES]:
        values = SHAPES[shape](rng, n)
        values[rng.random(n) < 0.02] = np.inf
        assert_array_equal(_core.sorted(values), np.sort(values))


@pytest.mark.parametrize("n", [1, 7, 256, 257, 20_001])
def test_a_spread_has_the_logarithms_and_exponentials_of_numpy(n):
    rng = np.random.default_rng(n)
    X = np.c_[10 ** rng.uniform(-20, 100, n), rng.uniform(-60, 60, n)]
    terms = [(0, True, 0, 1, 0, 1e99, -0.7), (1, False, 1, 2, -50, 50, 3)]
    found = _core.Data(X, np.zeros(n), None, None, True).spread((terms, 0.3, 0, np.inf, []))
    logs = 0.3 - 0.7 * np.log1p(np.minimum(X[:, 0], 1e99)) + 3 * (X[:, 1].clip(-50, 50) - 1) / 2
    assert_allclose(found, np.exp(logs), rtol=1e-12)

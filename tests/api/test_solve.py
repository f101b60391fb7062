import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lstkern
import reference
from benchmarks.scenarios import draw


@pytest.mark.parametrize("alpha", [1, 2, 4.5])
def test_every_fit_is_settled(alpha, strategy):
    for seed in range(25):
        n = 15 + 17 * seed
        X, y, *_ = draw("scatter", n, 2 + seed % 4, 0.2, seed)
        min_kept = [None, 0, n * 3 // 4][seed % 3]
        options = {"n_draws": 40} if strategy == "aa2" else {}
        fit = lstkern.solve(X, y, strategy, alpha=alpha, min_kept=min_kept, **options)
        reference.assert_settled(fit, X, y)
        assert fit.objective == pytest.approx(
            lstkern.objective(X, y, fit.params, alpha=alpha, min_kept=min_kept)
        )


def test_a_cycle_gives_its_member_of_lowest_objective():
    cycles = 0
    for seed in range(150):
        X, y, *_ = draw("vertical", 30, 3, 0, seed)
        fit = lstkern.solve(X, y, lambda problem, _: problem.from_original([0, 0, 0]), alpha=2)
        objective, params = reference.settle(reference.design(X), y, np.zeros(3), 2, 17)
        assert_allclose(fit.params, params)
        assert fit.objective == pytest.approx(objective)
        cycles += fit.info["cycle_length"] > 1
    assert cycles >= 5


@pytest.mark.parametrize("alpha", [1, 4.5])
@pytest.mark.parametrize(("n", "p"), [(18, 3), (60, 5), (301, 8), (5000, 4)])
def test_equivariance(n, p, alpha, strategy):
    def fit(X, y):
        options = {"n_draws": 50} if strategy == "aa2" else {}
        return lstkern.solve(X, y, strategy, alpha=alpha, **options)

    for seed in range(4):
        rng = np.random.default_rng(seed)
        X, y, *_ = draw("scatter", n, p, 0.25, seed)
        base = fit(X, y)
        plane, gains = 100 * rng.standard_normal(p), rng.choice([-1e5, -0.3, 1e-6, 7], p - 1)
        shifts = 1000 * rng.standard_normal(p - 1)
        moved = [
            (fit(X, y + plane[0] + X @ plane[1:]), lambda b, plane=plane: b - plane),
            (fit(X, -1e7 * y), lambda b: b / -1e7),
            (fit(X * gains, y), lambda b, gains=gains: b * np.r_[1, gains]),
            (fit(X + shifts, y), lambda b, shifts=shifts: np.r_[b[0] + b[1:] @ shifts, b[1:]]),
        ]
        for other, undo in moved:
            assert_array_equal(other.inlier_mask, base.inlier_mask)
            assert_allclose(undo(other.params), base.params, rtol=1e-8, atol=1e-8)


def test_the_result_agrees_with_itself():
    x, y = reference.line_with_outliers()
    fit = lstkern.solve(x, y)
    assert_allclose(fit.params, [1, 2], atol=0.03)
    assert_array_equal(fit.params, [fit.intercept, *fit.coef])
    assert fit.outliers.tolist() == reference.LINE_OUTLIERS
    assert_allclose(fit.residuals, y - fit.predict(x), atol=1e-12)
    assert_allclose(fit.outlyingness, np.abs(fit.residuals - fit.center) / fit.mad)
    assert fit.info["stop_reason"] == "finished"
    assert (fit.info["n_kept"], fit.info["min_kept"]) == (35, 21)
    assert "kept=35 of 40" in repr(fit)


def test_random_states():
    X, y, *_ = draw("vertical", 200, 8, 0)

    def objective(random_state):
        return lstkern.solve(X, y, alpha=1, random_state=random_state).objective

    assert objective(3) == objective(np.int64(3))
    assert objective(2**80) == objective(2**80)
    for source in (np.random.default_rng, np.random.RandomState, np.random.SeedSequence):
        assert objective(source(5)) == objective(source(5))
    assert len({objective(seed) for seed in range(12)}) > 1


X, Y = draw("vertical", 30, 3)[:2]


def changed(array, where, value):
    array = array.copy()
    array[where] = value
    return array


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"y": Y[:-1]}, ValueError, "X has 30 rows, but y has 29"),
        ({"y": X}, ValueError, "y must be one column.*solve_many"),
        ({"y": None}, TypeError, "y must hold"),
        ({"X": X[:, :, None]}, ValueError, "1 or 2 dimensions"),
        ({"X": 3.0}, ValueError, "1 or 2 dimensions"),
        ({"X": [[1, 2], [3]]}, ValueError, "not rectangular"),
        ({"X": X.astype(str)}, TypeError, "holds text"),
        ({"X": X + 1j}, TypeError, "real numbers"),
        ({"X": changed(X, (4, 1), np.nan)}, ValueError, r"NaN\) in row 4, column 1"),
        ({"X": changed(X, (4, 1), np.inf), "missing": "drop"}, ValueError, "infinite.*row 4"),
        ({"y": changed(Y, 9, -np.inf)}, ValueError, "y has an infinite value in row 9"),
        ({"X": X[:3], "y": Y[:3]}, ValueError, "needs at least 4 rows, and there are 3"),
        ({"X": X[:0], "y": Y[:0]}, ValueError, "too few rows"),
        ({"X": 0 * X, "fit_intercept": False}, ValueError, "nothing to fit"),
        ({"y": Y * 1e200}, ValueError, "overflows.*rescale"),
        ({"alpha": 0.99}, ValueError, "alpha must be .* at least 1"),
        ({"alpha": np.nan}, ValueError, "alpha must be .*finite.* not nan"),
        ({"alpha": "3"}, TypeError, "alpha must be a number"),
        ({"min_kept": 31}, ValueError, "min_kept is 31, but there are only 30"),
        ({"min_kept": 7.5}, TypeError, "min_kept must be an integer"),
        ({"strategy": "aa3"}, ValueError, "unknown strategy 'aa3'.*aa1, aa2, auto, exact"),
        ({"strategy": 3}, TypeError, "must be a name, or a function .* not 3"),
        ({"n_start": 3}, TypeError, "no option 'n_start' .did you mean 'n_starts'"),
        ({"literal": True}, TypeError, "'auto' has no option 'literal'"),
        ({"n_starts": 0}, ValueError, "n_starts must be at least 1"),
        ({"strategy": "aa1", "delta": 0}, ValueError, "delta must be finite and above 0"),
        ({"strategy": "aa1", "literal": True, "min_kept": 20}, ValueError, "min_kept is 0"),
        ({"strategy": "aa2", "n_subsets": 20}, ValueError, "n_subsets is too large"),
        ({"weights": -np.ones(30)}, ValueError, "weights must be .* not negative"),
        ({"weights": np.zeros(30)}, ValueError, "too few rows"),
        ({"weights": np.ones(3)}, ValueError, "weights has 3"),
        ({"missing": "skip"}, ValueError, "'raise' or 'drop'"),
        ({"fit_intercept": "no"}, TypeError, "True or False"),
        ({"n_jobs": 0}, ValueError, "n_jobs must not be 0"),
        ({"time_limit": -1}, ValueError, "time_limit must be a positive number"),
        ({"random_state": -1}, ValueError, "random_state must be at least 0"),
    ],
)
def test_bad_input_names_the_cause(arguments, error, message):
    with pytest.raises(error, match=message):
        lstkern.solve(**{"X": X, "y": Y} | arguments)


@pytest.mark.parametrize(
    ("params", "message"),
    [([1, 2], "must have 3 values .* not 2"), ([1, 2, np.nan], "params holds NaN")],
)
def test_objective_checks_its_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        lstkern.objective(X, Y, params)


@pytest.mark.parametrize("redundant", [False, True])
@pytest.mark.parametrize("order", "CF")
def test_one_bad_cell_in_large_data_is_found(order, redundant):
    big_X, big_y, *_ = draw("vertical", 100_000, 6)
    big_X = big_X.copy(order)
    if redundant:
        big_X[:, 4] = big_X[:, 0]
    big_X[77_777, 4] = np.nan
    with pytest.raises(ValueError, match="row 77777, column 4"):
        lstkern.solve(big_X, big_y)


def test_import_needs_only_numpy(python):
    code = (
        "import sys, numpy; before = set(sys.modules); import lstkern;"
        "lstkern.solve([1, 2, 3, 4, 5, 6], [1, 2.1, 3, 4.2, 5, 60]).scale;"
        "print(*{m.partition('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    assert {name for name in python(code).stdout.split() if "cython" not in name} <= {
        "lstkern",
        "numpy",
    }

import numpy as np
import pytest

import lstkern
import reference
from benchmarks.default_fit import is_missed
from benchmarks.real_data import REAL_DATA
from benchmarks.scenarios import ACCURACY_TARGETS, draw, error_ratio
from benchmarks.slips import Table
from benchmarks.sweep import Cell
from benchmarks.textbook import load


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["auto", "aa1"])
@pytest.mark.parametrize("seeds", [range(50), range(1000, 1050)], ids=["listed", "fresh"])
@pytest.mark.parametrize(("scenario", "n", "p", "spoiled", "target"), ACCURACY_TARGETS)
def test_accuracy_targets(scenario, n, p, spoiled, target, seeds, strategy):
    cases = [draw(scenario, n, p, spoiled, seed) for seed in seeds]
    fitted = [lstkern.solve(case.X, case.y, strategy).params for case in cases]
    assert error_ratio(cases, fitted) <= target


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["auto", "aa1"])
@pytest.mark.parametrize(
    ("scenario", "n", "p", "spoiled"),
    [
        ("vertical", 20_000, 10, 0.4),
        ("leverage", 6000, 10, 0.46),
        ("paper", 6000, 10, 0.48),
        ("cluster", 6000, 5, 0.44),
        ("leverage", 1500, 30, 0.4),
    ],
)
def test_a_sample_that_outliers_win_does_not_decide_the_fit(scenario, n, p, spoiled, strategy):
    cases = [draw(scenario, n, p, spoiled, seed) for seed in range(25)]
    fitted = [lstkern.solve(case.X, case.y, strategy).params for case in cases]
    assert error_ratio(cases, fitted) < 1.1


@pytest.mark.parametrize("strategy", ["auto", "aa1"])
def test_leverage_on_both_sides_of_many_predictors(strategy):
    for seed in range(8):
        X, y, truth, _ = draw("vertical", 400, 40, 0, seed)
        side = np.resize([1, -1], 160)
        X[:160, seed] += 10 * side
        y[:160] += side * (10 * truth[1 + seed] + 40)
        fit = lstkern.solve(X, y, strategy)
        assert fit.outliers[:160].tolist() == list(range(160))
        assert len(lost := fit.outliers[160:]) <= 1
        assert (np.abs(fit.residuals[lost]) > 4).all()


@pytest.mark.parametrize("scenario", ["vertical", "leverage", "paper", "cluster"])
@pytest.mark.parametrize("n", [100, 3000])
def test_aa2_is_robust_with_few_predictors(scenario, n):
    cases = [draw(scenario, n, 4, 0.3, seed) for seed in range(8)]
    assert error_ratio(cases, [lstkern.solve(c.X, c.y, "aa2").params for c in cases]) < 1.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
def test_a_bare_majority_of_many_rows_is_not_lost_in_a_sample():
    cases = (draw("cluster", 10_000, 10, 0.49, seed) for seed in range(100))
    assert sum(case.error(lstkern.solve(case.X, case.y).params) > 0.1 for case in cases) <= 7


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["auto", "aa1"])
@pytest.mark.parametrize("name", REAL_DATA)
def test_real_data_settle_and_seeds_agree(name, strategy):
    X, y = REAL_DATA[name]()
    usual, chosen = (
        [lstkern.solve(X, y, strategy, alpha=alpha, random_state=seed) for seed in range(5)]
        for alpha in (4.5, "auto")
    )
    assert all(fit.converged for fit in usual + chosen)
    objectives = [fit.objective for fit in usual]
    assert max(objectives) <= 1.01 * min(objectives)
    # Default fits can differ in their spreads, and then Q does not compare them.
    table = Table(name, np.asarray(X, dtype=float), np.asarray(y, dtype=float))
    assert max(table.displacement(fit.params, chosen[0].params) for fit in chosen) < 1
    for fit in (usual[0], chosen[0]):
        reference.assert_settled(fit, table.X, y)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["auto", "aa1"])
@pytest.mark.parametrize(("n", "p", "spoiled"), [(400, 6, 0.4), (20_000, 10, 0.35), (400, 10, 0.4)])
def test_outliers_at_one_end_of_a_direction_are_found(n, p, spoiled, strategy):
    cell = Cell("level_shift", n, p, spoiled, 30)
    assert sum(is_missed(cell.draw(seed), strategy) for seed in range(200)) <= 1


def test_a_column_of_ones_lets_a_reference_level_be_recognised():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        x, level = rng.standard_normal(300), np.r_[rng.integers(0, 2, 290), [2] * 5, [3] * 5]
        y = x + 30 * level + rng.uniform(-1, 1, 300) + 60 * (np.arange(300) < 60)
        X = np.c_[x, np.full(300, 2.0), np.eye(4)[level][:, 1:]]
        assert lstkern.solve(X, y, fit_intercept=False).outliers.tolist() == list(range(60))


def test_boston_reaches_the_lowest_known_objective():
    fit = lstkern.solve(*load("Boston"), alpha=4.5)
    assert fit.objective == pytest.approx(3640.39, abs=0.01)
    assert len(fit.outliers) == 42

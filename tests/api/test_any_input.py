"""Seeded shapes, types, ties and extremes: each ends in a valid fit or in a deserved error."""

import os

import numpy as np
import pytest

import lstkern

CASES = int(os.environ.get("LSTKERN_CASES", 2400))


def column(rng, n):
    kinds = [
        lambda: rng.standard_normal(n),
        lambda: rng.standard_normal(n),
        lambda: rng.standard_cauchy(n),
        lambda: rng.integers(0, 3, n) * 1.0,
        lambda: (rng.random(n) < rng.choice([0.03, 0.5, 0.9])) * 1.0,
        lambda: np.full(n, rng.choice([0, 1, 0.1])),
        lambda: np.arange(n) + rng.choice([0, 1.7e12]),
    ]
    values = kinds[rng.integers(len(kinds))]()
    if rng.random() < 0.15:
        values *= 10.0 ** rng.choice([-320, -300, -150, -20, 20, 150, 290])
    if n and rng.random() < 0.2:
        wild = [1e300, -1.7e308, 1e-310, 1e17, 1e160, np.nan, np.inf]
        values[rng.integers(0, n, 1 + n // 8)] = rng.choice(wild, p=[0.19] * 5 + [0.04, 0.01])
    return values


def case(seed):
    rng = np.random.default_rng(seed)
    strategy = rng.choice(["auto", "auto", "aa1", "aa2", "exact"])
    sizes = [0, 1, 2, 3, 5, 8, 11, 14] + ([] if strategy == "exact" else [33, 64, 129, 900, 7001])
    n, k = rng.choice(sizes), rng.integers(0, 6)
    X = np.array([column(rng, n) for _ in range(k)]).reshape(k, n).T
    y = column(rng, n) + (rng.random() < 0.5) * np.nan_to_num(X[:, :2]).sum(axis=1)
    if k > 1 and rng.random() < 0.15:
        X[:, 1] = X[:, 0] * 3
    if rng.random() < 0.1:
        X, y = (values[rng.integers(0, n // 3 + 1, n)] for values in (X, y))
    arguments = {
        "strategy": strategy,
        "alpha": rng.choice([1, 1.5, 4.5, 4.5, 1e3]),
        "fit_intercept": rng.random() < 0.8,
        "missing": rng.choice(["raise", "drop"]),
        "n_jobs": rng.integers(1, 4),
        "random_state": seed,
    }
    if strategy != "auto" and rng.random() < 0.25:
        arguments["literal"] = True
    elif rng.random() < 0.3:
        arguments["min_kept"] = rng.integers(0, n + 2)
    if seed % 3 == 0:
        arguments["alpha"] = "auto"
    if strategy == "aa2":
        arguments["n_draws"] = 20
    if strategy == "aa1":
        arguments["max_pairs"] = 20
    if rng.random() < 0.2:
        arguments["weights"] = rng.integers(0, 5, n) * 10.0 ** rng.choice([0, -100, 8])
    return (
        X.astype(rng.choice(["f8", "f8", "f8", "f4", ">f8"]), order=rng.choice(["C", "F"])),
        y,
        arguments,
    )


@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
@pytest.mark.parametrize("seed", [2478, 6697, 7353])
def test_extreme_leverage_ends_the_search_for_the_literal_minimum(seed):
    with np.errstate(all="ignore"):
        X, y, arguments = case(seed)
    assert lstkern.solve(X, y, **arguments).info["optimal"] is False


@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
def test_extremes_that_the_default_fit_once_mishandled():
    with np.errstate(all="ignore"):
        endless, unbounded, overflowing = map(case, (531, 11268, 9870))
    for X, y, arguments in (endless, unbounded):
        assert_valid(lstkern.solve(X, y, **arguments), len(y))
    with pytest.raises(ValueError, match="rescale"):
        lstkern.solve(*overflowing[:2], **overflowing[2])


def excuses(X, y, arguments):
    """The words of the errors that these data deserve."""
    table = np.column_stack([X, y])[arguments.get("weights", np.ones(len(y))) > 0]
    if arguments["missing"] == "drop":
        table = table[~np.isnan(table).any(axis=1)]
    n, p = len(table), X.shape[1] + arguments["fit_intercept"]
    sizes, literal = np.abs(table[table != 0]), arguments.get("literal", False)
    deserved = {
        "too few rows": n <= p,
        "has a missing value": np.isnan(table).any(),
        "has an infinite value": np.isinf(table).any(),
        "but there are only": arguments.get("min_kept", 0) > n,
        "nothing to fit": not arguments["fit_intercept"] and not table[:, :-1].any(),
        "rescale": ((sizes > 1e100) | (sizes < 1e-100)).any(),
        "is limited to": literal and arguments["strategy"] == "exact",
        "tied depths": literal and arguments["strategy"] == "aa1",
    }
    return [words for words, applies in deserved.items() if applies]


def assert_valid(fit, n):
    info = fit.info
    assert np.isfinite([*fit.params, fit.objective, fit.center, fit.mad, fit.scale]).all()
    assert info["settled"] or info["literal"]
    assert fit.inlier_mask.shape == fit.residuals.shape == (n,)
    assert fit.inlier_mask.sum() == info["n_kept"] >= max(info["min_kept"], info["n_rows"] / 2)
    assert len(fit.outliers) == info["n_rows"] - info["n_kept"]
    assert np.isnan(fit.outlyingness).sum() == info["n_dropped"]
    assert fit.summary().startswith("LST regression")


@pytest.mark.filterwarnings("ignore::lstkern.FitWarning")
@pytest.mark.slow
@pytest.mark.parametrize("first", range(8))
def test_any_input(first):
    fitted, errors = 0, {}
    for seed in range(first, CASES, 8):
        with np.errstate(all="ignore"):
            X, y, arguments = case(seed)
        try:
            fit = lstkern.solve(X, y, **arguments)
        except ValueError as error:
            if not any(words in str(error) for words in excuses(X, y, arguments)):
                errors[seed] = str(error)
            continue
        try:
            assert_valid(fit, len(y))
            weights = arguments.get("weights", np.ones(len(y)))[fit.inlier_mask]
            squares = np.sum((fit.residuals[fit.inlier_mask] * np.sqrt(weights)) ** 2)
            tolerance = 1e-150 + fit.cutoff * fit.info["exact_fit"]
            assert fit.objective**0.5 == pytest.approx(squares**0.5, rel=1e-9, abs=tolerance)
        except Exception as error:
            raise AssertionError(f"seed {seed}: {error!r}") from error
        fitted += 1
    assert errors == {}
    assert fitted > CASES / 8 / 3

"""Features combine: each combination against the plain fit that it should equal."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import ElasticNet
from sklearn.preprocessing import StandardScaler

import lstkern
import lstkern.distributed

N = 240
rng = np.random.default_rng(0)
ROWS = pd.DataFrame(
    rng.standard_normal((N, 3)), columns=["a", "b", "known"], index=np.arange(N) + 7
)
ROWS = ROWS.assign(w=rng.uniform(0.5, 2, N), firm=np.arange(N) // 10, year=np.arange(N) % 10)
ROWS["site"] = np.where(ROWS.firm % 2, "north", "south")
ROWS["y"] = 2 * ROWS.a - ROWS.b + ROWS.known + rng.standard_normal(N) / np.sqrt(ROWS.w)
ROWS.loc[::13, "y"] += 30
X, Y = ROWS[["a", "b"]], ROWS.y

# For each feature of the manual's table: its arguments for some rows.
FEATURES = {
    "weights": lambda rows: {"weights": rows.w.to_numpy()},
    "trimming": lambda rows: {"trimming": "smooth"},
    "sample_weight": lambda rows: {"sample_weight": rows.w.to_numpy()},
    "offset": lambda rows: {"offset": rows.known.to_numpy()},
    "absorb": lambda rows: {"absorb": rows.firm.to_numpy()},
    "fit_intercept": lambda rows: {"fit_intercept": False},
    "alpha": lambda rows: {"alpha": 2.0},
    "min_kept": lambda rows: {"min_kept": 1.0},
    "strategy": lambda rows: {"strategy": "aa2"},
    "time_limit": lambda rows: {"time_limit": 100},
    "cov_type": lambda rows: {"cov_type": "classical"},
    "clusters": lambda rows: {"clusters": rows.firm.to_numpy()},
    "maxlags": lambda rows: {"maxlags": 3},
    "panel": lambda rows: {"panel": (rows.firm.to_numpy(), rows.year.to_numpy())},
}


def manual_table():
    text = (Path(__file__).parents[2] / "docs" / "models.md").read_text()
    header, _, *rows = (
        line.strip("|").split("|")
        for line in text[text.index("| Argument") :].split("\n\n")[0].splitlines()
    )
    names = [re.search("`(.*?)`", cell)[1] for cell in header[1:]]
    return [
        (function, row[0].strip(" `"), cell.strip() == "yes")
        for row in rows
        for function, cell in zip(names, row[1:], strict=True)
    ]


def assert_same(fit, plain):
    assert_array_equal(fit.params, plain.params)
    assert_array_equal(fit.inlier_mask, plain.inlier_mask)
    assert_array_equal(fit.stderr, plain.stderr)
    assert fit.info == plain.info
    assert fit.summary().splitlines()[:6] == plain.summary().splitlines()[:6]


def assert_least_squares(fit, weights=None, offset=0, absorb=None, fit_intercept=True, **_):
    kept = np.asarray(fit.rows().get("weight", fit.inlier_mask))
    constants = np.ones((N, int(fit_intercept))) if absorb is None else np.eye(N // 10)[absorb]
    roots = np.sqrt(kept * (1 if weights is None else weights))
    expected = np.linalg.lstsq(
        np.c_[X, constants] * roots[:, None], (Y - offset) * roots, rcond=None
    )[0]
    assert_allclose(fit.coef, expected[:2], rtol=1e-7)


def assert_elastic_net(fit, weights=None, offset=0, **_):
    kept, weights = fit.inlier_mask, np.ones(N) if weights is None else weights
    scaler = StandardScaler().fit(X[kept], sample_weight=weights[kept])
    net = ElasticNet(fit.penalty, l1_ratio=fit.l1_ratio, tol=1e-14)
    net.fit(scaler.transform(X[kept]), (Y - offset)[kept], weights[kept])
    assert_allclose(
        fit.predict(X, offset=offset), net.predict(scaler.transform(X)) + offset, atol=1e-7
    )
    assert_allclose(fit.residuals, Y - fit.predict(X, offset=offset), atol=1e-9)


def check(function, feature):
    given = FEATURES[feature](ROWS)
    if function == "solve":
        assert_least_squares(lstkern.solve(X, Y, **given), **given)
    elif function == "solve_many":
        fits = lstkern.solve_many(X, np.c_[Y, -Y], **given)
        assert_same(fits[1], lstkern.solve(X, -Y, **given))
        fits = lstkern.solve_many(X, Y, groups=ROWS.site, **given)
        rows = ROWS[ROWS.site == "north"]
        assert_same(
            fits["north"],
            plain := lstkern.solve(rows[["a", "b"]], rows.y, **FEATURES[feature](rows)),
        )
        assert_array_equal([fits.params[0], fits.stderr[0]], [plain.params, plain.stderr])
        pd.testing.assert_frame_equal(
            fits.to_frame().loc["north"], plain.to_frame(), check_names=False
        )
    elif function == "solve_sparse":
        assert_elastic_net(lstkern.solve_sparse(X, Y, penalty=0.3, l1_ratio=0.7, **given), **given)
    else:
        fit, plain = (
            lstkern.distributed.solve(X.to_numpy(), Y.to_numpy(), **given),
            lstkern.solve(X, Y, **given),
        )
        assert_allclose([fit.params, fit.stderr], [plain.params, plain.stderr], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:no penalty predicts:lstkern.FitWarning")
@pytest.mark.parametrize(("function", "feature", "is_taken"), manual_table())
def test_the_table_of_the_manual(function, feature, is_taken):
    if is_taken:
        check(function, feature)
    else:
        with pytest.raises(TypeError, match=f"{function} cannot take {feature}: .{{20}}"):
            check(function, feature)


def test_the_table_has_every_feature():
    assert {feature for _, feature, _ in manual_table()} == FEATURES.keys()


@pytest.mark.parametrize("formula", ["y ~ a + b", "y ~ a + b | firm"])
def test_a_formula_with_groups(formula):
    named = {"weights": "w", "offset": "known", "clusters": "firm"}
    rows = ROWS.assign(a=ROWS.a.where(ROWS.index != 20), firm=ROWS.firm.where(ROWS.index != 30))
    fits = lstkern.from_formula(formula, rows, groups="site", **named)
    for stored in (fits, pickle.loads(pickle.dumps(fits))):
        assert list(stored) == ["north", "south"]
        for site, part in rows.groupby("site"):
            assert_same(stored[site], plain := lstkern.from_formula(formula, part, **named))
            assert_array_equal(stored[site].predict(part), plain.predict(part))
            assert_array_equal(stored[site].rows().index, part.index)
    by_year = fits["south"].with_covariance(clusters="year")
    assert_array_equal(by_year.stderr, plain.with_covariance(clusters=part.year).stderr)


def test_a_formula_with_a_penalty():
    named = {"weights": "w", "offset": "known", "groups": "firm"}
    fit = lstkern.from_formula("y ~ . - year", ROWS, penalty="cv", **named)
    design = X.assign(south=ROWS.site == "south", known=ROWS.known, firm=ROWS.firm)
    plain = lstkern.solve_sparse(design, Y, **named | {"weights": ROWS.w})
    assert_array_equal(fit.params, plain.params)
    assert_array_equal(fit.predict(ROWS), plain.predict(design))
    assert fit.to_frame().coefficient.to_dict() == {
        name: fit[name] for name in ("intercept", *fit.selected_names)
    }


def test_a_penalised_formula_may_have_more_parameters_than_rows():
    rows = ROWS.assign(code=np.arange(N).astype(str))
    assert len(lstkern.from_formula("y ~ a + b + code", rows, penalty=0.5).params) > N


@pytest.mark.parametrize(
    ("formula", "arguments", "name"),
    [
        ("y ~ a | firm", {}, "absorb"),
        ("y ~ a - 1", {}, "fit_intercept"),
        ("y ~ a", {"clusters": "firm"}, "clusters"),
    ],
)
def test_what_a_penalised_formula_cannot_take(formula, arguments, name):
    with pytest.raises(TypeError, match=f"cannot take {name}"):
        lstkern.from_formula(formula, ROWS, penalty="cv", **arguments)


def test_an_argument_of_another_function_says_where_it_belongs():
    with pytest.raises(TypeError, match="solve_many makes one for each group"):
        lstkern.solve(X, Y, groups=ROWS.site)
    with pytest.raises(TypeError, match="use solve_sparse"):
        lstkern.from_formula("y ~ a", ROWS, l1_ratio=0.5)


def test_a_strategy_keeps_an_option_named_penalty():
    def search(problem, rng, penalty=0):
        problem.report("seen", penalty)
        return problem.half_sample_starts()

    assert lstkern.from_formula("y ~ a", ROWS, search, penalty=3).info["seen"] == 3


@pytest.mark.filterwarnings("ignore:no penalty predicts:lstkern.FitWarning")
def test_replicates_in_one_fold_cannot_predict_each_other():
    rng, sample = np.random.default_rng(0), np.arange(120) // 4
    wide = rng.standard_normal((30, 80))[sample] + 0.5 * rng.standard_normal((120, 80))
    noise = rng.standard_normal(30)[sample]
    apart, together = (
        lstkern.solve_sparse(wide, noise, groups=g, min_kept=1.0) for g in (None, sample)
    )
    assert together.cv_r_squared < 0.1 < 0.4 < apart.cv_r_squared


def test_a_penalised_summary_has_both_errors_and_the_side_of_the_trimmed_rows():
    fit = lstkern.solve_sparse(X, Y)
    assert fit.cv_error_all == pytest.approx(np.sqrt(np.mean(fit.residuals**2)), rel=0.02)
    assert f"{fit.cv_error:.4g} on kept rows, {fit.cv_error_all:.4g} on all rows" in fit.summary()
    assert "all 19 trimmed rows lie above the fit" in fit.notes[0]


def test_singletons_count_in_a_batch_as_they_do_alone():
    unit = np.r_[np.arange(120) // 10, 12 + np.arange(40)]
    design, y = np.c_[X[:160], np.eye(52)[unit, 1:]], Y[:160] + unit
    fits = lstkern.solve_many(design, np.c_[y, y])
    assert_same(fits[0], plain := lstkern.solve(design, y.to_numpy()))
    assert_array_equal(fits.params[1], plain.params)


def test_a_batch_outlives_a_change_to_its_input():
    design, responses = X.to_numpy().copy(), np.c_[Y, Y]
    fits, plain = lstkern.solve_many(design, responses), lstkern.solve(design, responses[:, 0])
    design[:], responses[:] = 0, 0
    assert_same(fits[0], plain)


def test_a_problem_without_a_fit_or_a_label():
    with pytest.warns(lstkern.FitWarning, match="at least 2 clusters"):
        fits = lstkern.solve_many(X, Y, groups=ROWS.firm > 0, clusters=ROWS.firm)
    assert np.isnan(fits.stderr).tolist() == [[True] * 3, [False] * 3]
    with pytest.raises(ValueError, match=r"could not be fitted: .* 2 clusters"):
        fits[False]
    with pytest.raises(KeyError, match="'west'"):
        fits["west"]


def test_clusters_by_name():
    rows = ROWS.copy()
    fit = lstkern.from_formula("y ~ a + b", rows)
    rows.iloc[:] = rows.sort_values("a")  # a later change must not reach the fit
    assert not rows["firm"].equals(ROWS["firm"])
    assert not rows["year"].equals(ROWS["year"])
    for names in ("firm", ["firm", "year"]):
        assert_array_equal(
            fit.with_covariance(clusters=names).stderr,
            lstkern.from_formula("y ~ a + b", ROWS, clusters=names).stderr,
        )
    absorbed = pickle.loads(pickle.dumps(lstkern.from_formula("y ~ a | firm", ROWS)))
    assert absorbed.with_covariance(clusters="firm").df_resid == 23
    with pytest.raises(ValueError, match="no column 'year'"):
        absorbed.with_covariance(clusters="year")


@pytest.mark.parametrize(("share", "count"), [(0.95, 228), (0.951, 229), (np.float32(0.8), 192)])
def test_a_share_of_the_rows(share, count):
    assert_same(lstkern.solve(X, Y, min_kept=share), lstkern.solve(X, Y, min_kept=count))
    assert lstkern.objective(X, Y, [0, 2, -1], min_kept=share) == lstkern.objective(
        X, Y, [0, 2, -1], min_kept=count
    )


def test_a_coefficient_by_its_name():
    fit = lstkern.solve(X, Y)
    assert [fit["intercept"], fit["a"], fit["b"]] == fit.params.tolist()
    with pytest.raises(KeyError, match="intercept, a, b"):
        fit["c"]

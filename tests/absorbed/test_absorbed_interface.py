"""How factors are given, what an `AbsorbedFit` offers, and the rules for awkward designs."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import lstkern
from benchmarks.panels import FORMULA, draw, least_squares
from lstkern._cli import main

PANEL = draw("vertical", 0, units=30, periods=6)
FRAME, PREDICTORS = PANEL.frame(), ["x0", "x1", "x2"]


@pytest.fixture(scope="module")
def fit():
    return lstkern.from_formula(FORMULA, FRAME, clusters="unit")


def test_every_way_to_give_the_factors(fit):
    X, y, unit, period = PANEL[:4]
    names = [f"unit {label:02}" for label in unit]
    dates = np.datetime64("2020-01-01") + period.astype("timedelta64[D]")
    forms = [(unit, period), [names, dates], np.c_[unit, period], np.c_[unit, period].tolist()]
    forms += [FRAME[["period", "unit"]], {"a": pd.Categorical(names), "b": 1e9 * period}]
    fits = [lstkern.solve(X, y, absorb=form) for form in forms]
    fits += [
        lstkern.solve(FRAME.drop(columns="y"), y, absorb=["unit", "period"], clusters="unit"),
        lstkern.from_formula("y ~ . | C(unit) + period", FRAME),
        lstkern.from_formula("y ~ . | unit", FRAME, absorb="period"),
    ]
    for other in fits:
        np.testing.assert_allclose(other.params, fit.params)
    assert [list(each.effects) for each in fits[::4]] == [
        ["f0", "f1"],
        ["period", "unit"],
        ["unit", "period"],
    ]


def test_effects_and_predictions(fit):
    effects = sum(FRAME[name].map(values) for name, values in fit.effects.items())
    np.testing.assert_allclose(PANEL.X @ fit.params + effects, fit.fittedvalues)
    np.testing.assert_allclose(fit.predict(FRAME[::-1])[::-1], fit.fittedvalues)
    np.testing.assert_allclose(fit.predict(FRAME.iloc[7].to_dict()), fit.fittedvalues[7])
    by_name = {"period": PANEL.period, "unit": PANEL.unit}
    np.testing.assert_allclose(fit.predict(FRAME[PREDICTORS], absorb=by_name), fit.fittedvalues)
    assert fit.effects["period"][0] == 0
    assert np.isnan(fit.predict(FRAME[:2].assign(unit=[0, None]))).tolist() == [False, True]
    assert lstkern.solve(PANEL.X, PANEL.y).effects == {}
    with pytest.raises(ValueError, match=r"'unit' has levels that the fit has not seen.*99"):
        fit.predict(FRAME.assign(unit=99))
    with pytest.raises(ValueError, match="new rows need their levels"):
        fit.predict(FRAME[PREDICTORS])
    with pytest.raises(ValueError, match="absorbs 2 factors, but absorb has 1"):
        fit.predict(FRAME, absorb=PANEL.unit)


@pytest.mark.parametrize("labels", [pd.date_range, pd.period_range])
def test_a_pickle_is_whole_and_names_no_private_class(labels):
    frame = FRAME.assign(period=labels("2020-01-01", periods=6)[PANEL.period], half=PANEL.unit % 2)
    fit = lstkern.from_formula("y ~ x0 + x1 + x2 | unit + half^period", frame, clusters="unit")
    stored = pickle.dumps(fit)
    assert b"lstkern._" not in stored
    loaded = pickle.loads(stored)
    assert loaded.summary() == fit.summary()
    np.testing.assert_allclose(loaded.predict(frame), fit.fittedvalues)


def test_summary_tables_and_plots(fit):
    assert "unit (30 levels), period (6 levels)" in fit.summary()
    assert fit.anova().statistic.to_numpy() == pytest.approx(fit.tvalues**2)
    assert fit.rows().outlier.sum() == len(fit.outliers)
    path = fit.alpha_path([3, 1e9])
    assert path.n_kept[-1] == len(FRAME)
    axes = Figure().subplots(1, 3)
    fit.plot(ax=axes)
    fit.plot("partial", ax=axes[0], predictors=0)
    assert axes[0].get_xlabel() == "x0 (within)"
    for unavailable in (lambda: fit.predict_interval(FRAME), lambda: lstkern.compare(fit, fit)):
        with pytest.raises(ValueError, match="absorbed effects"):
            unavailable()


def test_a_rival_is_settled_from_its_slopes(fit):
    rivals = [{"params": fit.params.tolist(), "alpha": 1e9}]
    (rival,) = dataclasses.replace(fit, info=fit.info | {"rivals": rivals}).rivals
    np.testing.assert_allclose(rival.params, least_squares(PANEL, slice(None)))


def test_effects_alone():
    frame = FRAME.assign(y=PANEL.y - PANEL.X @ PANEL.coef)
    fit = lstkern.from_formula("y ~ 1 | unit + period", frame, clusters="unit")
    np.testing.assert_array_equal(fit.inlier_mask, PANEL.clean)
    np.testing.assert_allclose(fit.predict(frame), fit.fittedvalues)
    assert fit.stderr.shape == (0,)
    assert "30 clusters" in fit.summary()


def test_gaps_and_an_offset():
    frame = FRAME.assign(unit=FRAME.unit.mask(FRAME.index == 3), y=FRAME.y.mask(FRAME.index == 9))
    fit = lstkern.from_formula(FORMULA, frame, offset=2 * frame.x0)
    expected = lstkern.from_formula(FORMULA, frame.dropna())
    np.testing.assert_allclose(fit.params + np.array([2, 0, 0]), expected.params)
    assert fit.info["n_dropped"] == 2
    with pytest.raises(ValueError, match="'unit' has a missing label in row 3"):
        lstkern.solve(PANEL.X, PANEL.y, absorb=frame.unit)
    with pytest.raises(ValueError, match=r"y has a missing value \(NaN\) in row 9"):
        lstkern.solve(PANEL.X, frame.y, absorb=PANEL.unit)


def test_singletons_take_no_part_and_are_fitted_exactly(fit):
    # The last row is alone only once the one before it has gone.
    extra = FRAME[:82].assign(unit=[*range(100, 180), 200, 200])
    extra.loc[80, "period"] = 99
    frame = pd.concat([FRAME, extra], ignore_index=True)
    larger = lstkern.from_formula(FORMULA, frame, clusters="unit")
    np.testing.assert_array_equal(larger.outliers, fit.outliers)
    np.testing.assert_allclose(larger.stderr, fit.stderr)
    np.testing.assert_allclose(larger.predict(extra), extra.y)
    assert not larger.inlier_mask[len(FRAME) :].any()
    assert "82 left out as alone in a level" in larger.summary()


def test_two_rows_that_disagree_are_both_trimmed():
    extra = FRAME[:2].assign(unit=100, y=[0, 500])
    fit = lstkern.from_formula(FORMULA, pd.concat([extra, FRAME], ignore_index=True))
    assert fit.outliers[:2].tolist() == [0, 1]
    assert fit.residuals[0] == pytest.approx(-fit.residuals[1])
    assert fit.info["n_lost_levels"] == 1


@pytest.mark.parametrize("term", ["np.sqrt(unit)", "I(period / 7 - np.log1p(unit))", "I(0 * x0)"])
def test_a_predictor_that_the_effects_absorb(fit, term):
    with pytest.warns(lstkern.FitWarning, match="left out as absorbed by the effects"):
        other = lstkern.from_formula(f"y ~ {term} + x0 + x1 + x2 | unit + period", FRAME)
    np.testing.assert_allclose(other.params, [0, *fit.params])
    assert np.isnan(other.stderr).tolist() == [True, False, False, False]


def test_a_predictor_that_repeats_another_but_for_the_effects(fit):
    with pytest.warns(lstkern.FitWarning, match="left out as redundant"):
        other = lstkern.from_formula("y ~ x0 + x1 + x2 + I(x1 + period) | unit + period", FRAME)
    np.testing.assert_allclose(other.params, [*fit.params, 0])


def test_a_coarser_factor_adds_nothing(fit):
    other = lstkern.from_formula(FORMULA + " + group", FRAME.assign(group=PANEL.unit // 5))
    np.testing.assert_allclose(other.fittedvalues, fit.fittedvalues)
    assert other.info["effects_rank"] == 35


def test_a_design_in_two_parts():
    frame = FRAME.assign(period=PANEL.period + 10 * (PANEL.unit >= 15))
    fit = lstkern.from_formula(FORMULA, frame)
    assert fit.effects["period"][0] == fit.effects["period"][10] == 0
    assert "2 parts that no row connects" in fit.summary()
    np.testing.assert_allclose(fit.predict(frame), fit.fittedvalues)
    with pytest.raises(ValueError, match="no chain of fitted rows connects"):
        fit.predict(frame.assign(period=0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strategy": "exact"}, "cannot absorb effects"),
        ({"strategy": "aa1", "literal": True}, "cannot absorb effects"),
        ({"absorb": np.arange(180)}, "each row is alone in a level"),
        ({"absorb": np.arange(180).clip(max=177)}, "3 slopes and 1 effects need more than"),
        ({"absorb": PANEL.unit[1:]}, "180 rows, but absorb has 179"),
        ({"absorb": []}, "no factor"),
        ({"absorb": "unit"}, "only of a data frame"),
        ({"min_kept": 181}, "only 180 rows"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lstkern.solve(PANEL.X, PANEL.y, **{"absorb": PANEL.unit} | arguments)


@pytest.mark.parametrize("part", ["", "1", "unit * period", "log(unit)", "unit | period", "firm"])
def test_bad_parts_after_the_bar(part):
    with pytest.raises(ValueError, match="absorbed"):
        lstkern.from_formula(f"y ~ x0 | {part}", FRAME)


def test_a_strategy_keeps_its_own_option_named_absorb():
    def strategy(problem, rng, absorb=None):
        assert absorb == 3
        yield np.zeros(problem.p)

    assert lstkern.solve(PANEL.X, PANEL.y, strategy, absorb=3).effects == {}


@pytest.mark.parametrize(
    "flags", [["--target", "y", "--absorb", "unit,period"], ["--formula", FORMULA]]
)
def test_the_command_line(fit, flags, tmp_path, capsys):
    FRAME.assign(unit=[f"u{label}" for label in PANEL.unit]).to_csv(tmp_path / "a.csv", index=False)
    main(["fit", str(tmp_path / "a.csv"), *flags, "--clusters", "unit", "--json"])
    found = json.loads(capsys.readouterr().out)
    np.testing.assert_allclose(list(found["stderr"].values()), fit.stderr)
    assert found["effects"]["unit"]["u7"] == pytest.approx(fit.effects["unit"][7])

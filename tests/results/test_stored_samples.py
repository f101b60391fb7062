"""The samples that tests/stored_samples.py wrote open whole."""

import dataclasses
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stored_samples
from lstkern._cli import main

DATA = Path(__file__).parents[1] / "data"
ROWS = stored_samples.table()
# What the release made of samples whose default fit has changed since.
REPORTS = json.loads((DATA / "reports_of_0.3.0.json").read_text())
TRIMMED = [0, 10, 20, 30, 40, 50]
FITS = {"fit": ("HAC", 51), "formula_fit": ("cluster", 5), "distributed_fit": ("cluster", 9)}


@pytest.fixture(params=["format_2", "format_3", "format_4"])
def samples(request):
    return DATA / request.param


@pytest.fixture
def stored(samples):
    return lambda name: pickle.loads((samples / f"{name}.pickle").read_bytes())


@pytest.fixture(scope="module")
def fresh():
    return stored_samples.results()


@pytest.mark.parametrize("name", FITS)
def test_fits_keep_their_offset_weights_and_covariance(name, stored, fresh):
    fit, new = stored(name), fresh[name]
    assert (fit.cov_type, fit.df_resid) == FITS[name]
    assert fit.coef[0] == pytest.approx(2, abs=0.1)
    assert_allclose(fit.to_frame(), new.to_frame(), rtol=1e-6)
    extras = {"weights": 1, "offset": ROWS.known if name == "fit" else None}
    assert_allclose(fit.predict_interval(ROWS, **extras), new.predict_interval(ROWS, **extras))
    assert_allclose(fit.anova(), new.anova(), rtol=1e-6)
    assert "53 kept" in fit.summary()
    assert fit.notes[: len(fit.info["warnings"])] == fit.info["warnings"]
    if name != "distributed_fit":
        assert (fit.spread == 1).all()
        assert fit.rows().query("outlier").index.tolist() == ROWS.index[TRIMMED].tolist()
        assert_allclose(fit.with_covariance("HC").stderr, new.with_covariance("HC").stderr)


def test_what_numpy_2_wrote_under_protocol_5_opens_in_a_new_process(samples, python):
    sample = samples / "fit_protocol_5.pickle"
    assert b"numpy._core.numeric" in sample.read_bytes()
    code = f"import pickle; print(pickle.load(open({str(sample)!r}, 'rb')).outliers.tolist())"
    assert python(code).stdout == f"{TRIMMED}\n"


def test_an_absorbed_fit_keeps_its_effects(samples, stored, fresh):
    fit, new = stored("absorbed_fit"), fresh["absorbed_fit"]
    assert fit.outliers.tolist() == TRIMMED
    then = REPORTS.get(f"{samples.name}/absorbed_fit")
    assert_allclose(fit.to_frame(), then["table"] if then else new.to_frame(), rtol=1e-6)
    assert_allclose(fit.predict(ROWS), new.predict(ROWS))
    assert fit.effects["shop"] == pytest.approx(new.effects["shop"])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_other_results_open_whole(stored, fresh):
    fit = stored("fit")
    assert_allclose(stored("fits").params, fresh["fits"].params)
    assert_allclose(stored("estimator").predict(ROWS[["x", "known"]]), fit.fittedvalues, atol=0.2)
    assert np.isfinite(stored("bootstrap").conf_int()).all()
    assert stored("wald_test").pvalue == pytest.approx(fit.wald_test("x = 2").pvalue)
    assert_allclose(stored("alpha_path").params[stored("alpha_path").chosen], fit.params)
    assert "HAC (maxlags 2)" in stored("summary").to_latex()


@pytest.mark.parametrize(
    "name", [*FITS, "absorbed_fit", "fits", "bootstrap", "wald_test", "alpha_path", "sparse_fit"]
)
def test_a_record_has_every_field_and_names_no_extra_or_private_module(name, samples, stored):
    record = stored(name)
    assert vars(record).keys() == {field.name for field in dataclasses.fields(record)}

    class Plain(pickle.Unpickler):
        def find_class(self, module, name):
            assert module.partition(".")[0] in ("lstkern", "numpy", "builtins", "datetime")
            assert not module.startswith("lstkern._")
            return super().find_class(module, name)

    with (samples / f"{name}.pickle").open("rb") as file:
        assert type(Plain(file).load()) is type(record)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_penalised_fits_open_whole(stored):
    fit, model = stored("sparse_fit"), stored("elastic_net")
    assert fit.outliers.tolist() == TRIMMED
    assert_allclose(fit.coef, [2, 1, 0], atol=0.1)
    assert_allclose(fit.predict(ROWS), model.predict(ROWS[["x", "known"]]), atol=0.1)
    assert_allclose(fit.path.params[fit.path.chosen], fit.params)
    assert model.path_.penalties[model.path_.chosen] == model.penalty_
    assert "53 kept" in fit.summary()


def test_json_keeps_its_keys(samples, capsys):
    assert main(stored_samples.COMMAND) == 0
    now, then = json.loads(capsys.readouterr().out), json.loads((samples / "fit.json").read_text())
    assert {key: type(now[key]) for key in then} == {key: type(then[key]) for key in then}
    assert now["stderr"] == pytest.approx(then["stderr"])


@pytest.mark.parametrize("name", ["uneven_fit", "uneven_distributed_fit"])
def test_a_fit_keeps_its_spread_and_its_notes(name, fresh):
    stored = (DATA / "format_3" / f"{name}.pickle").read_bytes()
    assert b"lstkern._" not in stored
    fit, new = pickle.loads(stored), pd.DataFrame({"x": [-1.5, 1.0]})
    assert "in 3 rows x is 999" in fit.notes[0]
    assert "judged against its own" in fit.notes[-1]
    quiet, noisy = np.diff(fit.predict_interval(new)).ravel()
    assert noisy > 5 * quiet
    assert_allclose(fit.params, fresh[name].params, atol=0.1)


@pytest.mark.parametrize("folder", ["format_3", "format_4"])
def test_a_stored_fit_names_its_cells_and_knows_its_codes(folder):
    fit = pickle.loads((DATA / folder / "uneven_fit.pickle").read_bytes())
    codes = fit.cells().query("value == 999")
    assert (codes.row.tolist(), {*codes.column}) == ([0, 1, 2], {"x"})
    with pytest.warns(UserWarning, match="x holds 999"):
        fit.predict({"x": [1, 999]})


@pytest.mark.parametrize("name", ["weighted_fit", "panel_fit", "curve_fit", "plane_fit"])
def test_the_models_of_format_3_open_whole(name):
    fit = pickle.loads((DATA / "format_3" / f"{name}.pickle").read_bytes())
    assert_allclose(fit.to_frame(), REPORTS[f"format_3/{name}"]["table"], rtol=1e-5)
    # These notes are worked out anew, and have been corrected since.
    later = "borderline|^slope 1 lies|^trimming matters|% shorter"
    ours, theirs = (
        [note for note in notes if not re.search(later, note)]
        for notes in (fit.notes, REPORTS[f"format_3/{name}"]["notes"])
    )
    assert ours == theirs

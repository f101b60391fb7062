import csv
import gzip
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose

import lstkern
from lstkern._cli import main

RNG = np.random.default_rng(0)
AREA, AGE = np.round(RNG.uniform(500, 3000, 40), 1), RNG.integers(-5, 60, 40)
PRICE = np.round(9000 + 800 * AREA - 50 * AGE + RNG.uniform(-90, 90, 40), 2)
PRICE[[4, 19]] += 50_000
FRAME = pd.DataFrame({"Fläche": AREA, "age": AGE, "price": PRICE})
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
EXPECTED = lstkern.solve(FRAME[["Fläche", "age"]], PRICE)


def written(delimiter=",", point=".", thousands="", **options):
    def text(value):
        return f"{value:,}".translate({ord(","): thousands, ord("."): point})

    file = io.StringIO()
    rows = [FRAME.columns, *([*map(text, row)] for row in FRAME.itertuples(index=False))]
    csv.writer(file, delimiter=delimiter, **options).writerows(rows)
    return file.getvalue()


def workbook(*sheets, title=False):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this workbook"])
    for name in sheets:
        sheet = book.create_sheet(name)
        for row in [["Sales"], []] * title + [FRAME.columns, *FRAME.itertuples(index=False)]:
            sheet.append([None] * title + list(row))
    book.save(file)
    return file.getvalue()


def old_workbook():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for i, row in enumerate([FRAME.columns, *FRAME.itertuples(index=False)]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    book.save(file)
    return file.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-16 tabs": written("\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ä", "a\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": written("\t"),
    "bars": written("|"),
    "spaces": FRAME.to_string(index=False),
    "semicolons": written(";"),
    "decimal commas": written(";", ","),
    "decimal commas and tabs": written("\t", ","),
    "quoted decimal commas": written(",", ","),
    "thousands": written(",", ".", ","),
    "thousands as points": written(";", ",", "."),
    "thousands as spaces": written(";", ",", "\u00a0"),
    "thousands as apostrophes": written(";", ".", "'"),
    "all quoted": written(quoting=csv.QUOTE_ALL),
    "excel's hint": "sep=;\n" + written(";", ","),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "padded cells": CLEAN.replace(",", " , "),
    "spaces and case in headers": " FLÄCHE ,Age\u00a0,  Price\n" + BODY,
    "title": "Sales of 2024\n\n" + CLEAN,
    "title with commas": "Sales, north, 2024\nprice\n" + CLEAN,
    "padded title": "Sales;;\n;;\n" + written(";", ","),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n", 5) + ",,\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace(
        BODY[:0] + BODY.splitlines()[9], HEADER + "\n" + BODY.splitlines()[9]
    ),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook("data"),
    "xlsx with a title": workbook("data", title=True),
    "xls": old_workbook(),
    "parquet": FRAME.to_parquet(),
}


@pytest.mark.parametrize(
    "model", [[], ["--formula", "price ~ fläche + age"]], ids=["target", "formula"]
)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(result, form, model):
    found = result(FORMS[form], *model)
    assert [name.lower() for name in found["coefficients"]] == ["intercept", "fläche", "age"]
    assert_allclose(list(found["coefficients"].values()), EXPECTED.params, rtol=1e-12)
    assert (found["trimmed_rows"], found["format_version"]) == ([5, 20], 4)


@pytest.mark.parametrize("splitter", ["arrow"], indirect=True)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_large_file(result, form, splitter):
    found = result(FORMS[form])
    assert_allclose(list(found["coefficients"].values()), EXPECTED.params, rtol=1e-12)
    assert found["trimmed_rows"] == [5, 20]


@pytest.mark.parametrize(
    "gap", ["", " ", "NA", "n/a", "NaN", "NULL", "None", "#N/A", "-", ".", "?"]
)
def test_spellings_of_a_gap(result, error, gap, splitter):
    content = f"{CLEAN}700.5,{gap},1.5\n"
    assert "'age' has a missing value in line 42: --missing drop" in error(content)
    found = result(content, "--missing", "drop")
    assert_allclose(list(found["coefficients"].values()), EXPECTED.params)
    assert found["n_dropped"] == 1


def with_column(name, values):
    return FRAME.assign(**{name: values}).to_csv(index=False)


THOUSANDS = "x;price\n" + "".join(f"{k};{k}.{k * k * 37 % 1000:03}\n" for k in range(1, 20))


@pytest.mark.parametrize(
    ("content", "cause", "flags"),
    [
        (THOUSANDS, "'1.037' in column 'price', line 2, is ambiguous", ["--decimal", ","]),
        (THOUSANDS.replace(".", ",").replace(";", "\t"), "is ambiguous", ["--decimal", "."]),
        (with_column("city", "Oslo"), "'city' has 'Oslo' in line 2", ["--ignore", "city"]),
        (with_column("Customer ID", AGE * 7), "identifier", ["--ignore", "customer id"]),
        (FRAME.to_csv(index_label="row"), "identifier", ["--predictors", "Fläche,age"]),
        (CLEAN + "Source: the registry\n", "line 42 has 1 cells", ["--skip-footer", "1"]),
        (CLEAN + "1,unknown,3\n", "'unknown' in line 42", ["--na", "unknown", "--missing", "drop"]),
        (workbook("north", "south"), "'north', 'south'", ["--sheet", "south"]),
        (CLEAN.replace("ä", "ť").encode("cp1250"), "not cp1252", ["--encoding", "cp1250"]),
        (CLEAN.replace(",", "~"), "no column 'price'", ["--delimiter", "~"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_an_ambiguity_names_the_cause_and_the_flag(result, error, content, cause, flags, splitter):
    message = error(content)
    assert cause in message
    assert flags[0] in message
    found = result(content, *flags)["coefficients"]
    if flags[0] == "--decimal":
        assert found["x"] == pytest.approx(1000, rel=0.02)
    else:
        assert_allclose(list(found.values()), EXPECTED.params)


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        ("", [], "empty"),
        (HEADER, [], "no rows"),
        (BODY, [], "no line of column names"),
        (CLEAN, ["--target", "prise"], "did you mean 'price'"),
        (CLEAN.replace("age", "price"), [], "2 columns are named 'price'"),
        (CLEAN + "1,2,3,4\n", [], "line 42 has 4 cells"),
        (CLEAN + "1,inf,3\n", [], "infinite value in line 42"),
        (b"PK\x03\x04 damaged", [], "cannot be read as Excel"),
        (FORMS["parquet"][:200], [], "cannot be read as Parquet"),
        (bytes(range(256)) * 4, [], "--encoding"),
        (CLEAN, ["--alpha", "0.5"], "at least 1"),
        (CLEAN, ["--alpha", "wide"], "--alpha"),
        (CLEAN, ["--strategy", "best"], "unknown strategy"),
        (CLEAN, ["--option", "alpha=2"], "no option 'alpha'"),
        (CLEAN, ["--formula", "price ~ rooms"], "rooms"),
        (
            with_column("who", [f"n{k}" for k in range(40)]),
            ["--formula", "price ~ ."],
            "too many levels",
        ),
        (CLEAN, ["--output", "rows.doc"], "must end in"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_errors_are_one_line(error, content, flags, cause, splitter):
    assert cause in error(content, *flags)


def test_a_missing_file(capsys):
    assert main(["fit", "no such.csv", "--target", "y"]) == 1
    assert capsys.readouterr().err == "lstkern: error: no such.csv: No such file or directory\n"


def test_the_options_reach_solve(result):
    weights = 1 + np.arange(40) % 3
    found = result(
        with_column("w", weights),
        *("--strategy", "aa2", "--alpha", 2, "--min-kept", 30, "--no-intercept", "--weights", "w"),
        *("--random-state", 4, "--n-jobs", 1, "--time-limit", 100, "--option", "n_draws=7"),
    )
    arguments = {
        "alpha": 2,
        "min_kept": 30,
        "fit_intercept": False,
        "random_state": 4,
        "n_draws": 7,
    }
    fit = lstkern.solve(FRAME[["Fläche", "age"]], PRICE, "aa2", weights=weights, **arguments)
    assert list(found["coefficients"].values()) == fit.params.tolist()
    assert list(found["stderr"].values()) == pytest.approx(fit.stderr)
    assert result(CLEAN, "--strategy", "aa1", "--literal")["stderr"] is None


def test_factors_and_a_single_column(result):
    content = with_column("zone", ["None", " east ", "east", "west"] * 10)
    names = list(result(content, "--formula", "price ~ . ")["coefficients"])
    assert names == ["intercept", "Fläche", "age", "zone[T.east]", "zone[T.west]"]
    found = result("price\n1,5\n2,5\n3,5\n2,0\n3,0\n900,5\n")
    assert found["coefficients"] == {"intercept": pytest.approx(2.5)}


def test_levels_that_look_alike_get_a_warning(run):
    status, _, err = run(with_column("zone", ["east", "East."] * 20), "--formula", "price ~ .")
    assert status == 0
    assert "'east' and 'East.' in column 'zone' count as two levels" in err


def test_headers_are_never_code(result, tmp_path):
    header = f"open('{tmp_path}/ran' + str() and 'w').name"
    content = FRAME.rename(columns={"age": header}).to_csv(index=False)
    for model in ([], ["--formula", "price ~ ."]):
        assert result(content, *model)["coefficients"][header] == pytest.approx(EXPECTED.coef[1])


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_written_rows(run, tmp_path, suffix, splitter):
    path = tmp_path / f"rows.{suffix}"
    content = with_column("=note", ["=1+1", "@cmd", "007", "-x"] * 10) + "1,,3,gap\n"
    assert run(content, "--ignore", "=note", "--missing", "drop", "--output", path)[0] == 0
    if suffix == "xlsx":
        rows = pd.read_excel(path, engine="openpyxl")
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active["D"]} == {"s"}
    else:
        text = {"sep": "\t" if suffix == "tsv" else ","}
        rows = pd.read_parquet(path) if suffix == "parquet" else pd.read_csv(path, **text)
    guard = "'" if suffix.endswith("sv") else ""
    added = ["residual", "outlier", "fitted", "outlyingness", "column", "reason"]
    assert list(rows.columns) == [*FRAME.columns, f"{guard}=note", *added]
    assert rows.iloc[:4, 3].tolist() == [f"{guard}=1+1", f"{guard}@cmd", "007", f"{guard}-x"]
    assert_allclose(rows["age"], [*AGE, np.nan])
    assert_allclose(rows["residual"], [*EXPECTED.residuals, np.nan])
    assert np.flatnonzero(rows["outlier"][:40]).tolist() == [4, 19]


def test_written_rows_keep_decimal_commas(run, tmp_path):
    assert run(FORMS["decimal commas"], "--output", tmp_path / "rows.csv")[0] == 0
    rows = pd.read_csv(tmp_path / "rows.csv", sep=";", decimal=",")
    assert_allclose(rows[["price", "residual"]].T, [PRICE, EXPECTED.residuals])


def test_the_plot_is_written(run, tmp_path):
    assert run(CLEAN, "--plot", tmp_path / "fit.png")[0] == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_failure_leaves_every_file_as_it_was(error, tmp_path, monkeypatch):
    def fail(self, path, **_):
        Path(path).write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    (tmp_path / "rows.csv").write_text("old")
    flags = "--output", tmp_path / "rows.csv", "--plot", tmp_path / "fit.png"
    assert "fit.png: No space left" in error(CLEAN, *flags)
    assert sorted(os.listdir(tmp_path)) == ["data.csv", "rows.csv"]
    assert (tmp_path / "rows.csv").read_text() == "old"
    assert "overwrite the input" in error(CLEAN, "--output", tmp_path / "data.csv")


def test_the_first_command_and_standard_input(root):
    content = (root / "examples" / "stackloss.csv").read_bytes()
    command = [sys.executable, "-m", "lstkern", "fit", "-", "--target", "stack.loss"]
    printed = subprocess.run(
        command, input=content, capture_output=True, check=True
    ).stdout.decode()
    assert "Trimmed rows:     2, 4, 5, 22" in printed
    assert printed.endswith(f"whose data begin in row 2.{os.linesep}")
    assert "Air.Flow       0.797686" in printed


@pytest.mark.parametrize(
    "cells",
    [[f"flat {k}" for k in range(40)], [*AGE[1:], "unknown"], [*AGE[1:], ""]],
    ids=["names", "a fault", "a gap"],
)
@pytest.mark.parametrize(
    "terms", [". - Listing", ". - listing", "Fläche + age + Listing - Listing"]
)
def test_a_column_that_the_formula_removes_is_not_read(result, cells, terms):
    found = result(
        with_column("Listing", cells), "--formula", f"price ~ {terms}", "--missing=raise"
    )
    assert_allclose(list(found["coefficients"].values()), EXPECTED.params)


def test_a_removed_column_is_read_for_the_terms_that_keep_it(result, error):
    found = result(CLEAN, "--formula", "price ~ . - age + I(2 * age)")
    assert found["coefficients"]["I(2 * age)"] == pytest.approx(EXPECTED.coef[1] / 2)
    content = with_column("who", [f"n{k}" for k in range(40)])
    assert "too many levels" in error(content, "--formula", "price ~ age * who - who")


def test_all_columns_of_labels_are_named_at_once(result, error):
    answers = {name: RNG.choice(["yes", "no"], 40) for name in ("pool", "lift", "sea view")}
    content = FRAME.assign(**answers).to_csv(index=False)
    message = error(content)
    assert "'pool', 'lift', 'sea view' all hold labels" in message
    assert "--ignore" in message
    assert "--formula" in message
    assert result(content, "--ignore", ",".join(answers))["trimmed_rows"] == [5, 20]


@pytest.mark.parametrize(
    ("formula", "name"),
    [
        ("price ~ age + floor area", "Floor Area"),
        ("floor area ~ age", "Floor Area"),
        ("price ~ log(Floor Area)", "Floor Area"),
        ("price ~ `Floor Area` + height (m)", "height (m)"),
        ("price ~ . - built in", "built in"),
    ],
)
def test_a_name_with_spaces_gets_a_hint_of_backticks(error, result, formula, name):
    frame = FRAME.rename(columns={"Fläche": "Floor Area"})
    content = frame.assign(**{"height (m)": AGE % 7, "built in": AGE % 5}).to_csv(index=False)
    assert "backticks" in error(content, "--formula", formula)
    assert result(content, "--formula", f"price ~ `{name}`")["n_rows"] == 40

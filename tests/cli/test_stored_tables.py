"""Excel and Parquet, read and written."""

import csv
import datetime as dt
import io
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import python_calamine
import xlsxwriter
import xlwt
from numpy.testing import assert_allclose

import lstkern

RNG = np.random.default_rng(2)
X = np.round(RNG.uniform(1, 9, 30), 2)
GROUP = np.repeat([0, 1, 2], 10)
PRICE = np.round(3 + 2 * X + 5 * GROUP + RNG.uniform(-0.3, 0.3, 30), 2)
FRAME = pd.DataFrame({"x": X, "price": PRICE})
PLAIN = lstkern.solve(X, PRICE).params
BY_GROUP = lstkern.solve(np.column_stack([X, GROUP == 1, GROUP == 2]), PRICE).params


def params(found):
    return list(found["coefficients"].values())


def by_xlsxwriter(add):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([FRAME.columns, *FRAME.to_numpy()]):
            sheet.write_row(row, 0, cells)
        add(sheet, book)
    return file.getvalue()


def by_openpyxl(add):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for cells in [["x", "price"], *FRAME.to_numpy().tolist()]:
        book.active.append(cells)
    add(book.active)
    book.save(file)
    return file.getvalue()


def merged_xlsx():
    def add(sheet, _):
        sheet.write(0, 2, "zone")
        for k, zone in enumerate("abc"):
            sheet.merge_range(10 * k + 1, 2, 10 * k + 10, 2, zone)

    return by_xlsxwriter(add)


def merged_xls():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([["x", "price", "zone"], *FRAME.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    for k, zone in enumerate("abc"):
        sheet.write_merge(10 * k + 1, 10 * k + 10, 2, 2, zone)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("make", [merged_xlsx, merged_xls])
def test_merged_labels_are_filled_down(result, make):
    found = result(make(), "--formula", "price ~ x + zone")
    assert_allclose(params(found), BY_GROUP)
    assert found["n_rows"] == 30


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_merged_cells_rest_on_no_default_that_is_to_change(result, monkeypatch):
    content = merged_xlsx()
    monkeypatch.setattr("warnings.simplefilter", lambda *_: None)  # the command hides deprecations
    assert_allclose(params(result(content, "--formula", "price ~ x + zone")), BY_GROUP)


def with_formulas(results, mode="auto"):
    def add(sheet, book):
        book.set_calc_mode(mode)
        sheet.write(0, 2, "twice")
        for row, value in enumerate(results, 1):
            sheet.write_formula(row, 2, f"=2*A{row + 1}", None, value)

    return by_xlsxwriter(add)


def with_formulas_by_openpyxl():
    def add(sheet):
        for row in range(1, 32):
            sheet.cell(row, 3, f"=2*A{row}" if row > 1 else "twice")

    return by_openpyxl(add)


@pytest.mark.parametrize(
    "content",
    [with_formulas([0] * 30), with_formulas([0] * 30, "manual"), with_formulas_by_openpyxl()],
    ids="xmo",
)
def test_formulas_that_were_never_calculated(result, error, content):
    for model in (["--missing", "drop"], ["--formula", "price ~ C(twice)"]):
        assert "'=2*A2' in column 'twice', row 2, was never calculated" in error(content, *model)
    assert_allclose(params(result(content, "--ignore", "twice")), PLAIN)


def test_formulas_with_results(result):
    twice = [0, *2 * X[1:]]
    found = result(with_formulas(twice), "--ignore", "x")
    assert_allclose(params(found), lstkern.solve(twice, PRICE).params)


def test_empty_styled_cells_cost_nothing(result):
    def add(sheet):
        for row in [*range(1, 3000), 50_000]:
            sheet.cell(row, 16_384).number_format = "0.00"

    assert_allclose(params(result(by_openpyxl(add))), PLAIN)


def test_a_value_in_the_far_corner_is_named(error):
    content = by_openpyxl(lambda sheet: sheet.cell(1_048_576, 16_384, 1))
    assert "reach column XFD and row 1048576" in error(content)


@pytest.mark.parametrize("write", ["to_excel", "to_parquet"])
def test_stored_dates_are_days(result, write):
    days = 19_000 + np.round(4 * X) / 4
    frame = FRAME.assign(x=pd.to_datetime(days, unit="D"))
    getattr(frame, write)(file := io.BytesIO(), index=False)
    assert_allclose(params(result(file.getvalue())), lstkern.solve(days, PRICE).params)


@pytest.mark.parametrize("term", ["g", "C(g)"])
@pytest.mark.parametrize("kind", ["str", "category"])
@pytest.mark.parametrize(
    "levels", [["01", "1", "2"], ["EU", "NA", "null"], ["1", "2", "NA"], ["a", "a ", "b"]], ids=str
)
def test_parquet_levels_are_as_stored(result, levels, kind, term):
    content = FRAME.assign(g=pd.Series(np.array(levels)[GROUP], dtype=kind)).to_parquet()
    found = result(content, "--formula", f"price ~ x + {term}")
    assert list(found["coefficients"])[2:] == [f"{term}[T.{level}]" for level in levels[1:]]
    assert_allclose(params(found), BY_GROUP)


@pytest.mark.parametrize("model", [[], ["--formula", "price ~ x"]])
def test_parquet_numbers_stored_as_text(result, model):
    assert_allclose(params(result(FRAME.astype(str).to_parquet(), *model)), PLAIN)


def test_a_declared_gap_in_single_precision(result):
    frame = pd.DataFrame({"x": np.float32([*X, -99.9]), "price": [*PRICE, 1]})
    assert result(frame.to_parquet(), "--na=-99.9", "--missing", "drop")["n_dropped"] == 1


def test_a_carriage_return_starts_no_row(run, tmp_path):
    content = FRAME.assign(note="a\r=1+1").to_parquet()
    assert run(content, "--ignore", "note", "--output", tmp_path / "rows.csv")[0] == 0
    with (tmp_path / "rows.csv").open(newline="") as file:
        assert [row[2] for row in csv.reader(file)] == ["note", *["a\r=1+1"] * 30]


@pytest.mark.parametrize("text", ["12E3", "+49123", "007", "a\uffffb", "a\x01b", "_x0041_"])
@pytest.mark.filterwarnings("ignore:The default load_merged_cells")
def test_codes_stay_text_in_excel(run, tmp_path, text, splitter):
    content = FRAME.assign(code=["5"] * 29 + [text], count=GROUP).to_csv(index=False)
    path = tmp_path / "rows.xlsx"
    assert run(content, "--predictors", "x", "--output", path)[0] == 0
    assert [cell.data_type for cell in openpyxl.load_workbook(path).active[31][:6]] == [*"nnsnnb"]
    read = python_calamine.load_workbook(path).get_sheet_by_index(0).to_python()[30][2]
    assert read.replace("_xFFFF_", "\uffff") == text  # older calamines leave this escape as it is


def test_text_too_long_for_excel_is_not_cut(error, tmp_path):
    content = FRAME.assign(note=["a" * 40_000, *"b" * 29]).to_csv(index=False)
    assert "32,767 characters" in error(
        content, "--ignore", "note", "--output", tmp_path / "r.xlsx"
    )
    assert not (tmp_path / "r.xlsx").exists()


def repacked(rename, edit=lambda content: content):
    with (
        zipfile.ZipFile(io.BytesIO(by_xlsxwriter(lambda *_: None))) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for name in filter(rename, old.namelist()):
            new.writestr(rename(name), edit(old.read(name)))
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        repacked(lambda name: name.replace("/", "\\")),
        repacked(lambda name: name.replace("workbook", "Workbook").replace("sheet1", "Sheet1")),
        repacked(lambda name: name.removeprefix("xl/"), lambda xml: xml.replace(b"xl/", b"")),
        repacked(lambda name: name * ("docProps" not in name and "theme" not in name)),
    ],
    ids=["backslashes", "capitals", "no folder", "few parts"],
)
def test_workbooks_whose_parts_have_other_names(result, content):
    assert_allclose(params(result(content)), PLAIN)


def test_typed_cells_keep_their_types_in_excel(run, tmp_path):
    noon = dt.datetime(2024, 5, 6, 12)
    cells = {
        "day": (noon.date(), dt.datetime(2024, 5, 6)),
        "moment": (noon, noon),
        "zoned": (noon.replace(tzinfo=dt.timezone(dt.timedelta(hours=2))), noon.replace(hour=10)),
        "wait": (dt.timedelta(hours=30), dt.timedelta(hours=30)),
        "money": (Decimal("12.30"), 12.3),
        "long": (Decimal("1234567890.123456789"), "1234567890.123456789"),
        "early": (dt.date(1815, 6, 18), "1815-06-18"),
    }
    frame, path = FRAME.assign(**{k: v[0] for k, v in cells.items()}), tmp_path / "rows.xlsx"
    for content, count in ((frame.to_parquet(), 7), (frame.to_csv(index=False), 3)):
        assert run(content, "--predictors", "x", "--output", path)[0] == 0
        written = [cell.value for cell in openpyxl.load_workbook(path).active[2]]
        assert written[2 : 2 + count] == [v[1] for v in cells.values()][:count]

"""Text files that are easily misread. Each must give the fit of the table that was meant."""

import csv
import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lstkern

pytestmark = pytest.mark.usefixtures("splitter")

RNG = np.random.default_rng(1)
X = np.round(RNG.uniform(1, 9, 30), 2)
PRICE = np.round(3 + 2 * X + RNG.uniform(-0.3, 0.3, 30), 2)
FRAME = pd.DataFrame({"x": X, "price": PRICE})
SIZES = np.array([850, 1100, 2350, *RNG.integers(600, 9000, 27)])
THREE_DECIMALS = np.round(PRICE + RNG.integers(1, 10, 30) / 1000, 3)
DAYS = 19_700 + RNG.permutation(400)[:30]


@pytest.fixture
def check(run):
    """Checks that the content gives the fit of y on x, and returns the notes."""

    def same_fit(content, *flags, x=X, y=PRICE, names=None):
        status, out, err = run(content, "--json", *flags)
        assert status == 0, err
        found = json.loads(out)
        assert found["n_rows"] == len(y)
        assert_allclose([*found["coefficients"].values()], lstkern.solve(x, y).params, rtol=1e-9)
        assert names is None or [*found["coefficients"]][1:] == names
        return err

    return same_fit


def lines(delimiter=",", **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("order", ["note x price", "x note price", "x price note"])
@pytest.mark.parametrize(
    "notes",
    [
        {3: '"', 4: '"'},
        {3: '"', 17: '"'},
        {0: '"', 29: '"'},
        {5: '"Big Al'},
        {29: '"open'},
        {5: '"Big Al', 20: 'pipe of 5"'},
        {5: '"Big Al', 9: '"a, b"'},
        dict.fromkeys(range(1, 30), '"'),
    ],
    ids=str,
)
def test_stray_quotes_lose_no_row(check, order, notes):
    columns = {"note": [notes.get(k, "fine") for k in range(30)], "x": X, "price": PRICE}
    told = check(lines(**{name: columns[name] for name in order.split()}), "--ignore", "note")
    assert f"a quote in line {min(notes) + 2} does not close" in told


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("text", ["one\ntwo", "a, b\nc, d", "a\nb, c, d\n\ne", 'say "hi"\n'])
def test_cells_of_several_lines_stay_whole(check, place, text):
    frame = FRAME.copy()
    frame.insert(place, "a\nnote", [text, "plain", "x"] * 10)
    assert check(frame.to_csv(index=False), "--ignore", "a note") == ""


def test_a_cell_that_holds_rows_needs_the_flag(check, run):
    content = FRAME.assign(note=["see\n1,2,3\nabove", *"a" * 29]).to_csv(index=False)
    assert "--multiline-cells" in run(content, "--ignore", "note")[2]
    check(content, "--ignore", "note", "--multiline-cells")


def test_a_ditto_mark_is_no_level(error):
    content = lines(x=X, price=PRICE, zone=["east", '"', "west"] * 10)
    assert "line 3, is a ditto mark" in error(content, "--formula", "price ~ x + zone")


@pytest.mark.parametrize("delimiter", ["\t", ";", "|", " ", ","])
@pytest.mark.parametrize("sizes", [SIZES, SIZES | 1], ids=["round", "odd"])
def test_points_that_may_set_off_thousands(check, error, delimiter, sizes):
    written = [f"{size:,}".replace(",", ".") for size in sizes]
    content = lines(delimiter, x=range(2, 32), price=written)
    assert f"{written[1]!r} in column 'price', line 3, is ambiguous" in error(content)
    check(content, "--decimal", ",", x=np.arange(2, 32), y=sizes)


def test_another_column_shows_the_mark(check):
    written = [f"{size:,}".replace(",", ".") for size in SIZES]
    check(lines("\t", x=[str(x).replace(".", ",") for x in X], price=written), y=SIZES)


@pytest.mark.parametrize(("delimiter", "mark"), [(";", ","), ("\t", "."), (",", ".")])
def test_three_decimals_follow_the_separator(check, delimiter, mark):
    written = [f"{value:.3f}".replace(".", mark) for value in THREE_DECIMALS]
    told = check(lines(delimiter, x=SIZES, price=written), x=SIZES, y=THREE_DECIMALS)
    assert (f"is read as {THREE_DECIMALS[0]}: --decimal" in told) == (delimiter != ",")


@pytest.mark.parametrize("last", ["850", "1.5", "0.125", "1.2e1", "1.500", "NA"])
def test_the_last_row_can_change_what_three_digits_mean(run, last, monkeypatch):
    written = [f"{value:.3f}" for value in THREE_DECIMALS] * 5
    content = lines("\t", x=range(2, 153), price=[*written, last])
    found = run(content, "--json", "--missing", "drop")
    assert ("ambiguous" in found[2], "is read as" in found[2]) == (
        last == "850",
        last in ("1.500", "NA"),
    )
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert found == run(content, "--json", "--missing", "drop")


def test_a_mark_in_a_text_column_is_not_counted_for_a_number(check):
    x = [*range(1001, 1101), 300]
    y = np.resize(PRICE, len(x)).round() * 1_000_000
    grouped = [[f"{value:,.0f}".replace(",", ".") for value in values] for values in (x, y)]
    grouped[1][:-1] = [f"{value:.0f},0 €" for value in y[:-1]]
    check(lines("\t", x=grouped[0], price=grouped[1]), x=x, y=y)


def test_quoted_thousands_between_commas(check):
    content = lines(x=range(2, 32), price=[f'"{size:,}"' for size in SIZES])
    told = check(content, x=np.arange(2, 32), y=SIZES)
    assert "'1,100' in column 'price', line 3, is read as 1100" in told


@pytest.mark.parametrize("model", [[], ["--formula", "price ~ ."]])
@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(),
        FRAME.to_csv(index_label=False),
        FRAME.to_csv(index_label="Unnamed: 0"),
        FRAME.set_axis(map(str, range(1, 31))).to_csv(quoting=csv.QUOTE_NONNUMERIC),
        FRAME.set_axis([f"car {k}" for k in range(30)]).to_csv(sep=";", decimal=","),
        FRAME.set_axis(pd.MultiIndex.from_product([["a", "b"], range(15)])).to_csv(),
        FRAME.set_axis(SIZES).to_parquet(),
    ],
    ids=["pandas", "write.table", "read back", "write.csv", "write.csv2", "two", "parquet"],
)
def test_an_unnamed_index_is_left_out(check, content, model):
    assert "taken for row labels and left out" in check(content, *model, names=["x"])


def test_an_unnamed_index_can_still_be_named(check):
    assert check(FRAME.to_csv(), "--ignore", "(column 1)") == ""
    check(FRAME.to_csv(), "--predictors", "(column 1)", x=np.arange(30))


@pytest.mark.parametrize(
    "options",
    [
        {"header": "x price"},
        {"header": "x price", "fmt": "%8.2f"},
        {"header": "x,price", "delimiter": ","},
        {"header": "x, price", "fmt": "%g"},
        {"header": "x price", "delimiter": ",", "fmt": "%g"},
        {"header": "x\tprice", "delimiter": "\t"},
        {"header": "x price", "comments": "#"},
        {"header": "The price of each of 30 things\nx price", "footer": "the end"},
        {"header": "x price\nm EUR"},
    ],
    ids=str,
)
def test_the_header_of_savetxt(check, options):
    np.savetxt(file := io.StringIO(), FRAME, **options)
    check(file.getvalue(), names=["x"])
    check(file.getvalue(), "--target", "x", x=PRICE, y=X, names=["price"])


def test_a_name_may_begin_with_a_number_sign(check):
    check(lines(**{"# of rooms": X, "price": PRICE}), names=["# of rooms"])
    check(lines(**{"# rooms": X, "price": PRICE}), "--predictors", "# rooms")


@pytest.mark.parametrize("units", ["m,EUR", "[m],(k$)", "-,€", ",%", "m/s,EUR\nAvg,Smp"])
def test_a_row_of_units(check, units):
    content = lines(x=X, price=PRICE).replace("\n", f"\n{units}\n", 1)
    assert "line 2 is skipped, for it holds units" in check(content, names=["x"])


@pytest.mark.parametrize("first", ["<0.5,<0.5,a", "1.5,unknown,b", "lost,lost,a"])
def test_a_faulty_first_row_is_not_taken_for_units(error, first):
    content = lines(x=X, price=PRICE, zone="ab" * 15).replace("\n", f"\n{first}\n", 1)
    assert "in line 2, not a number" in error(content, "--ignore", "zone")


@pytest.mark.parametrize("model", [[], ["--formula", "price ~ x"]])
def test_percentages(check, error, model):
    written = [f"{x} %".replace(".", ",") for x in X]
    assert "12% is read as 0.12" in check(lines(";", x=written, price=PRICE), *model, x=X / 100)
    written[7] = "12"
    assert "line 9, is ambiguous" in error(lines(";", x=written, price=PRICE), *model)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y"),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%d%b%Y", "%A, %d %B %Y", "%b. %dth %Y"),
        *("%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M", "%Y-%m-%d 02:00+02:00"),
    ],
)
def test_dates_are_days(check, spelling):
    content = FRAME.assign(x=pd.to_datetime(DAYS, unit="D").strftime(spelling)).to_csv(index=False)
    assert "read as days since 1970-01-01" in check(content, x=DAYS)


def test_a_formula_sees_dates(check):
    content = lines(day=pd.to_datetime(DAYS, unit="D").strftime("%Y-%m-%d"), price=PRICE)
    check(content, "--formula", "price ~ I(day >= '2024-06-01')", x=DAYS >= 19_875)
    check(content, "--formula", "price ~ I(day.dt.day)", x=pd.to_datetime(DAYS, unit="D").day)


def test_dates_whose_order_is_not_shown(check, error):
    dates = pd.to_datetime([f"2024-{1 + k % 12}-{1 + k // 3}" for k in range(30)])
    days = (dates - pd.Timestamp(0)).days
    content = lines(x=dates.strftime("%d/%m/%Y"), price=PRICE)
    assert "--date-order dmy or --date-order mdy" in error(content)
    check(content, "--date-order", "dmy", "--formula", "price ~ x", x=days)
    faulty = content.replace("02/04/2024", "soon")
    assert "'soon' in line 5, not a date" in error(faulty, "--formula", "price ~ x")


@pytest.mark.parametrize(
    ("term", "labels"),
    [
        ("C(g)", ["2024-01-31", "2024-02-29"]),
        ("C(g)", ["10%", "5%"]),
        ("C(g)", ["01", "1"]),
        ("C(g)", ["9007199254740992", "9007199254740993"]),
        ("g", ["2010-11", "2011-12"]),
        ("g", ["1.2.10", "1.2.11"]),
        ("g", ["$", "$$"]),
    ],
)
def test_labels_that_look_like_values(check, term, labels):
    content, dummy = lines(g=labels * 15, price=PRICE), [0, 1] * 15
    check(content, "--formula", f"price ~ {term}", x=dummy, names=[f"{term}[T.{labels[1]}]"])


@pytest.mark.parametrize(("labels", "count"), [("01 1", "two levels"), ("2.1 2.10", "one level")])
def test_codes_that_differ_only_in_zeros_get_a_warning(run, labels, count):
    content = lines(g=[*labels.split(), "7"] * 10, price=PRICE)
    assert f"in column 'g' count as {count}" in run(content, "--formula", "price ~ C(g)")[2]


@pytest.mark.parametrize("code", ["-999", "-999.0", "-999.00", "-9.99e2"])
@pytest.mark.parametrize("declared", ["-999", "-999.0"])
def test_a_gap_that_is_declared_as_a_number(check, code, declared):
    content = lines(x=[*X, code], price=[*PRICE, 5])
    check(content, f"--na={declared}", "--missing", "drop")
    check(content.replace(",", ";").replace(".", ","), f"--na={declared}", "--missing", "drop")


@pytest.mark.filterwarnings("ignore:the coefficient of .* rests on 1 far row")
def test_a_number_near_the_declared_gap_is_kept(check):
    x, y = [*X, -999.0001], [*PRICE, -1995]
    check(lines(x=x, price=y), "--na=-999", x=x, y=y)


def test_a_row_of_totals_gets_a_warning(run, check):
    content = lines(x=[*X, round(X.sum(), 2)], price=[*PRICE, round(PRICE.sum(), 2)])
    assert "warning: line 32 looks like a row of totals" in run(content)[2]
    assert check(content, "--skip-footer", "1") == ""


def test_one_legacy_byte_does_not_split_a_level(check):
    content = lines(city=["Oslo", "Zürich"] * 15, price=PRICE).encode()
    content = content.replace("ü".encode(), "ü".encode("cp1252"), 1)
    check(content, "--formula", "price ~ city", x=[0, 1] * 15, names=["city[T.Zürich]"])


def test_a_header_below_a_long_preamble(check):
    check("a remark, of sorts\n" * 500 + lines(";", x=X, price=PRICE), "--header-row", "501")


def test_a_large_file_is_read_without_arrow(check, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    check(lines(x=X, price=PRICE))


@pytest.mark.parametrize("late", ["2,5", "1.234,5", "1 000", "5.", "(3)", "unknown", "1.500", ""])
def test_a_late_change_of_spelling_is_noticed(run, late, monkeypatch):
    """The first rows let Arrow take the column for whole numbers."""
    content = lines("\t", x=[*SIZES.tolist() * 4, late], price=[*PRICE.tolist() * 4, 5])
    found = run(content, "--json", "--missing", "drop")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert found == run(content, "--json", "--missing", "drop")
    assert found[0] == (late == "unknown")


def test_line_numbers_hold_in_a_large_file(error, monkeypatch):
    monkeypatch.setattr("lstkern._tables.delimited.STRETCH_BYTES", 300_000)
    x = [*X.tolist() * 2000, "lost", 1]
    assert "'lost' in line 60002, not a number" in error(lines(x=x, price=[*x[:-2], 1, 1]))


def test_hexadecimal_is_no_number_however_late_it_comes(error, splitter):
    rows = [f"{k % 17},{k % 5}" for k in range(2000)] + ["0x1F,3", "2,2"]
    assert "'0x1F' in line 2002, not a number" in error("\n".join(["x,price", *rows]))


@pytest.mark.parametrize("units", ["-,-", "--,", "\u2013,-"])
def test_dashes_are_a_row_of_units(run, units, splitter):
    rows = (f"{k},{2 * k + k % 3}" for k in range(2, 30))
    status, _, err = run("\n".join(["x,price", units, *rows]))
    assert (status, "line 2 is skipped, for it holds units" in err) == (0, True)


def test_the_rows_above_a_footer_keep_their_thousands(check):
    x, y = np.arange(1001, 1201), np.resize(SIZES[1:] + 1000, 200)
    cells = [[f"{value:,}".replace(",", ".") for value in [*each, 999_999]] for each in (x, y)]
    check(lines(";", x=cells[0], price=cells[1]), "--decimal", ",", "--skip-footer", 1, x=x, y=y)

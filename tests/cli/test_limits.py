"""A file past a limit is refused early, and the message names the flag that raises the limit."""

import gzip
import io
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt

RNG = np.random.default_rng(3)
FRAME = pd.DataFrame(
    {"x": RNG.normal(size=60), "zone": [*"abc"] * 20, "price": RNG.normal(size=60)}
)
PLAIN = FRAME.to_csv(index=False)
PADDED = FRAME.assign(note=[f"{k}" + "a" * 20_000 for k in range(60)])


def as_excel(frame):
    frame.to_excel(file := io.BytesIO(), index=False)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "flag", "too_low", "enough"),
    [
        (gzip.compress(PADDED.to_csv().encode()), "--max-unpacked", 1, 2),
        (as_excel(PADDED), "--max-unpacked", 1, 2),
        (PADDED.to_parquet(), "--max-unpacked", 1, 2),
        (PADDED.to_csv(), "--max-line-length", 20_000, 21_000),
        (PLAIN, "--max-columns", 2, 3),
        (PLAIN.replace(",", "  "), "--max-columns", 2, 3),
        (as_excel(FRAME), "--max-columns", 2, 3),
        (FRAME.to_parquet(), "--max-columns", 2, 3),
        (PLAIN, "--max-levels", 2, 3),
    ],
    ids=lambda value: value if str(value).startswith("--") else "",
)
def test_a_flag_moves_each_limit(result, error, content, flag, too_low, enough):
    model = "--formula", "price ~ x + zone"
    assert flag in error(content, *model, flag, too_low)
    assert result(content, *model, flag, enough)["n_rows"] == 60


def many_levels():
    return "g,price\n" + "".join(f"g{k % 50_000},{k % 7}\n" for k in range(110_000))


def many_columns():
    """The ragged last line would be the error if the rows were read."""
    return (
        ",".join(["price", *(f"x{j}" for j in range(2000))]) + ("\n1" + ",2" * 2000) * 9 + "\n1\n"
    )


@pytest.mark.parametrize(
    ("make", "flags", "cause"),
    [
        (lambda: gzip.compress(bytes(1 << 20)) * 8000, [], "limit of 250 MB: --max-unpacked"),
        (lambda: "price\n" + "1" * 30_000_000, [], "line 2 is longer than the limit"),
        (lambda: "price" + ",x" * 200_000 + "\n1\n", [], "200,001 columns, past the limit"),
        (many_levels, ["--formula", "price ~ g"], "50,000 levels, past the limit of 2,000"),
        (many_columns, [], "2,001 parameters, past the limit of 2,000"),
        (many_columns, ["--formula", "price ~ ."], "2,001 parameters, past the limit of 2,000"),
    ],
    ids=["unpacked", "line", "columns", "levels", "parameters", "parameters of a formula"],
)
@pytest.mark.slow
def test_the_usual_limits_refuse_before_memory_is_taken(error, make, flags, cause):
    content = make()
    tracemalloc.start()
    try:
        message = error(content, *flags)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert cause in message
    assert peak < 150e6


ROWS, LONG_TEXT = 40_000, "a" * 30_000


def repeated_in_xlsx():
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["price", "x", "note"])
        for row in range(1, ROWS):
            sheet.write_row(row, 0, [row % 7, row % 5, LONG_TEXT])
    return file.getvalue()


def in_xls(cells):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for cell in [(0, 0, "price"), *cells]:
        sheet.write(*cell)
    book.save(file := io.BytesIO())
    return file.getvalue()


def in_parquet(notes):
    """Repeats a table of a thousand rows, so that the test itself needs little memory."""
    table = pa.table({"price": RNG.normal(size=1000), "x": RNG.normal(size=1000), "note": notes})
    with pq.ParquetWriter(file := io.BytesIO(), table.schema, compression="zstd") as writer:
        writer.write_table(pa.concat_tables([table] * (ROWS // 1000)))
    return file.getvalue()


def lists():
    return pa.ListArray.from_arrays(np.arange(1001) * 1500, np.zeros(1_500_000))


# The libraries' own memory is not traced, so it is capped in a process of its own.
CAPPED = """
import resource, sys
import lstkern._cli, pyarrow.parquet, python_calamine, scipy.stats
with open("/proc/self/status") as status:
    used = next(int(line.split()[1]) for line in status if line.startswith("VmData"))
resource.setrlimit(resource.RLIMIT_DATA, (1024 * used + 300_000_000, -1))
sys.exit(lstkern._cli.main({arguments}))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.parametrize(
    ("make", "is_read"),
    [
        (repeated_in_xlsx, False),
        (lambda: in_xls((row, 1, LONG_TEXT) for row in range(ROWS)), False),
        (lambda: in_xls([(65_535, 255, 1)]), False),
        (lambda: in_parquet([LONG_TEXT.encode()] * 1000), True),
        (lambda: in_parquet(pa.array([LONG_TEXT.encode()] * 1000, pa.binary(30_000))), True),
        (lambda: in_parquet(lists()), True),
    ],
    ids=["xlsx", "xls", "corner of xls", "binary", "fixed width", "lists"],
)
def test_a_small_file_of_huge_content_is_refused_or_read_cheaply(python, tmp_path, make, is_read):
    (path := tmp_path / "data").write_bytes(make())

    def run(*flags):
        arguments = ["fit", str(path), "--target", "price", "--n-jobs", "1", *flags]
        return python(
            CAPPED.format(arguments=arguments), check=False, ARROW_DEFAULT_MEMORY_POOL="system"
        )

    if is_read:
        assert run("--ignore", "note").returncode == 0
        assert "lstkern: error: column 'note'" in run().stderr
    output = ["--ignore", "note", "--output", str(tmp_path / "rows.csv")]
    assert "more than the limit of 250 MB" in run(*output).stderr

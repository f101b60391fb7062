"""A file past a limit is refused early, and the message names the flag that raises the limit."""

import gzip
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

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

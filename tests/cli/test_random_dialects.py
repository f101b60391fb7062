"""A table in any dialect gives the clean table's fit, or a message that names the cause."""

import csv
import gzip
import io
import json
import random
from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lstkern

pytestmark = pytest.mark.filterwarnings("ignore::lstkern.FitWarning")

DATE_SPELLINGS = {
    "%Y-%m-%d": "ymd",
    "%d/%m/%Y": "dmy",
    "%m/%d/%Y": "mdy",
    "%d.%m.%Y": "dmy",
    "%d-%b-%Y": "dmy",
}
REMARKS = ["fine", "Zürich", "a, b; c", 'pipe of 5"', "two\nlines", "", "a|b", "#3"]


class Written:
    """A random table, written in a random dialect."""

    def __init__(self, seed):
        self.random = chance = random.Random(seed)
        self.delimiter = chance.choice(",,;;\t| ")
        self.point = chance.choice(".,")
        self.thousands = chance.choice(["", "", "'", "\u00a0", "." if self.point == "," else ","])
        self.date_spelling = chance.choice(list(DATE_SPELLINGS))
        self.gap = chance.choice(["NA", "n/a", "NaN", "-999"] + [""] * (self.delimiter != " "))
        n = chance.randint(12, 50)
        made = [self.column(n) for _ in range(chance.randint(1, 3))] + [self.numbers(n)]
        self.values = np.array([values for values, _ in made]).T
        columns = dict(zip(["größe", "x 2", "x3"], (cells for _, cells in made[:-1]), strict=False))
        if chance.random() < 0.3:
            row = chance.randrange(n)
            self.values[row, 0], columns["größe"][row] = np.nan, self.gap
        columns["price"] = made[-1][1]
        columns["remark"] = [chance.choice(REMARKS) or "-" for _ in range(n)]
        place = chance.randrange(len(columns))
        names = [*columns][:-1]
        names.insert(place, "remark")
        self.content = self.encoded(self.text(names, [columns[name] for name in names]))

    def numbers(self, n):
        chance = self.random
        decimals, size = chance.choice([0, 0, 1, 2, 3, 6]), chance.choice([30, 3000, 3e6])
        values = [round(chance.uniform(-0.1, 1) * size, decimals) for _ in range(n)]
        values[0] = round(0.1 * size, decimals)  # so that some numbers have no thousands
        marks = {ord(","): self.thousands, ord("."): self.point}
        return values, [f"{value:,.{decimals}f}".translate(marks) for value in values]

    def column(self, n):
        chance = self.random
        kind = chance.choice(["numbers"] * 4 + ["dates", "percentages"])
        if kind == "dates":
            days = [chance.randint(18_000, 20_000) for _ in range(n)]
            dates = (date(1970, 1, 1) + timedelta(day) for day in days)
            return days, [each.strftime(self.date_spelling) for each in dates]
        values, cells = self.numbers(n)
        if kind == "percentages":
            return [value / 100 for value in values], [f"{cell}%" for cell in cells]
        return values, cells

    def text(self, names, columns):
        chance = self.random
        rows = [names, *map(list, zip(*columns, strict=True))]
        if chance.random() < 0.2:
            rows.insert(1, ["text" if name == "remark" else "kg" for name in names])
        if chance.random() < 0.2 and self.delimiter != " ":
            rows = [[str(k or ""), *row] for k, row in enumerate(rows)]
            rows[1][0] *= "kg" not in rows[1]
        quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        lines = []
        for row in rows:
            csv.writer(file := io.StringIO(), delimiter=self.delimiter, quoting=quoting).writerow(
                row
            )
            lines.append(file.getvalue()[:-2])
        self.has_dittos = chance.random() < 0.2 and quoting == csv.QUOTE_MINIMAL
        if self.has_dittos:
            lines = [line.replace("fine", '"') for line in lines]
        for extra in ("", lines[0], self.delimiter * (len(rows[0]) - 1)):
            if chance.random() < 0.2:
                lines.insert(chance.randint(3, len(lines)), extra)
        title = chance.choice([[], [], ["Sales of 2024", ""], ["# exported on 2024-01-31"]])
        end = chance.choice(["\n", "\r\n", "\r"])
        return end.join(title + lines) + chance.choice(["", end, end * 3])

    def encoded(self, text):
        content = text.encode(self.random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        return gzip.compress(content) if self.random.random() < 0.1 else content


def check_dialect(run, seed):
    """Returns whether the file was read without help."""
    table = Written(seed)
    flags = ["--json", "--ignore", "remark", "--missing", "drop", "--na=-999"]
    status, out, first_message = run(table.content, *flags)
    if status:
        assert "is ambiguous" in first_message, seed
        order = DATE_SPELLINGS[table.date_spelling]
        _, out, _ = run(table.content, *flags, "--decimal", table.point, "--date-order", order)
    found = json.loads(out)
    clean = lstkern.solve(table.values[:, :-1], table.values[:, -1], missing="drop")
    assert found["n_rows"] == clean.info["n_rows"], seed
    fitted = list(found["coefficients"].values())
    if not np.allclose(fitted, clean.params, rtol=1e-6, atol=0):
        # Where nothing in the file shows the mark, the separator's convention was followed.
        assert f"--decimal {table.point} reads it as" in first_message, seed
        found = json.loads(run(table.content, *flags, "--decimal", table.point)[1])
        assert_allclose(list(found["coefficients"].values()), clean.params, rtol=1e-6)
        return False
    return status == 0


@pytest.mark.slow
def test_random_dialects(run, splitter):
    seeds = range(50) if splitter == "arrow" else range(50, 300)
    assert np.mean([check_dialect(run, seed) for seed in seeds]) > 0.9

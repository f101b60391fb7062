"""`lstkern fit` on large text files, beside pandas."""

import tempfile
from pathlib import Path

from benchmarks.files import STYLES, command_cost, script_cost, write_table
from reports.tables import figure, print_table

_REPEATS = 4


def run(quick: bool, _output: Path) -> None:
    million = [(1_000_000, style) for style in STYLES]
    cases = [(1000, STYLES[0])] if quick else [*million, (10_000_000, STYLES[0])]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for n, style in cases:
            write_table(path, n, style)
            repeats = range(_REPEATS if (n, style) in million else 1)
            pairs = [(command_cost(path, style), script_cost(path, style)) for _ in repeats]
            ours, theirs = map(min, zip(*pairs, strict=True))
            ratios = ours.seconds / theirs.seconds, ours.megabytes / theirs.megabytes
            rows.append([f"{n:,}", style, *map(figure, ours), *(f"{x:.2f}" for x in ratios)])
    print_table(["rows", "cells", "seconds", "peak MB", "time / script", "memory / script"], rows)

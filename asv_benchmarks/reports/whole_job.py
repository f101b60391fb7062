"""What a user waits for: standard errors, real designs, threads and the import."""

from pathlib import Path

import numpy as np

from benchmarks.whole_job import cases, ratio_of_times, ratios_on_public_tables
from reports.tables import figure, print_table


def _cell(make) -> str:
    try:
        return figure(ratio_of_times(make()))
    except ImportError as error:
        return f"skipped ({error})"


def run(quick: bool, _output: Path) -> None:
    rows = [[name, _cell(make)] for name, make in cases(quick).items()]
    ratios = ratios_on_public_tables(2 if quick else 200)
    for name, share in (("median", 0.5), ("ninth decile", 0.9), ("worst", 1)):
        label = f"the {name} of {len(ratios)} public tables / `alpha=4.5`"
        rows.append([label, figure(np.quantile(ratios, share))])
    print_table(["case / peer", "ratio of times"], rows)

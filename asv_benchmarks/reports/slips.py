"""The default fit on public tables, with and without planted slips. Writes slips.png."""

import itertools
import warnings
from pathlib import Path

import numpy as np

import lstkern
from benchmarks.robustbase import R_PEERS
from benchmarks.slips import SHARES, SLIPS, Table, broken_fits, public_tables
from reports.methods import Method, installed, ours
from reports.tables import print_table

FOLDS, CLEARLY_WORSE = 5, 1.25
LABELS = ("Code in x", "Units of x", "Code in y", "Units of y", "Shift in both")


def percent_broken(method: Method, tables: list[Table]) -> np.ndarray:
    flags = [broken_fits(table, lambda cases: method(cases).params) for table in tables]
    return 100 * np.mean(flags, axis=0)


def plot(broken: dict[str, np.ndarray], count: int, path: Path) -> None:
    from matplotlib.figure import Figure

    page = Figure(figsize=(9, 3.8), layout="constrained")
    colours = {"auto": "#0072b2", "lmrob": "#999999", "ltsReg": "#e69f00"}
    shown = [name for name in colours if name in broken]
    for k, axes in enumerate(page.subplots(1, len(SHARES), sharex=True, sharey=True)):
        for place, name in enumerate(shown):
            heights = np.arange(len(SLIPS)) + 0.27 * (place - 1)
            label = "lstkern" if name == "auto" else f"R's {name}"
            bars = axes.barh(heights, broken[name][:, k], 0.25, color=colours[name], label=label)
            axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
        axes.set(title=f"{SHARES[k]:.0%} of the rows spoiled", ylim=(len(SLIPS) - 0.5, -0.5))
        axes.set_yticks(range(len(SLIPS)), LABELS)
        axes.margins(x=0.1)
        axes.spines[["top", "right"]].set_visible(False)
    page.axes[0].legend(loc="center right", frameon=False)
    measure = f"Percent of {count} public tables whose fit moves by over 2 standard errors"
    page.supxlabel(measure, fontsize=10)
    page.savefig(path, dpi=100)


def slips(tables: list[Table], others: list[Table], output: Path) -> None:
    methods = installed("auto", "aa1") | {"alpha=4.5": ours("auto", alpha=4.5)}
    methods |= installed(*R_PEERS)
    broken = {name: percent_broken(method, tables) for name, method in methods.items()}
    rows = [
        [
            SLIPS[slip],
            *(" / ".join(f"{x:g}" for x in found[k].round(1)) for found in broken.values()),
        ]
        for k, slip in enumerate(SLIPS)
    ]
    rows.append(["all", *(f"{found.mean():.1f}" for found in broken.values())])
    again = (f"{percent_broken(method, others).mean():.1f}" for method in methods.values())
    rows.append([f"all, in {len(others)} other tables", *again])
    print_table(["slip", *methods], rows)
    plot(broken, len(tables), output / "slips.png")


def unspoiled(table: Table, alpha: float | str) -> list[bool]:
    fit, n = lstkern.solve(table.X, table.y, alpha=alpha), len(table.y)
    folds, errors = np.random.default_rng(0).permutation(n) % FOLDS, np.empty((2, n))
    for fold in range(FOLDS):
        used, held = table.rows(folds != fold), table.rows(folds == fold)
        fits = lstkern.solve(used.X, used.y, alpha=alpha).params, used.least_squares()
        errors[:, folds == fold] = [np.abs(held.y - held.fitted(params)) for params in fits]
    errors.sort(axis=1)
    worse = [
        own.mean() > CLEARLY_WORSE * plain.mean()
        for own, plain in (errors, errors[:, : 9 * n // 10])
    ]
    trimmed = len(fit.outliers) / n
    return [
        trimmed > 0.1,
        trimmed > 0.25,
        *worse,
        np.ptp(fit.spread) > 0,
        bool(fit.info["warnings"]),
    ]


def run(quick: bool, output: Path) -> None:
    warnings.simplefilter("ignore", lstkern.FitWarning)
    tables, others = (list(itertools.islice(public_tables(k), 1 if quick else 200)) for k in (0, 1))
    slips(tables, others, output)
    names = (
        "over a tenth of the rows are trimmed",
        "over a quarter are",
        f"the mean absolute error is over {CLEARLY_WORSE} times that of least squares",
        "the mean of its smallest 90% is",
        "rows have spreads of their own",
        "there is a warning",
    )
    columns = [
        [f"{100 * share:.1f}" for share in np.mean([unspoiled(t, alpha) for t in some], axis=0)]
        for some, alpha in ((tables, "auto"), (tables, 4.5), (others, "auto"), (others, 4.5))
    ]
    header = [
        "percent of tables in which",
        "auto",
        "alpha=4.5",
        "auto, other tables",
        "alpha=4.5, other tables",
    ]
    print_table(header, zip(names, *columns, strict=True))

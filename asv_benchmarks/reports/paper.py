"""The paper's Tables 1 to 4 and Figure 1, and the figures behind our departures from it."""

import itertools
import warnings
from pathlib import Path

import numpy as np

import lstkern
from benchmarks.scenarios import draw
from benchmarks.textbook import SEVEN_POINTS, load
from reports import departures, printed
from reports.methods import Method, in_python, installed
from reports.tables import figure, print_table

# The authors' code scales the MAD by this, so their alpha is ours over it.
R_MAD = 1.4826


def seeded(strategy: str, **arguments: object) -> Method:
    """A new seed for each fit, as in the authors' runs."""
    seeds = itertools.count()
    return in_python(
        lambda X, y: lstkern.solve(X, y, strategy, random_state=next(seeds), **arguments).params
    )


def distance(params: np.ndarray, target: np.ndarray | float) -> str:
    return figure(np.nanmean(np.sum((params - target) ** 2, axis=1)))


def table_1(samples: int) -> None:
    methods = {
        "literal AA1": seeded("aa1", literal=True, alpha=R_MAD),
        "literal AA2": seeded("aa2", literal=True, alpha=R_MAD),
        "default `aa1`": seeded("aa1"),
        "default `aa2`": seeded("aa2"),
    }
    rows = []
    for (n, p), values in printed.TABLE_1.items():
        draws = np.random.default_rng([n, p]).standard_normal((samples, n, p))
        tables = [(table[:, 1:], table[:, 0]) for table in draws]
        rows.append([n, p, *values, *(distance(m(tables).params, 0) for m in methods.values())])
    print_table(["n", "p", "printed AA1", "printed AA2", *methods], rows)


def table_2(methods: dict[str, Method], samples: int, cells: int | None) -> None:
    rows = []
    for (n, p), values in list(printed.TABLE_2.items())[:cells]:
        for k, share in enumerate((0.05, 0.1) if p < 40 else (0.3, 0.4)):
            cases = [draw("paper", n, p, share, seed) for seed in range(samples)]
            rows.append([n, p, f"{share:.0%}", *values[2 * k : 2 * k + 2]])
            for name, method in methods.items():
                params = method(cases[: max(2, samples // 5)] if name == "ltsReg" else cases).params
                rows[-1].append(f"{distance(params, 0)} / {distance(params, cases[0].truth)}")
    print_table(["n", "p", "spoiled", "printed AA1", "printed ltsReg", *methods], rows)


def variances(methods: dict[str, Method], tables: list) -> list[str]:
    fitted = (method(tables).params for method in methods.values())
    return [f"{np.nansum(np.nanvar(params, axis=0)).round(9):.4g}" for params in fitted]


def tables_3_and_4(methods: dict[str, Method], samples: int) -> None:
    header = ["printed AA1", "printed ltsReg", *methods]
    rows = [[k, *v, *variances(methods, [load(k)] * samples)] for k, v in printed.TABLE_3.items()]
    print_table(["data", *header], rows)
    (X, y), rng, rows = load("Boston"), np.random.default_rng(0), []
    for m, values in printed.TABLE_4.items():
        drawn = (np.sort(rng.choice(len(y), m, replace=False)) for _ in range(samples))
        rows.append([m, *values, *variances(methods, [(X[some], y[some]) for some in drawn])])
    print_table(["rows of Boston", *header], rows)


def figure_1(methods: dict[str, Method], path: Path) -> None:
    """The paper does not list the points of its panel (b), so those are drawn anew."""
    from matplotlib.figure import Figure

    x, y = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.88], [0.88, 1]], 7).T
    lines = {
        "least squares": in_python(lambda X, y: np.polyfit(X[:, 0], y, 1)[::-1]),
        "minimum of Q, alpha 1": seeded("exact", literal=True, alpha=1),
        "literal AA1, alpha 1": seeded("aa1", literal=True, alpha=1),
    } | {name: method for name, method in methods.items() if name != "literal AA1"}
    panels = {
        "(a) Example 1.1: two candidates": SEVEN_POINTS,
        "(b) Example 1.1: fitted lines": SEVEN_POINTS,
        "(c) Seven correlated points": (x, y),
        "(d) Two of them spoiled": (np.r_[x[:5], 4, 4.3], np.r_[y[:5], -2, -1.8]),
    }
    canvas = Figure(figsize=(9, 7.5), layout="constrained")
    grid = canvas.subplots(2, 2).ravel()
    for axes, (title, (x, y)) in zip(grid, panels.items(), strict=True):
        axes.scatter(x, y, color="0.1", zorder=3)
        axes.set(title=title, xlabel="x", ylabel="y", xlim=axes.get_xlim(), ylim=axes.get_ylim())
        if axes is grid[0]:
            for slope, name in enumerate(["y = 0", "y = x"]):
                objective = lstkern.objective(x, y, [0, slope], alpha=1, min_kept=0)
                axes.axline(
                    (0, 0), slope=slope, color=f"C{slope + 7}", label=f"{name}: Q = {objective:.2f}"
                )
            axes.legend()
            continue
        styles = itertools.cycle(["-", "--", "-.", (0, (5, 4)), ":"])
        for k, (name, method) in enumerate(lines.items()):
            intercept, slope = method([(x[:, None], y)]).params[0]
            style = {"color": f"C{k}", "linestyle": next(styles), "linewidth": 1.5 + 0.25 * k}
            axes.axline((0, intercept), slope=slope, label=name.replace("`", ""), **style)
    canvas.legend(*grid[1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    canvas.savefig(path, dpi=90)


def run(quick: bool, output: Path) -> None:
    warnings.simplefilter("ignore", lstkern.FitWarning)
    samples = 2 if quick else 200
    methods = {
        "literal AA1": seeded("aa1", literal=True, alpha=3 * R_MAD, max_pairs=50),
        "default `aa1`": seeded("aa1"),
        **installed("ltsReg"),
    }
    departures.run(quick)
    table_1(samples)
    table_2(methods, max(2, samples // 4), 1 if quick else None)
    tables_3_and_4(methods, max(2, samples // 2))
    figure_1(methods, output / "figure1.png")

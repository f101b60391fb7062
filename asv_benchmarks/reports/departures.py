"""The measurements behind our departures from the paper."""

import itertools

import numpy as np
from scipy import stats

import lstkern
from benchmarks.scenarios import draw
from benchmarks.textbook import load
from reports.tables import print_table


def minimum_off_least_squares(samples: int) -> str:
    beaten = 0
    for seed in range(samples):
        X, y, *_ = draw("vertical", 11, 2, 0, seed)
        subsets = (list(s) for k in range(6, 12) for s in itertools.combinations(range(11), k))
        fits = (np.polyfit(X[rows, 0], y[rows], 1)[::-1] for rows in subsets)
        best = min(lstkern.objective(X, y, params, alpha=3, min_kept=0) for params in fits)
        beaten += lstkern.solve(X, y, "exact", alpha=3, literal=True).objective < best * (1 - 1e-6)
    return f"{beaten} of {samples}"


def scaled_variances(n: int, samples: int, **arguments: object) -> str:
    cases = [draw("vertical", n, 2, 0, seed) for seed in range(samples)]
    errors = [lstkern.solve(*c[:2], alpha=3, **arguments).coef[0] - c.truth[1] for c in cases]
    return f"{n * np.mean(np.square(errors)):.1f}"


def breakdowns(samples: int, **arguments: object) -> str:
    cases = [draw("vertical", 200, 5, 0.2, seed) for seed in range(samples)]
    broken = sum(c.error(lstkern.solve(*c[:2], "aa1", **arguments).params) > 1 for c in cases)
    return f"{broken} of {samples}"


def plain_sandwich_coverage(alpha: float, samples: int) -> str:
    covered = 0
    for seed in range(samples):
        X, y, truth, _ = draw("vertical", 1000, 2, 0, seed)
        fit = lstkern.solve(X, y, alpha=alpha)
        x = X[fit.inlier_mask, 0] - X[fit.inlier_mask, 0].mean()
        stderr = np.linalg.norm(x * fit.residuals[fit.inlier_mask]) / (x @ x)
        covered += abs(fit.coef[0] - truth[1]) < 1.96 * stderr
    return f"{covered / samples:.0%}"


def run(quick: bool) -> None:
    few, many = (2, 2) if quick else (100, 500)
    literal = {"strategy": "exact", "literal": True}
    wood = lstkern.solve(*load("wood"), "exact", min_kept=0)
    rows = [
        [
            "Minimum of Q below every subset's least squares (n = 11, p = 2, alpha 3)",
            minimum_off_least_squares(few),
        ],
        *(
            [
                f"n times the slope's variance at n = 200 and 2,000 (alpha 3): {name}",
                " and ".join(scaled_variances(n, many, **arguments) for n in (200, 2000)),
            ]
            for name, arguments in {"minimum of Q": literal, "settled fit": {}}.items()
        ),
        [
            "Error above 1 on `vertical`, n = 200, p = 5, 20% spoiled: literal AA1",
            breakdowns(few, literal=True),
        ],
        ["The same: default `aa1`", breakdowns(few)],
        [
            "Gaussian efficiency at alpha 1, 3 and 4.5, by formula",
            ", ".join(f"{stats.chi2.cdf((0.6745 * a) ** 2, 3):.0%}" for a in (1, 3, 4.5)),
        ],
        [
            "Coverage of the paper's 95% interval at alpha 1 and 3 (n = 1,000)",
            " and ".join(plain_sandwich_coverage(a, many) for a in (1, 3)),
        ],
        [
            "Rows of `wood` that the best settled fit keeps with `min_kept=0`",
            " ".join(map(str, np.flatnonzero(wood.inlier_mask) + 1)),
        ],
    ]
    print_table(["measurement", "result"], rows)

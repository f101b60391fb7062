"""How near the search comes to the best fit: on small, real and heavily spoiled data."""

import warnings
from pathlib import Path

import numpy as np

import lstkern
from benchmarks.real_data import REAL_DATA
from benchmarks.scenarios import draw
from reports.tables import print_table


def against_exact(samples: int) -> None:
    rng, hits = np.random.default_rng(1), dict.fromkeys(["auto", "aa1", "aa2"], 0)
    for seed in range(samples):
        n = int(rng.integers(8, 21))
        scenario = rng.choice(["vertical", "leverage", "scatter", "cluster", "paper"])
        p, spoiled = int(rng.integers(2, min(6, n // 3) + 1)), rng.uniform(0.1, 0.35)
        X, y, *_ = draw(scenario, n, p, spoiled, seed)
        best = lstkern.solve(X, y, "exact").inlier_mask
        for name in hits:
            hits[name] += np.array_equal(lstkern.solve(X, y, name, alpha=4.5).inlier_mask, best)
    rows = [[name, f"{count / samples:.1%}"] for name, count in hits.items()]
    print_table(["strategy", f"finds the fit of `exact`, of {samples:,}"], rows)


def agreement_of_seeds(names: list[str], seeds: int) -> None:
    rows = []
    for name in names:
        X, y = REAL_DATA[name]()
        found = [
            lstkern.solve(X, y, alpha=4.5, random_state=seed).objective for seed in range(seeds)
        ]
        spread = f"{max(found) / min(found) - 1:.3%}"
        rows.append([name, f"{len(y):,}", X.shape[1] + 1, f"{min(found):.6g}", spread])
    print_table(["data", "n", "p", "lowest Q", f"spread of Q over {seeds} seeds"], rows)


def heavy_contamination(samples: int) -> None:
    """A fit has broken down if its error passes 0.1, some 50 times that of the oracle."""
    shares, rows = (0.4, 0.45, 0.49), []
    for scenario in ("vertical", "cluster", "leverage", "paper"):
        rows.append([scenario])
        for share in shares:
            cases = (draw(scenario, 10_000, 10, share, seed) for seed in range(samples))
            errors = np.array(
                [
                    [case.error(lstkern.solve(*case[:2], alpha=a).params) for a in ("auto", 4.5)]
                    for case in cases
                ]
            )
            rows[-1].append("{} / {}".format(*np.sum(errors > 0.1, axis=0)))
    print_table(
        [f"broken fits of {samples}, default / alpha=4.5", *(f"{s:.0%}" for s in shares)], rows
    )


def run(quick: bool, _output: Path) -> None:
    warnings.simplefilter("ignore", lstkern.FitWarning)
    against_exact(5 if quick else 5000)
    agreement_of_seeds(list(REAL_DATA)[: 1 if quick else None], 2 if quick else 20)
    heavy_contamination(1 if quick else 100)

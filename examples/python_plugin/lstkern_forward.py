"""The forward search (Atkinson and Riani, 2000) as an lstkern strategy."""

from collections.abc import Iterator

import numpy as np

from lstkern.plugin import Problem, count_option


def forward_search(
    problem: Problem, rng: np.random.Generator, *, n_starts: int = 200, n_stages: int = 20
) -> Iterator[np.ndarray]:
    """Grow a clean subset from the best elemental fit, proposing its fit along the way."""
    starts = problem.elemental_starts(rng, count_option("n_starts", n_starts))
    params = min(starts, key=lambda start: problem.evaluate(start, alpha=1).objective)
    sizes = np.geomspace(problem.p + 1, problem.n, count_option("n_stages", n_stages))
    for size in np.unique(np.round(sizes).astype(int)):
        nearest = np.argsort(np.abs(problem.residuals(params)), kind="stable")[:size]
        params = problem.fit_mask(nearest)
        yield params

"""Drawing the rows of a bootstrap's resamples."""

import numpy as np

from lstkern._base.types import Bools, Ints


class Resampler:
    """Draws whole clusters with replacement. Without `codes`, each row is its own cluster.

    Clusters that are mostly `gross` outliers are drawn apart, lest chance make them the majority.
    """

    def __init__(self, rows: Ints, gross: Bools, codes: Ints | None) -> None:
        codes = np.arange(len(rows)) if codes is None else np.unique(codes, return_inverse=True)[1]
        self._rows, self._codes = rows.astype(np.int32), codes
        spoiled = 2 * np.bincount(codes, gross) > np.bincount(codes)
        self._count, self._strata = len(spoiled), [np.flatnonzero(s) for s in (spoiled, ~spoiled)]

    def __call__(self, rng: np.random.Generator) -> Ints:
        """The rows of one resample, in order."""
        drawn = np.concatenate([rng.choice(stratum, len(stratum)) for stratum in self._strata])
        return np.repeat(self._rows, np.bincount(drawn, minlength=self._count)[self._codes])

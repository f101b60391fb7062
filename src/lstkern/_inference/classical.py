"""The root of the classical covariance of a settled fit, in the coordinates of a `Basis`.

`cpp/inference/sandwich.hpp` derives the sandwich, and K.
"""

import numpy as np

from lstkern._base.types import Floats
from lstkern._inference.noise import Noise

# The mean |r| over the root mean square, among kept rows: between the Gaussian and uniform values.
_MEAN_SIZE = 0.83


def classical_root(total: Floats, kept: int, n: int, noise: Noise) -> Floats:
    """For errors of one distribution, K is the pooled rate times the identity."""
    mean, deviation, rate = total / np.sqrt(kept), noise.deviation, noise.rate
    share = min(float(mean @ mean), 1.0)  # 1 if the design spans a constant
    median = rate * noise.median_error
    spread = np.hypot(
        np.hypot(deviation, median * np.sqrt(share * kept / n)),
        np.sqrt(2 * _MEAN_SIZE * share * median) * np.sqrt(deviation),
    )
    across, along = deviation / (1 - rate), spread / (1 - rate + rate * share)
    root = across * np.eye(len(mean))
    if share > 1e-12:
        root += (along - across) * np.outer(mean, mean) / (mean @ mean)
    return np.asarray(root * noise.widening)

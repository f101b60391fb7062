"""The bulk of some values, whose spread outliers do not inflate."""

from typing import NamedTuple

import numpy as np

from lstkern._base.types import Floats

# In standard deviations of the kept rows: what alpha=4.5 is for Gaussian errors.
_CLIP = 3.0


class Bulk(NamedTuple):
    """The rows around a center, by default the median, up to the first gap."""

    size: int
    mean: float
    reach: float  # a row farther than this from the mean is no member


def majority(n: int) -> int:
    return n // 2 + 1


def bulk_of(values: Floats, least: int, center: float | None = None) -> Bulk:
    """Grows from the `least` values nearest the center, while the next is ordinary among them.

    Outliers inflate the MAD, until at 40% the usual cut-off is nearly 8 standard deviations. They
    do not inflate the spread of the rows inside.
    """
    n = len(values)
    ordered = np.sort(values)
    if center is None:
        center = (ordered[(n - 1) // 2] + ordered[n // 2]) / 2
    ordered -= center
    ordered = ordered[np.argsort(np.abs(ordered), kind="stable")]
    sizes = np.arange(least, n + 1)
    means = np.cumsum(ordered)[least - 1 :] / sizes
    variances = np.maximum(np.cumsum(ordered**2)[least - 1 :] / sizes - means**2, 0)
    # The second factor approximates Student's t, for a new row beside a few.
    reaches = _CLIP * np.sqrt(variances) * (1 + _CLIP**2 / sizes)
    ends = np.append(np.abs(ordered[least:]) > (np.abs(means) + reaches)[:-1], True)
    last = int(ends.argmax())
    return Bulk(least + last, center + means[last], reaches[last])

"""Samples for the coverage report. By equivariance, every true parameter may as well be 0."""

import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter


class Design(NamedTuple):
    """Predictors and errors are independent and Gaussian, unless `errors` says otherwise."""

    errors: str
    n: int = 200
    p: int = 2
    outliers: float = 0.0  # the share of rows, chosen at random, whose response is too high
    distance: float = 50.0  # by how much


class Sample(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    arguments: dict[str, Any]  # those that tell `solve` of the dependence


def _draw(design: Design, rng: np.random.Generator) -> Sample:
    errors, n, p, outliers, distance = design
    table, rows, arguments = rng.standard_normal((n, p)), np.arange(n), {}
    match errors.split():
        case ["Gaussian"]:
            pass
        case ["t3"]:
            table[:, -1] = rng.standard_t(3, n)
        case ["skewed"]:
            table[:, -1] = rng.exponential(size=n) - 1
        case ["two", "groups"]:
            table[:, 0] = rows < n // 4
            table[:, -1] *= 1 + 2 * table[:, 0]
        case ["deviation", "x"]:
            table[:, 0] = rng.random(n)
            table[:, -1] *= table[:, 0]
        case ["lognormal", "x"]:
            table[:, 0] = np.exp(table[:, 0])
            table[:, -1] *= table[:, 0]
        case ["clusters"]:
            arguments = {"clusters": rows // 10}
            table = (table + rng.standard_normal(table.shape)[rows // 10]) / np.sqrt(2)
        case ["AR(1)", coefficient]:
            table[0] /= np.sqrt(1 - float(coefficient) ** 2)
            table = lfilter([1], [1, -float(coefficient)], table, axis=0)
            arguments = {"cov_type": "HAC"}
        case _:
            raise ValueError(f"there are no errors {errors!r}")
    table[rng.permutation(n)[: round(outliers * n)], -1] += distance
    return Sample(table[:, :-1], table[:, -1], arguments)


def samples_of(design: Design, count: int) -> Iterator[Sample]:
    rng = np.random.default_rng([zlib.crc32(design.errors.encode()), design.n, design.p])
    return (_draw(design, rng) for _ in range(count))

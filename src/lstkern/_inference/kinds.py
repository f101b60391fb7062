"""The kinds of covariance, and which one a fit gets."""

import math
from typing import NamedTuple

from lstkern._base.arguments import whole_number
from lstkern._inputs.data import Data
from lstkern._inputs.labels import count_levels

COV_TYPES = ("classical", "HC", "cluster", "HAC")
# With fewer rows to spare than this, a sandwich is mostly noise and shows no unequal variance.
_FEWEST_SPARE_ROWS = 20


class Kind(NamedTuple):
    """What the caller asked for. None leaves the choice to `resolved`."""

    cov_type: str | None = None
    maxlags: int | None = None

    @property
    def is_dependent(self) -> bool:
        return self.cov_type in ("cluster", "HAC")

    def resolved(self, n: int, rank: int, periods: int | None = None) -> "Kind":
        if self.cov_type is None:
            return Kind("HC" if n - rank >= _FEWEST_SPARE_ROWS else "classical")
        if self.cov_type == "HAC" and self.maxlags is None:
            n = periods or n
            return Kind("HAC", min(int(4 * (n / 100) ** (2 / 9)), n - 1))  # Newey and West's rule
        return self

    def precision(self, freedom: int) -> float:
        """The degrees of freedom of a Wishart matrix that is about as noisy as this covariance."""
        if self.cov_type == "classical":
            return math.inf
        if self.cov_type == "cluster":
            return freedom
        # A row's score is a product of two variables, which doubles the noise of its square.
        # Each lag adds noise in proportion to the square of its Bartlett weight.
        window = (self.maxlags or 0) + 1
        return freedom / 2 * 3 * window / (2 * window**2 + 1)


DEFAULT_KIND = Kind()


def check_kind(cov_type: object, clusters: object, maxlags: object) -> Kind:
    """`clusters` alone means "cluster", and `maxlags` alone means "HAC"."""
    if cov_type is None:
        if clusters is None and maxlags is None:
            return DEFAULT_KIND
        cov_type = "HAC" if clusters is None else "cluster"
    if not isinstance(cov_type, str) or cov_type not in COV_TYPES:
        raise ValueError(
            f"cov_type must be one of {', '.join(map(repr, COV_TYPES))}, not {cov_type!r}"
        )
    if cov_type == "cluster" and clusters is None:
        raise ValueError("cov_type='cluster' needs clusters, with one label per row")
    for name, value, owner in (("clusters", clusters, "cluster"), ("maxlags", maxlags, "HAC")):
        if value is not None and cov_type != owner:
            raise ValueError(f"{name} is for cov_type={owner!r}, not for {cov_type!r}")
    return Kind(cov_type, None if maxlags is None else whole_number("maxlags", maxlags, 0))


def check_cluster_count(count: int) -> None:
    if count < 2:
        raise ValueError("clustered errors need at least 2 clusters, but all rows are in one")


def check_kind_suits(kind: Kind, data: Data) -> None:
    if kind.cov_type == "classical" and data.sample_weight is not None:
        raise ValueError("classical errors would read sample_weight as precision: use 'HC'")
    if 0 < data.n <= (kind.maxlags or 0):
        raise ValueError(f"maxlags must be less than the {data.n} rows, not {kind.maxlags}")
    if kind.cov_type == "HAC" and data.n_periods == 1:
        raise ValueError("HAC errors of a panel need at least 2 periods, but all rows are in one")
    if kind.cov_type == "cluster" and data.n:
        for labels in data.clusters:
            check_cluster_count(count_levels(labels.codes[data.used_rows()]))

"""How many rows a fit keeps, and how many outliers it resists."""

from lstkern import _core


def as_count(min_kept: int | float | None, n: int) -> int | None:
    return _core.rows_of_share(min_kept, n) if isinstance(min_kept, float) else min_kept


def default_min_kept(n: int, rank: int) -> int:
    """What the kernel takes for `min_kept=None`."""
    return n // 2 + (rank + 1) // 2


def outliers_resisted(n: int, p: int, min_kept: int) -> int:
    """How many rows in general position can be replaced without carrying the best fit away."""
    kept = max(min_kept, (n + 1) // 2)
    return max(0, min(n - kept, (n - 1) // 2, kept - p))


def breakdown_point(n: int, p: int, min_kept: int) -> float:
    return float((outliers_resisted(n, p, min_kept) + 1) / n)

"""LST on Dask arrays and data frames, on whichever scheduler is active."""

from lstkern.distributed._fit import DistributedFit
from lstkern.distributed._solve import solve

__all__ = ["DistributedFit", "solve"]

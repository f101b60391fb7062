"""Release 0.1.0 pickled `lstkern.plugin.Depth` under the name of this module."""

from lstkern.plugin import Depth

__all__ = ["Depth"]

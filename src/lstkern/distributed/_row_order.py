"""Whether the rows of a Dask collection come in one order, however and whenever it is computed.

Rows can change their order only in a task that takes several partitions of one step. A join or a
shuffle has such tasks, and puts rows in the order in which they arrive. So every such task is
suspect, unless its step is known to be harmless.
"""

from collections.abc import Mapping
from typing import Any

from lstkern._base.extras import require

# Parts of the names of harmless steps: those that put partitions end to end, and reductions.
_JOINING_ENDS = ("repartition", "resolveoverlappingdivisions", "rechunk", "from-dask-array")
_HARMLESS = (*_JOINING_ENDS, "-tree-", "seriesquantile")


def _may_reorder(key: Any, tasks: Mapping[Any, Any]) -> bool:
    inputs = require("dask.core", "dask", "lstkern.distributed").get_dependencies(tasks, key)
    steps = [each[0] for each in inputs if isinstance(each, tuple)]
    name = key[0] if isinstance(key, tuple) else key
    return len(set(steps)) < len(steps) and not any(part in str(name) for part in _HARMLESS)


def has_fixed_order(collection: Any) -> bool:
    graph = (collection.optimize() if hasattr(collection, "divisions") else collection).dask
    # A frame's steps are one layer, which needs no other. Those of an array move rows by position.
    layers = [graph]
    if hasattr(graph, "layers"):
        layers = [graph.layers[name] for name, needs in graph.dependencies.items() if not needs]
    return not any(_may_reorder(key, tasks) for tasks in map(dict, layers) for key in tasks)

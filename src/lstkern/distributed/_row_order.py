"""Whether the rows of a Dask collection come in one order, however and whenever it is computed.

They do if each partition is made from partitions of its own. A join or a shuffle is not, and puts
rows in the order in which they arrive. This is read from the shape of the graph of tasks, and not
from the names of Dask's steps.
"""

import functools
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from lstkern._base.extras import require


def _steps(tasks: Mapping[Any, Any]) -> list[list[Any]]:
    """The keys of each step that has several partitions."""
    by_name = defaultdict(list)
    for key in tasks:
        if isinstance(key, tuple) and len(key) == 2:
            by_name[key[0]].append(key)
    return [keys for keys in by_name.values() if len(keys) > 1]


def _redistributes(tasks: Mapping[Any, Any]) -> bool:
    core, steps = require("dask.core", "dask", "lstkern.distributed"), _steps(tasks)
    partitions = {key for keys in steps for key in keys}

    @functools.cache
    def inputs(key: Any) -> list[frozenset[Any]]:
        """Per input of a task, the nearest partitions that it comes from."""
        found = (each for each in core.get_dependencies(tasks, key) if each in tasks)
        return [
            frozenset([each]) if each in partitions else frozenset().union(*inputs(each))
            for each in found
        ]

    for first, *others in steps:
        # An input that sums up many partitions, as a mean does, brings no rows if another does.
        own = [set().union(*(x for x in inputs(key) if len(x) == 1)) for key in (first, *others)]
        if not own[0] and any(inputs(first)):
            return True
        if any(len(own[0] & theirs) > 1 for theirs in own[1:]):
            return True
    return False


def has_fixed_order(collection: Any) -> bool:
    graph = (collection.optimize() if hasattr(collection, "divisions") else collection).dask
    # Each step of an array is a layer, and moves rows by position. A frame's steps are one layer.
    layers = getattr(graph, "layers", {"": graph}).values()
    return not any(_redistributes(dict(layer)) for layer in layers)

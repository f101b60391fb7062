"""Results as pandas data frames."""

from collections.abc import Mapping
from typing import Any

from lstkern._base.extras import require


def data_frame(columns: Mapping[str, Any], index: Any, purpose: str) -> Any:
    """A copy, so that a change to the frame leaves the fit as it was."""
    pandas = require("pandas", "formula", purpose)
    if index is not None and not isinstance(index, pandas.Index):
        # A stored fit holds its labels as plain objects, whose type pandas infers from a list.
        index = pandas.Index(list(index) if getattr(index, "dtype", None) == "O" else index)
    return pandas.DataFrame(dict(columns), index=index, copy=True)

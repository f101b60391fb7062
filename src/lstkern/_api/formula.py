"""`from_formula`."""

import sys
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

from lstkern._api.solve import solve
from lstkern._base.extras import require
from lstkern._inputs.formula import evaluate_formula
from lstkern._results.fit import Fit
from lstkern.plugin import Strategy


def from_formula(
    formula: str,
    data: Any,
    strategy: str | Strategy = "auto",
    *,
    weights: Any = None,
    missing: str = "drop",
    context: Mapping[str, Any] | None = None,
    **arguments: Any,
) -> Fit:
    """Fit a formula such as ``"y ~ x + C(group)"`` to a pandas or polars frame.

    Rows with gaps are dropped, and counted in ``fit.info["n_dropped"]``; so are unused levels.
    `weights` may name a column. `context` holds the names, other than columns, that the formula
    uses: by default the caller's. The other arguments are those of `solve`.

    A formula is Python code. Do not take it from a source that you do not trust.
    """
    require("formulaic", "formula", "from_formula")
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string such as 'y ~ x', not {type(formula).__name__}")
    if "fit_intercept" in arguments:
        raise TypeError("the formula decides the intercept: add '- 1' to it, not fit_intercept")
    if context is None:
        caller = sys._getframe(1)
        context = ChainMap(dict(caller.f_locals), caller.f_globals)
    model = evaluate_formula(formula, data, weights, missing, context)
    return solve(
        model.X,
        model.y,
        strategy,
        fit_intercept=model.intercept,
        weights=model.weights,
        missing=missing,
        **arguments,
    )

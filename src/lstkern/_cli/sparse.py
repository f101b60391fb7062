"""`lstkern fit --penalty`."""

from argparse import Namespace
from typing import Any

import numpy as np

from lstkern._api.sparse import solve_sparse
from lstkern._cli.columns import ROW_ARGUMENTS
from lstkern._cli.model import read_columns
from lstkern._results.sparse import SparseFit
from lstkern._tables.table import Table

_OWN_FLAGS = ("l1_ratio", "folds", "refit")
_SHARED_FLAGS = ("penalty", "alpha", "min_kept", "random_state", "n_jobs", "progress", "missing")
_UNPENALISED_FLAGS = (
    *ROW_ARGUMENTS,
    *("formula", "no_intercept", "cov_type", "maxlags", "time_limit", "literal", "option"),
)


def _given(options: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    values = {name: getattr(options, name) for name in names}
    return {k: v for k, v in values.items() if v is not None and v is not False and v != []}


def check_penalty_flags(options: Namespace) -> None:
    """A flag that would have no effect is refused."""
    if options.penalty is None:
        idle, fault = [*_given(options, _OWN_FLAGS)], "needs --penalty"
    else:
        idle = [*_given(options, _UNPENALISED_FLAGS), *["strategy"] * (options.strategy != "auto")]
        fault = "cannot be used with --penalty"
    if idle:
        raise ValueError(f"--{idle[0].replace('_', '-')} {fault}")


def fit_sparse_table(table: Table, options: Namespace) -> SparseFit:
    X, y = read_columns(table, options, [])
    numbered = X._replace(row_labels=np.arange(1, len(table) + 1))
    return solve_sparse(numbered, y, **_given(options, _OWN_FLAGS + _SHARED_FLAGS))

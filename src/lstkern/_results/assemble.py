"""The one place where the fields of a `Fit` are put together."""

from __future__ import annotations

from typing import Any

from lstkern import _core
from lstkern._inference.kinds import Kind
from lstkern._inputs.data import Data
from lstkern._inputs.encoders import encoder_of
from lstkern._search.outcome import per_row, search_info
from lstkern._search.request import Request
from lstkern._search.warnings import fit_warnings


def common_fields(data: Data, outcome: _core.Outcome, kind: Kind) -> dict[str, Any]:
    """Those that a fit with absorbed effects gets in the same way."""
    return {
        "params": outcome["params"],
        "objective": outcome["objective"],
        "center": outcome["center"],
        "mad": outcome["mad"],
        "cutoff": outcome["cutoff"],
        "alpha": outcome["alpha"],
        "fit_intercept": data.intercept,
        "feature_names": data.names,
        "_encoder": encoder_of(data),
        "_kind": kind,
        "_spread_model": outcome["spread_model"],
        "_spreads": outcome["spread"],
        "_data": data.detached(),
    }


def fit_fields(data: Data, request: Request, outcome: _core.Outcome, kind: Kind) -> dict[str, Any]:
    fields, (residuals, mask) = common_fields(data, outcome, kind), per_row(data, outcome)
    n, warnings = data.n, fit_warnings(data, outcome, mask)
    fields["info"] = search_info(request, outcome, n, data.p, len(data.y) - n, warnings)
    fields["residuals"], fields["inlier_mask"] = residuals, mask
    return fields

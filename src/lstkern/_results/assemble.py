"""The one place where the fields of a fit are put together."""

from typing import Any

from lstkern._inference.kinds import Kind
from lstkern._inputs.encoders import encoder_of
from lstkern._search.outcome import Found, per_row, search_info


def estimate_fields(found: Found, kind: Kind) -> dict[str, Any]:
    """Those that need no array of all rows."""
    data, outcome = found.data, found.outcome
    return {
        "params": outcome["params"],
        "objective": outcome["objective"],
        "center": outcome["center"],
        "mad": outcome["mad"],
        "cutoff": outcome["cutoff"],
        "alpha": outcome["alpha"],
        "info": search_info(found),
        "fit_intercept": data.intercept,
        "feature_names": data.names,
        "_encoder": encoder_of(data),
        "_kind": kind,
        "_spread_model": outcome["spread_model"],
        "_spreads": outcome["spread"],
        **found.fields,
    }


def fit_fields(found: Found, kind: Kind) -> dict[str, Any]:
    fields = {
        "_data": found.data,
        "_linear": None,
        "_weight_model": None,
        "_reweighted": None,
        **estimate_fields(found, kind),
    }
    if "residuals" not in fields:
        fields["residuals"], fields["inlier_mask"] = per_row(found.data, found.outcome)
    return fields

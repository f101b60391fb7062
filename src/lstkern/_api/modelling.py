"""The arguments that describe the offset, the effects and the errors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lstkern._inference.kinds import DEFAULT_KIND, Kind, check_kind
from lstkern._search.registry import resolve


class Modelling(NamedTuple):
    kind: Kind
    offset: Any
    clusters: Any
    options: Mapping[str, Any]  # the strategy's
    absorb: Any = None


def check_modelling(
    strategy: object,
    options: Mapping[str, Any],
    offset: Any,
    cov_type: Any,
    clusters: Any,
    maxlags: Any,
    absorb: Any = None,
) -> Modelling:
    """A strategy that has an option of one of these names gets it, as it did in release 0.1.0."""
    if offset is cov_type is clusters is maxlags is absorb is None:
        return Modelling(DEFAULT_KIND, None, None, options)
    ours = {"offset": offset, "cov_type": cov_type, "clusters": clusters, "maxlags": maxlags}
    ours["absorb"] = absorb
    given = [name for name, value in ours.items() if value is not None]
    taken = {name: ours.pop(name) for name in given if name in resolve(strategy).options}
    kind = check_kind(ours.get("cov_type"), ours.get("clusters"), ours.get("maxlags"))
    options = {**options, **taken}
    return Modelling(kind, ours.get("offset"), ours.get("clusters"), options, ours.get("absorb"))

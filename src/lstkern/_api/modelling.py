"""The arguments that describe the model and its errors, and those that a model cannot take."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from lstkern._inference.kinds import Kind, check_kind
from lstkern._search.registry import resolve

_PENALTY = ("penalty", "l1_ratio", "folds", "refit")
_COVARIANCE = ("cov_type", "clusters", "maxlags", "panel")

# By function: the arguments of the others that it cannot take, and why.
_REFUSALS: dict[str, dict[tuple[str, ...], str]] = {
    "solve": {
        ("groups",): "it makes one fit; solve_many makes one for each group",
        _PENALTY: "it has no penalty; use solve_sparse, or penalty= in from_formula",
    },
    "solve_many": {_PENALTY: "it has no penalty; call solve_sparse for each problem"},
    "solve_sparse": {
        _COVARIANCE: "a penalised fit has no standard errors; groups= keeps rows in one fold",
        ("absorb",): "give the levels as dummy columns, which are then penalised too",
        ("trimming",): "its rows are kept whole or trimmed; refit the selected columns with solve",
        ("sample_weight",): "its weights= serve both to judge rows and to fit them",
        ("fit_intercept",): "a penalised fit always has an intercept",
        ("strategy", "literal", "time_limit"): "a penalised fit has a search of its own",
    },
    "distributed.solve": {
        ("absorb",): "give the levels as dummy columns, or fit in memory",
        ("trimming", "sample_weight"): "it makes one weighted fit; fit a sample in memory",
        ("groups",): "call lstkern.solve_many on the rows of some groups at a time",
        ("maxlags", "panel"): "it has no 'HAC' covariance; use clusters= by period",
        _PENALTY: "it has no penalty; fit a sample with lstkern.solve_sparse",
    },
}
_NEVER = {("family",): "lstkern fits no generalised linear models; transform y, or use statsmodels"}


class Modelling(NamedTuple):
    kind: Kind
    columns: Mapping[str, Any]  # the arguments of `check_data` that have a value per row
    options: Mapping[str, Any]  # the strategy's
    trimming: object


def refuse_misplaced(function: str, given: Iterable[str]) -> None:
    for names, reason in (_REFUSALS[function] | _NEVER).items():
        for name in {*given} & {*names}:
            raise TypeError(f"{function} cannot take {name}: {reason}")


def check_modelling(
    function: str, strategy: object, options: Mapping[str, Any], **arguments: Any
) -> Modelling:
    """A strategy that has an option of one of these names gets it, as it did in release 0.1.0."""
    given = {name: value for name, value in arguments.items() if value is not None}
    own = resolve(strategy).options
    refuse_misplaced(function, options.keys() - own.keys())
    options = {**options, **{name: given.pop(name) for name in given.keys() & own.keys()}}
    cov_type, maxlags, trimming = (given.pop(k, None) for k in ("cov_type", "maxlags", "trimming"))
    return Modelling(check_kind(cov_type, given.get("clusters"), maxlags), given, options, trimming)

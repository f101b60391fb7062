"""`solve`, with absorbed effects."""

from typing import Any

from lstkern._api.modelling import Modelling
from lstkern._base.progress import OnProgress
from lstkern._inference.kinds import check_kind_suits
from lstkern._inputs.data import Data, check_data
from lstkern._inputs.factors import Factor, factor_names, labelled_rows, read_factors, with_names
from lstkern._inputs.frames import as_frame
from lstkern._inputs.labels import cluster_names
from lstkern._results.absorbed import AbsorbedFit, absorbed_fit
from lstkern._search.absorbed.run import search_absorbed
from lstkern._search.request import Request


def check_absorbed(
    X: Any, y: Any, weights: Any, drop_missing: bool, model: Modelling
) -> tuple[Data, list[Factor]]:
    """The columns of X that `absorb` names are no predictors."""
    if (frame := as_frame(X, "X")) is not None:
        # `check_data` takes out the columns that it reads itself.
        names = {*factor_names(model.absorb, frame.n)} - {*cluster_names(model.clusters)}
        if names:
            X = frame.take([j for j, name in enumerate(frame.names) if name not in names])
    data = check_data(
        X, y, weights, False, drop_missing, clusters=model.clusters, offset=model.offset
    ).narrowed(drop_missing)
    factors = with_names(read_factors(model.absorb, len(data.y), data.row_labels, frame))
    return labelled_rows(data, factors, drop_missing), factors


def solve_absorbed(
    data: Data,
    factors: list[Factor],
    request: Request,
    model: Modelling,
    threads: int,
    on_progress: OnProgress,
) -> AbsorbedFit:
    found = search_absorbed(data, factors, request, threads, on_progress)
    check_kind_suits(model.kind, found.data)
    return absorbed_fit(found, request, model.kind)

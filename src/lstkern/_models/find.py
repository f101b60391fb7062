"""The search that checked data call for."""

from lstkern._base.progress import OnProgress
from lstkern._base.types import Floats
from lstkern._inputs.data import Data
from lstkern._models.absorbed.run import search_absorbed
from lstkern._search.outcome import Found
from lstkern._search.request import Request
from lstkern._search.run import GivenPlane, search


def find(
    data: Data,
    request: Request,
    threads: int,
    on_progress: OnProgress = None,
    start: Floats | None = None,
) -> Found:
    """With a `start` and a number for alpha, nothing is searched: the fit is settled from there."""
    if data.factors:
        return search_absorbed(data, request, threads, on_progress, start)
    running = request
    if start is not None:
        given = request.strategy._replace(search=GivenPlane(start))
        running = request._replace(strategy=given, options={})
    return Found(data, request, search(data, running, threads, on_progress))

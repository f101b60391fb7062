"""The default strategy: half-sample and elemental starts, narrowed in stages."""

from lstkern.staged cimport add_resistant_starts, search_in_stages
from lstkern.strategy cimport Index, Pool, Problem, Random, export_strategy

from lstkern.plugin import count_option

cdef enum:
    N_STARTS


cdef void starts(
    Problem& problem, Random& random, const double* options, Pool& pool
) noexcept nogil:
    add_resistant_starts(problem, random, <Index>options[N_STARTS], pool)


cdef void search(Problem& problem, Random& random, const double* options) noexcept nogil:
    search_in_stages(problem, random, starts, options)


def options(*, n_starts=None):
    """Half-sample and elemental starts, on a subsample where there are many rows."""
    return [count_option("n_starts", n_starts, default=0)]


strategy = export_strategy(search, options)

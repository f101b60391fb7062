"""The default strategy: half-sample and elemental starts, narrowed in stages."""

from lstkern.strategy cimport Index, Pool, Problem, Random, export_strategy

from lstkern.plugin import count_option

include "shared/stages.pxi"


cdef void start(Problem& problem, Random& random, const double* options, Pool& pool) noexcept nogil:
    resistant_starts(problem, random, <Index>options[0], pool)


cdef void search(Problem& problem, Random& random, const double* options) noexcept nogil:
    search_in_stages(problem, random, start, options)


def options(*, n_starts=None):
    """Half-sample and elemental starts, on a subsample where there are many rows."""
    return [count_option("n_starts", n_starts, default=0)]


strategy = export_strategy(search, options)

"""Least median of squares (Rousseeuw, 1984), by random search, as an lstkern strategy."""

from libc.math cimport INFINITY

from lstkern.strategy cimport Depth, Index, Pool, Problem, Random, export_strategy

from lstkern.plugin import count_option


cdef void search(Problem& problem, Random& random, const double* options) noexcept nogil:
    cdef Pool* starts = problem.new_pool()
    cdef Index best = -1, k
    cdef double narrowest = INFINITY
    cdef Depth depth
    problem.add_elemental_starts(starts[0], random, <Index>options[0])
    for k in range(starts.size()):
        # At alpha = 1 the cut-off is the half-width of a strip that holds half the rows.
        depth = problem.evaluate(starts.params(k), 1, NULL)
        if depth.cutoff < narrowest:
            narrowest, best = depth.cutoff, k
        if problem.should_stop():
            break
    if best >= 0:
        problem.propose(starts.params(best))


def options(*, n_starts=500):
    """The plane through p rows whose strip around half the rows is narrowest."""
    return [count_option("n_starts", n_starts)]


strategy = export_strategy(search, options)

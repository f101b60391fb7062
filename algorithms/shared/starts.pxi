# The starts of a search, and the sizes that it works at.

from lstkern.strategy cimport Index, Pool, Problem, Random

cdef enum:
    TINY = 32  # up to this many rows the search aims at the very fit that `exact` finds


cdef Index finalists(Problem& problem) noexcept nogil:
    """Tiny problems have many settled fits, each with a narrow basin."""
    return 600 if problem.n() <= TINY else 8


cdef void resistant_starts(
    Problem& problem, Random& random, Index count, Pool& pool
) noexcept nogil:
    """Keep the best of the half-sample starts and `count` elemental ones (0: by size)."""
    if count == 0:
        count = min(600, 100 * problem.p()) if problem.n() <= TINY else max(12, 2400 // problem.n())
    problem.add_half_sample_starts(pool, min(16, 4 + problem.p() // 3))
    problem.add_elemental_starts(pool, random, count)
    if problem.n() <= TINY:
        problem.concentrate(pool, 1, finalists(problem))
        return
    problem.concentrate(pool, 2, finalists(problem))
    problem.concentrate(pool, 6, finalists(problem))


cdef void append(Pool& pool, Pool& more, Index most) noexcept nogil:
    cdef Index k
    for k in range(min(most, more.size())):
        pool.add(more.params(k))


cdef Index sample_size(Problem& problem) noexcept nogil:
    return max(400, 12 * problem.p())

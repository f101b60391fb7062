# The search that the built-in strategies share: many starts on a sample, a few candidates on a
# larger one, and mostly just one on all rows.

from libc.math cimport fabs
from libc.stdint cimport uint8_t

from lstkern.strategy cimport Depth, Index, Pool, Problem, Random

# Fills an empty pool with concentrated candidates, on a problem small enough to search whole.
ctypedef void (*Starter)(Problem&, Random&, const double*, Pool&) noexcept nogil

cdef enum:
    TINY = 32  # up to here the search aims at the very fit that `exact` finds
    LOPSIDED_COLUMNS = 12


cdef Index finalists(Problem& problem) noexcept nogil:
    """Tiny problems have many settled fits, each with a narrow basin."""
    return 400 if problem.n() <= TINY else 8


cdef void resistant_starts(
    Problem& problem, Random& random, Index count, Pool& pool
) noexcept nogil:
    """Keep the best of the half-sample starts and `count` elemental ones (0: by size)."""
    if count == 0:
        count = 400 if problem.n() <= TINY else max(16, 3000 // problem.n())
    problem.add_half_sample_starts(pool, LOPSIDED_COLUMNS)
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


cdef bint add_rival(Problem& problem, const double* leader, Pool& pool) noexcept nogil:
    """Add a fit of the half that the leader fits worst: good rows, if outliers have won it.

    Return whether nearly half of all rows lie much nearer the rival than they do the leader.
    """
    cdef Index n = problem.n(), count = 0, near = 0, i
    cdef uint8_t* mask = problem.flags(n)
    cdef Index* rows = problem.indices(n)
    cdef double* residuals = problem.doubles(n)
    cdef Pool* rivals = problem.new_pool()
    cdef Depth depth = problem.evaluate(leader, 1, mask)
    for i in range(n):
        rows[count] = i
        count += not mask[i]
    if count <= problem.p():
        return False
    cdef Index size = min(count, sample_size(problem) // 2)
    for i in range(size):
        rows[i] = rows[i * count // size]
    cdef Problem* rest = problem.subset(rows, size)
    rest.add_half_sample_starts(rivals[0], 0)
    rest.concentrate(rivals[0], 1, 1)
    rest.settle(rivals[0], 1)
    if rivals.size() == 0:
        return False
    pool.add(rivals.params(0))
    problem.residuals(rivals.params(0), residuals)
    cdef double center = rivals.depth(0).center
    for i in range(n):
        near += fabs(residuals[i] - center) < 0.6 * depth.mad
    return near > 0.45 * n


cdef void propose_best(Problem& problem, Pool& pool) noexcept nogil:
    if problem.n() > TINY:
        problem.recenter_levels(pool)
    problem.settle(pool, 1)
    if pool.size():
        problem.propose(pool.params(0))


cdef Pool* contenders(Problem& sample, Pool& pool) noexcept nogil:
    """Settle the pool, and return the fits that all rows might yet rank first."""
    cdef Pool* chosen = sample.new_pool()
    cdef double last = 0, objective
    cdef Index k
    sample.recenter_levels(pool)
    sample.settle(pool, 3)
    for k in range(pool.size()):
        objective = pool.depth(k).objective
        # Fits this alike in Q differ in a few rows, and end as one.
        if k == 0 or 1.02 * last < objective < 1.25 * pool.depth(0).objective:
            chosen.add(pool.params(k))
            last = objective
    return chosen


cdef void search_in_stages(
    Problem& problem, Random& random, Starter starter, const double* options
) noexcept nogil:
    cdef Index size = sample_size(problem), k
    cdef Pool* pool = problem.new_pool()
    if problem.n() <= 2 * size:
        starter(problem, random, options, pool[0])
        problem.report_progress(0.8)
        propose_best(problem, pool[0])
        return

    cdef Problem* middle = &problem
    if problem.n() > 8 * size:
        middle = problem.subsample(random, min(problem.n() // 2, 10 * size))
    starter(middle.subsample(random, size)[0], random, options, pool[0])
    problem.report_progress(0.3)
    cdef Pool* reserve = problem.new_pool()
    append(reserve[0], pool[0], 2)
    middle.concentrate(pool[0], 0, 4)
    middle.concentrate(pool[0], 2, 4)

    # Where nearly half the rows are outliers, they may be the majority of any one sample.
    if (
        pool.size() == 0
        or add_rival(middle[0], pool.params(0), reserve[0])
        or middle.evaluate(pool.params(0), 4.5, NULL).kept < 0.65 * middle.n()
    ):
        append(pool[0], reserve[0], 3)
        for k in range(4):
            if problem.should_stop():
                break
            reserve.truncate(0)
            starter(problem.subsample(random, size)[0], random, options, reserve[0])
            append(pool[0], reserve[0], 2)
        problem.concentrate(pool[0], 0, 4)
        problem.concentrate(pool[0], 3, 2)
    else:
        pool = contenders(middle[0], pool[0])

    problem.recenter_levels(pool[0])
    for k in range(pool.size()):
        problem.report_progress(0.5 + 0.5 * k / pool.size())
        if k == 0 or not problem.should_stop():
            problem.propose(pool.params(k))

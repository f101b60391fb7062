# The search that the built-in strategies share: many starts on a sample, a few candidates on a
# larger one, and mostly just one on all rows.

from lstkern.strategy cimport Index, Pool, Problem, Random

include "starts.pxi"
include "rivals.pxi"
include "finish.pxi"

# Fills an empty pool with concentrated candidates, on a problem small enough to search whole.
ctypedef void (*Starter)(Problem&, Random&, const double*, Pool&) noexcept nogil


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
    cdef Problem* sample = middle.subsample(random, size)
    starter(sample[0], random, options, pool[0])
    problem.report_progress(0.3)
    cdef Pool* reserve = problem.new_pool()
    append(reserve[0], pool[0], 2)
    middle.concentrate(pool[0], 0, 4)
    middle.concentrate(pool[0], 1, 4)

    # Where nearly half the rows are outliers, they may be the majority of any one sample.
    if (
        pool.size() == 0
        or add_start_as_rival(sample[0], middle[0], pool.params(0), reserve[0])
        | add_rest_as_rival(middle[0], pool.params(0), reserve[0])
        or middle.evaluate(pool.params(0), 4.5, NULL).kept < 0.65 * middle.n()
    ):
        append(pool[0], reserve[0], reserve.size())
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

    problem.report_progress(0.5)
    problem.recenter_levels(pool[0])
    if pool.size() and has_heavy_tails(middle[0], pool.params(0)):
        shake(problem, pool[0])
    problem.report_progress(0.8)
    propose_all(problem, pool[0])

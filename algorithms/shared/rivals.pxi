# Checks on a leader that was found on a sample.

from libc.math cimport fabs
from libc.stdint cimport uint8_t

from lstkern.strategy cimport Depth, Index, Pool, Problem


cdef Index count_near(
    Problem& problem, const double* params, double center, double reach, double* residuals
) noexcept nogil:
    cdef Index near = 0, i
    problem.residuals(params, residuals)
    for i in range(problem.n()):
        near += fabs(residuals[i] - center) <= reach
    return near


cdef bint add_start_as_rival(
    Problem& sample, Problem& middle, const double* leader, Pool& pool
) noexcept nogil:
    """Add the half-sample start that has the most rows near it, and say if it beats the leader.

    Steps spoil a good start on a sample in which outliers happen to be the majority.
    """
    cdef double* residuals = middle.doubles(middle.n())
    cdef Pool* starts = sample.new_pool()
    cdef Depth depth = middle.evaluate(leader, 4.5, NULL)
    cdef double reach = 0.6 * depth.mad
    cdef Index most = -1, best = 0, near, k
    sample.add_half_sample_starts(starts[0], 3)
    if starts.size() == 0:
        return False
    for k in range(starts.size()):
        near = count_near(sample, starts.params(k), 0, reach, residuals)
        if near > most:
            most, best = near, k
    pool.add(starts.params(best))
    near = count_near(middle, starts.params(best), 0, reach, residuals)
    return near > 1.1 * count_near(middle, leader, depth.center, reach, residuals)


cdef bint add_rest_as_rival(Problem& middle, const double* leader, Pool& pool) noexcept nogil:
    """Add a fit of the half that the leader fits worst, and say if it splits the rows in two.

    Where a tight cluster of outliers has won the leader, that half holds the good rows.
    """
    cdef Index n = middle.n(), count = 0, i
    cdef uint8_t* mask = middle.flags(n)
    cdef Index* rows = middle.indices(n)
    cdef double* residuals = middle.doubles(n)
    cdef Pool* rival = middle.new_pool()
    middle.evaluate(leader, 1, mask)
    for i in range(n):
        rows[count] = i
        count += not mask[i]
    cdef Index size = min(count, sample_size(middle) // 2)
    if size <= middle.p():
        return False
    for i in range(size):
        rows[i] = rows[i * count // size]
    cdef Problem* rest = middle.subset(rows, size)
    rest.add_half_sample_starts(rival[0], 0)
    rest.concentrate(rival[0], 1, 1)
    rest.settle(rival[0], 1)
    if rival.size() == 0:
        return False
    pool.add(rival.params(0))
    cdef Depth depth = rival.depth(0)
    cdef double reach = max(depth.cutoff, 4.5 * depth.mad)
    return (
        count_near(middle, rival.params(0), depth.center, 1.5 * reach, residuals) < 0.65 * n
        and count_near(middle, rival.params(0), depth.center, reach, residuals) > 0.4 * n
    )

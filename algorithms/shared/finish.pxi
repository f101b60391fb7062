# From concentrated candidates to the best settled fit near them.

from libc.math cimport fabs
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from lstkern.strategy cimport Depth, Index, Pool, Problem


cdef void add_neighbours(Problem& problem, Pool& pool, Index leaders) noexcept nogil:
    """Add each leader's fits without one of its kept rows, and without two of the worst."""
    cdef Index n = problem.n(), k, i, j
    cdef uint8_t* mask = problem.flags(n)
    cdef double* residuals = problem.doubles(n)
    cdef double* params = problem.doubles(problem.p())
    cdef Depth depth
    for k in range(min(leaders, pool.size())):
        depth = problem.evaluate(pool.params(k), problem.alpha(), mask)
        problem.residuals(pool.params(k), residuals)
        for i in range(n):
            for j in range(i + 1):
                if not (mask[i] and mask[j]):
                    continue
                if i == j or min(fabs(residuals[i]), fabs(residuals[j])) > depth.mad:
                    mask[i] = mask[j] = 0
                    if problem.fit_mask(mask, params):
                        pool.add(params)
                    mask[i] = mask[j] = 1


cdef void propose_all(Problem& problem, Pool& pool) noexcept nogil:
    cdef Index k
    if pool.size() == 0:  # every start has overflowed
        problem.propose(problem.doubles(problem.p()))
    for k in range(pool.size()):
        if k == 0 or not problem.should_stop():
            problem.propose(pool.params(k))


cdef void propose_best(Problem& problem, Pool& pool) noexcept nogil:
    cdef Pool* tightest = problem.new_pool()
    if problem.n() <= TINY:
        append(tightest[0], pool, 20)
        problem.concentrate(tightest[0], 6, 20)
        append(pool, tightest[0], 20)
        problem.settle(pool, 6)
        add_neighbours(problem, pool, 6)
    else:
        problem.recenter_levels(pool)
    problem.settle(pool, 1)
    propose_all(problem, pool)


cdef bint has_heavy_tails(Problem& problem, const double* params) noexcept nogil:
    """Whether rows crowd the default cut-off: 0.2% do if the errors are Gaussian."""
    cdef Index inside = problem.evaluate(params, 4.5, NULL).kept
    return problem.evaluate(params, 5.6, NULL).kept - inside > 0.02 * problem.n()


cdef void shake(Problem& problem, Pool& pool) noexcept nogil:
    """Settle, then trim harder for two steps and settle again, for as long as Q falls.

    Heavy tails make many settled fits, held in place by rows that keep themselves inside.
    """
    cdef uint8_t* mask = problem.flags(problem.n())
    cdef double* params = problem.doubles(problem.p())
    cdef Index turn, failures = 0, _step
    cdef Pool* trial = problem.new_pool()
    problem.settle(pool, 1)
    for turn in range(6):
        if pool.size() == 0 or failures == 2 or problem.should_stop():
            break
        memcpy(params, pool.params(0), problem.p() * sizeof(double))
        for _step in range(2):
            problem.evaluate(params, max(1.0, problem.alpha() * (0.5 if turn % 2 else 0.7)), mask)
            problem.fit_mask(mask, params)
        trial.truncate(0)
        trial.add(params)
        problem.recenter_levels(trial[0])
        problem.settle(trial[0], 1)
        failures += 1
        if trial.size() and trial.depth(0).objective < 0.999 * pool.depth(0).objective:
            failures = 0
            pool.truncate(0)
            pool.add(trial.params(0))
            problem.settle(pool, 1)

# From concentrated candidates to the best settled fit near them.

from libc.math cimport fabs, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from lstkern.strategy cimport Depth, Index, Pool, Problem

cdef double GAUSSIAN_MAD = 0.6745


cdef struct Readmission:
    Pool* pool
    double* stepped  # p parameters a candidate


cdef void readmit_one(Problem& problem, Index k, void* context) noexcept nogil:
    cdef Readmission* work = <Readmission*>context
    cdef Index n = problem.n(), p = problem.p()
    cdef Depth depth = work.pool.depth(k)
    cdef double* params = work.stepped + k * p
    memcpy(params, work.pool.params(k), p * sizeof(double))
    if depth.kept <= p or depth.mad == 0 or problem.should_stop():
        return
    cdef double deviation = sqrt(depth.objective / (depth.kept - p)) * (<double>n / (n - p)) ** 2
    cdef double widening = GAUSSIAN_MAD * deviation / depth.mad
    cdef uint8_t* mask
    if 1.1 < widening < 1e6:
        mask = problem.flags(n)
        if problem.evaluate(params, widening * problem.alpha(), mask).kept > depth.kept:
            problem.fit_mask(mask, params)


cdef void readmit(Problem& problem, Pool& pool) noexcept nogil:
    """Give each candidate one step with a cut-off that allows for overfitting.

    With few rows a parameter, a fit to half the rows predicts the other good ones badly, and
    would settle without them. The kept rows' standard deviation sets the cut-off, since outliers
    inflate the MAD.
    """
    cdef Index count = pool.size(), k
    cdef Readmission work = Readmission(&pool, problem.doubles(count * problem.p()))
    if problem.n() > 100 * problem.p():
        return
    problem.parallel_for(count, readmit_one, &work)
    pool.truncate(0)
    for k in range(count):
        pool.add(work.stepped + k * problem.p())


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
        readmit(problem, pool)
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

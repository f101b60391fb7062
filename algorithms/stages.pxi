# The search that the built-in strategies share: many starts on a sample, a few candidates on a
# larger one, and mostly just one on all rows.

from libc.math cimport fabs, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from lstkern.strategy cimport Depth, Index, Pool, Problem, Random

# Fills an empty pool with concentrated candidates, on a problem small enough to search whole.
ctypedef void (*Starter)(Problem&, Random&, const double*, Pool&) noexcept nogil

cdef enum:
    TINY = 32  # up to here the search aims at the very fit that `exact` finds

cdef double GAUSSIAN_MAD = 0.6745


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

    problem.recenter_levels(pool[0])
    for k in range(pool.size()):
        problem.report_progress(0.5 + 0.5 * k / pool.size())
        if k == 0 or not problem.should_stop():
            problem.propose(pool.params(k))

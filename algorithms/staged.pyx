"""The search that strategies share. staged.pxd documents what they can call.

Many starts compete on a sample, a few finalists on a larger one, and mostly just one is settled on
all rows.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport fabs
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from lstkern.strategy cimport Depth, Index, Pool, Problem, Random

# Sizes
cdef Index SAMPLE_ROWS = 400  # tells the share of outliers to 2.5%
cdef Index SAMPLE_ROWS_PER_PARAMETER = 12  # so that a half-sample has about five per parameter
cdef Index WHOLE_UP_TO = 2  # samples' worth of rows; sampling so few would save nothing
cdef Index MIDDLE_SIZE = 10  # samples' worth, which ranks finalists three times as sharply
cdef Index MIDDLE_FROM = 8  # samples' worth; below this all rows are the middle stage

# Starts
cdef Index FEWEST_STARTS = 12  # elemental; with many rows the half-samples do most of the work
cdef Index START_ROWS = 2400  # starts times rows, so that fewer rows get more for the same time
cdef Index FEWEST_HALVED = 4  # columns along which half-samples are taken: all, in most models
cdef Index PARAMETERS_PER_HALVED = 3  # more columns make the suspect one harder to single out
cdef Index MOST_HALVED = 16  # each costs three Gram matrices

# Narrowing
cdef Index FIRST_STEPS = 2  # by then a good start has left the bad ones behind
cdef Index FINALISTS = 8  # four by each of the two rankings of `concentrate`
cdef Index FINAL_STEPS = 6  # by then the mask of a finalist has all but stopped moving
cdef Index SEMIFINALISTS = 4  # on the middle stage, where a step costs ten times as much

# Up to TINY rows, the limit of `exact`, the search aims at the very fit that `exact` finds. Such
# problems have many settled fits, each with a narrow basin, so nearly every start is settled.
cdef Index TINY = 32
cdef Index TINY_STARTS_PER_PARAMETER = 100  # the settled fits multiply with the parameters
cdef Index TINY_FINALISTS = 600  # about a millisecond's worth
cdef Index TINY_LEADERS = 6  # have their neighbours tried; the best fit is seldom next to another

# A contested leader
cdef double BULK_MADS = 4.5  # three standard deviations, whatever the caller's alpha is
cdef double SAFE_SHARE = 0.65  # a bulk this large is half of a sample by six standard errors
cdef double RIVAL_SHARE = 0.4  # a second plane this large might be the majority of a sample
cdef double CLEARANCE = 1.5  # cut-offs; a slice of one wide bulk gains many rows by then
cdef double CORE_MADS = 0.6  # a band so narrow that the count in it measures the density
cdef double CLEAR_LEAD = 1.1  # about three standard errors of that count on the middle stage
cdef Index RIVAL_HALVED = 3  # columns; only the most suspect, since every large fit pays for them
cdef Index MORE_SAMPLES = 4  # at 48% of outliers, all five mislead in under 1 search in 1,000
cdef Index PER_SAMPLE = 2  # the best by each of the two rankings
cdef Index CONTESTED_STEPS = 3  # on all rows, to shed what a sample's outliers did to a finalist

# Heavy tails
cdef double TAIL_MADS = 5.6  # Gaussian errors put 0.2% of the rows between BULK_MADS and this
cdef double CROWDED_TAIL = 0.02  # ten times that
cdef double GENTLE_SHAKE = 0.7  # times alpha; frees the rows that only just hold themselves in
cdef double HARD_SHAKE = 0.5  # times alpha; frees whole groups of them
cdef Index SHAKE_STEPS = 2  # one to drop those rows, and one to move away from them
cdef Index MOST_SHAKES = 6  # each costs as much as settling does
cdef double REAL_GAIN = 0.999  # a smaller fall in Q is a few rows at the cut-off

# Rough shares of the time, for the progress bar
cdef double PROGRESS_AFTER_STARTS = 0.3
cdef double PROGRESS_BEFORE_SETTLING = 0.6

# For lstkern.plugin.search_in_stages.
_search_in_stages = PyCapsule_New(<void*>search_in_stages, "lstkern.search_in_stages", NULL)


cdef void search_in_stages(
    Problem& problem, Random& random, Starts starts, const double* options
) noexcept nogil:
    cdef Index size = sample_size(problem)
    cdef Pool* pool
    if problem.n() <= WHOLE_UP_TO * size:
        pool = narrowed_starts(problem, random, starts, options)
        problem.report_progress(PROGRESS_BEFORE_SETTLING)
        finish(problem, problem, pool[0])
        return

    cdef Problem* middle = &problem
    if problem.n() > MIDDLE_FROM * size:
        middle = problem.subsample(random, min(problem.n() // 2, MIDDLE_SIZE * size))
    cdef Problem* sample = middle.subsample(random, size)
    pool = narrowed_starts(sample[0], random, starts, options)
    problem.report_progress(PROGRESS_AFTER_STARTS)
    cdef Pool* rivals = problem.new_pool()
    middle.concentrate(pool[0], 0, SEMIFINALISTS)

    if pool.size() == 0 or is_contested(sample[0], middle[0], pool.params(0), rivals[0]):
        append(pool[0], rivals[0], rivals.size())
        for _ in range(MORE_SAMPLES):
            if problem.should_stop():
                break
            sample = problem.subsample(random, size)
            append(pool[0], narrowed_starts(sample[0], random, starts, options)[0], PER_SAMPLE)
        problem.concentrate(pool[0], 0, SEMIFINALISTS)
        problem.concentrate(pool[0], CONTESTED_STEPS, PER_SAMPLE)
    else:
        middle.recenter_levels(pool[0])
        middle.settle(pool[0], 1)
    problem.report_progress(PROGRESS_BEFORE_SETTLING)
    finish(problem, middle[0], pool[0])


cdef Index sample_size(Problem& problem) noexcept nogil:
    return max(SAMPLE_ROWS, SAMPLE_ROWS_PER_PARAMETER * problem.p())


cdef Index finalists(Problem& problem) noexcept nogil:
    return TINY_FINALISTS if problem.n() <= TINY else FINALISTS


cdef void append(Pool& pool, Pool& more, Index most) noexcept nogil:
    cdef Index k
    for k in range(min(most, more.size())):
        pool.add(more.params(k))


# Starts


cdef void add_resistant_starts(
    Problem& problem, Random& random, Index count, Pool& pool
) noexcept nogil:
    if count == 0 and problem.n() <= TINY:
        count = min(TINY_FINALISTS, TINY_STARTS_PER_PARAMETER * problem.p())
    elif count == 0:
        count = max(FEWEST_STARTS, START_ROWS // problem.n())
    problem.add_half_sample_starts(
        pool, min(MOST_HALVED, FEWEST_HALVED + problem.p() // PARAMETERS_PER_HALVED)
    )
    problem.add_elemental_starts(pool, random, count)


cdef void narrow(Problem& problem, Pool& pool) noexcept nogil:
    if problem.n() <= TINY:
        problem.concentrate(pool, 1, TINY_FINALISTS)
    else:
        problem.concentrate(pool, FIRST_STEPS, FINALISTS)
        problem.concentrate(pool, FINAL_STEPS, FINALISTS)


cdef Pool* narrowed_starts(
    Problem& problem, Random& random, Starts starts, const double* options
) noexcept nogil:
    cdef Pool* pool = problem.new_pool()
    cdef Index k
    starts(problem, random, options, pool[0])
    for k in range(pool.size()):
        if pool.depth(k).kept == 0:  # so `starts` has not narrowed them itself
            narrow(problem, pool[0])
            break
    return pool


# Checks on a leader that was found on a sample


cdef bint is_contested(
    Problem& sample, Problem& middle, const double* leader, Pool& rivals
) noexcept nogil:
    """Whether so many rows are outliers that they may be the majority of one sample."""
    cdef bint contested = add_start_as_rival(sample, middle, leader, rivals)
    contested |= add_rest_as_rival(middle, leader, rivals)
    return contested or middle.evaluate(leader, BULK_MADS, NULL).kept < SAFE_SHARE * middle.n()


cdef Index count_near(
    Problem& problem, const double* params, double center, double reach, double* residuals
) noexcept nogil:
    cdef Index near = 0, i
    problem.residuals(params, residuals)
    for i in range(problem.n()):
        near += fabs(residuals[i] - center) <= reach
    return near


cdef bint add_start_as_rival(
    Problem& sample, Problem& middle, const double* leader, Pool& rivals
) noexcept nogil:
    """Add the half-sample start that has the most rows near it, and say if it beats the leader.

    Steps spoil a good start on a sample in which outliers happen to be the majority.
    """
    cdef double* residuals = middle.doubles(middle.n())
    cdef Pool* starts = sample.new_pool()
    cdef Depth depth = middle.evaluate(leader, BULK_MADS, NULL)
    cdef double reach = CORE_MADS * depth.mad
    cdef Index most = -1, best = 0, near, k
    sample.add_half_sample_starts(starts[0], RIVAL_HALVED)
    if starts.size() == 0:
        return False
    for k in range(starts.size()):
        near = count_near(sample, starts.params(k), 0, reach, residuals)
        if near > most:
            most, best = near, k
    rivals.add(starts.params(best))
    near = count_near(middle, starts.params(best), 0, reach, residuals)
    return near > CLEAR_LEAD * count_near(middle, leader, depth.center, reach, residuals)


cdef bint add_rest_as_rival(Problem& middle, const double* leader, Pool& rivals) noexcept nogil:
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
    rivals.add(rival.params(0))
    cdef Depth depth = rival.depth(0)
    cdef double reach = max(depth.cutoff, BULK_MADS * depth.mad)
    cdef const double* params = rival.params(0)
    return (
        count_near(middle, params, depth.center, CLEARANCE * reach, residuals) < SAFE_SHARE * n
        and count_near(middle, params, depth.center, reach, residuals) > RIVAL_SHARE * n
    )


# From the finalists to the best settled fit near them


cdef void finish(Problem& problem, Problem& sample, Pool& pool) noexcept nogil:
    cdef Index k
    if problem.n() <= TINY:
        settle_with_neighbours(problem, pool)
    elif problem.n() <= WHOLE_UP_TO * sample_size(problem):
        problem.recenter_levels(pool)
        problem.settle(pool, 1)
    else:
        problem.recenter_levels(pool)
        if pool.size() and has_heavy_tails(sample, pool.params(0)):
            shake(problem, pool)
    if pool.size() == 0:  # every start has overflowed
        problem.propose(problem.doubles(problem.p()))
    for k in range(pool.size()):
        if k == 0 or not problem.should_stop():
            problem.propose(pool.params(k))


cdef void settle_with_neighbours(Problem& problem, Pool& pool) noexcept nogil:
    """Settle, and again from each leader less one of its kept rows, or two of the worst."""
    cdef Index n = problem.n(), k, i, j
    cdef uint8_t* mask = problem.flags(n)
    cdef double* residuals = problem.doubles(n)
    cdef double* params = problem.doubles(problem.p())
    cdef Depth depth
    problem.settle(pool, TINY_LEADERS)
    for k in range(pool.size()):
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
    problem.settle(pool, 1)


cdef bint has_heavy_tails(Problem& problem, const double* params) noexcept nogil:
    cdef Index inside = problem.evaluate(params, BULK_MADS, NULL).kept
    return problem.evaluate(params, TAIL_MADS, NULL).kept - inside > CROWDED_TAIL * problem.n()


cdef void shake(Problem& problem, Pool& pool) noexcept nogil:
    """Settle, then trim harder for a few steps and settle again, for as long as Q falls.

    Heavy tails make many settled fits, held in place by rows that keep themselves inside.
    """
    cdef uint8_t* mask = problem.flags(problem.n())
    cdef double* params = problem.doubles(problem.p())
    cdef Index turn, failures = 0
    cdef double alpha
    cdef Pool* trial = problem.new_pool()
    problem.settle(pool, 1)
    for turn in range(MOST_SHAKES):
        if pool.size() == 0 or failures == 2 or problem.should_stop():  # one of each strength
            break
        memcpy(params, pool.params(0), problem.p() * sizeof(double))
        alpha = max(1.0, problem.alpha() * (HARD_SHAKE if turn % 2 else GENTLE_SHAKE))
        for _ in range(SHAKE_STEPS):
            problem.evaluate(params, alpha, mask)
            problem.fit_mask(mask, params)
        trial.truncate(0)
        trial.add(params)
        problem.recenter_levels(trial[0])
        problem.settle(trial[0], 1)
        failures += 1
        if trial.size() and trial.depth(0).objective < REAL_GAIN * pool.depth(0).objective:
            failures = 0
            pool.truncate(0)
            pool.add(trial.params(0))
            problem.settle(pool, 1)

"""The search that strategies share. staged.pxd documents what they can call.

Many starts compete on a sample, a few finalists on a larger one, and mostly just one is settled on
all rows.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport fabs
from libc.stdint cimport uint8_t
from libc.string cimport memcmp, memcpy, memset

from lstkern.strategy cimport Depth, Factor, Index, Pool, Problem, Random

# Sizes
cdef Index SAMPLE_ROWS = 400  # tells the share of outliers to 2.5%
cdef Index SAMPLE_ROWS_PER_PARAMETER = 8  # so that a half-sample has four per parameter
cdef Index WHOLE_UP_TO = 2  # samples' worth of rows; sampling so few would save nothing
cdef Index MIDDLE_SIZE = 10  # samples' worth, which ranks finalists three times as sharply
cdef Index MIDDLE_FROM = 8  # samples' worth; below this all rows are the middle stage
cdef Index LARGE_SIZE = 25  # samples' worth, which ranks settled fits as all rows do, to 2% of Q

# Starts
cdef Index FEWEST_STARTS = 6  # elemental; with many rows the half-samples do most of the work
cdef Index START_ROWS = 600  # starts times rows, so that fewer rows get more for the same time
cdef Index ELEMENTAL_UP_TO = 12  # parameters; beyond, a fifth of outliers spoils nearly every draw
cdef Index FEWEST_HALVED = 4  # columns along which half-samples are taken: all, in most models
cdef Index PARAMETERS_PER_HALVED = 3  # more columns make the suspect one harder to single out
cdef Index MOST_HALVED = 16  # each costs three Gram matrices

# A clear answer
cdef Index OPPOSITES = -1  # asks for the five half-samples that differ most
cdef Index AGREEING_STEPS = 2  # one sheds most of a start's outliers, and the next the rest
cdef double AGREEMENT = 1.2  # deviations; a clean half of 8 rows per parameter fits this near

# Narrowing
cdef Index FIRST_STEPS = 1  # one step sets a good start apart from the bad ones
cdef Index FINALISTS = 6  # three by each of the two rankings of `concentrate`
cdef Index FINAL_STEPS = 6  # by then the mask of a finalist has all but stopped moving
cdef Index FEW_PARAMETERS = 20  # with more, the worse half of the finalists is dropped early
cdef Index EARLY_STEPS = 2  # after these, the better half of the finalists holds the winner
cdef Index SEMIFINALISTS = 4  # go on from the sample, since a step then costs ten times as much

# Up to TINY rows, the limit of `exact`, the search aims at the very fit that `exact` finds. Such
# problems have many settled fits, each with a narrow basin, so they need many starts.
cdef Index TINY = 32
cdef Index TINY_STARTS_PER_PARAMETER = 40  # the settled fits multiply with the parameters
cdef Index TINY_MOST_STARTS = 600  # about a millisecond's worth
cdef Index TINY_FINALISTS = 30  # are settled; more find no better fit
cdef Index TINY_LEADERS = 6  # have their neighbours tried; the best fit is seldom next to another

# A contested leader
cdef double BULK_MADS = 4.5  # three standard deviations, whatever the caller's alpha is
cdef double SAFE_SHARE = 0.65  # a bulk this large is half of a sample by six standard errors
cdef double SWALLOWED_SHARE = 0.97  # a fit that half its rows have broken trims hardly any
cdef double RIVAL_SHARE = 0.4  # a second plane this large might be the majority of a sample
cdef double CLEARANCE = 1.5  # cut-offs; a slice of one wide bulk gains many rows by then
cdef double CORE_MADS = 0.6  # a band so narrow that the count in it measures the density
cdef double CLEAR_LEAD = 1.1  # about three standard errors of that count on the middle stage
cdef Index MORE_SAMPLES = 4  # at 48% of outliers, all five mislead in under 1 search in 1,000
cdef Index PER_SAMPLE = 2  # the best by each of the two rankings
cdef Index CONTESTED_STEPS = 3  # on all rows, to shed what a sample's outliers did to a finalist

# Heavy tails
cdef double TAIL_MADS = 5.6  # Gaussian errors put 0.2% of the rows between BULK_MADS and this
cdef double CROWDED_TAIL = 0.02  # ten times that
cdef double MILD_TIGHTENING = 0.7  # times alpha; trims rows that are kept only by their own pull
cdef double HARD_TIGHTENING = 0.5  # times alpha; trims whole groups of them
cdef Index TIGHT_STEPS = 2  # one to drop those rows, and one to move away from them
cdef Index MOST_RESTARTS = 6  # each costs as much as settling does
cdef double REAL_GAIN = 0.999  # a smaller fall in Q is a few rows at the cut-off

# Rough shares of the time, for the progress bar
cdef double PROGRESS_AFTER_STARTS = 0.3
cdef double PROGRESS_BEFORE_SETTLING = 0.6

# What other modules call. No exception may leave it, and the kernel keeps the error.

cdef extern from *:
    """
    template <class Function, class... Arguments>
    void until_failure(Function function, Arguments&&... arguments) {
      try {
        function(arguments...);
      } catch (const lstkern::Unwind&) {
      }
    }
    """
    void until_failure(...) noexcept nogil


cdef void _run_stages(
    Problem& problem, Random& random, Starts starts, const double* options
) noexcept nogil:
    until_failure(_search_in_stages, problem, random, starts, options)


cdef void add_resistant_starts(
    Problem& problem, Random& random, Index count, Pool& pool
) noexcept nogil:
    until_failure(_add_resistant_starts, problem, random, count, pool)


cdef void narrow(Problem& problem, Pool& pool) noexcept nogil:
    until_failure(_narrow, problem, pool)


cdef void append(Pool& pool, Pool& more, Index most) noexcept nogil:
    until_failure(_append, pool, more, most)


cdef void finish(Problem& problem, Problem& sample, Pool& pool) noexcept nogil:
    until_failure(_finish, problem, sample, pool)


# For lstkern.plugin.search_in_stages.
_capsule = PyCapsule_New(<void*>_run_stages, "lstkern.search_in_stages", NULL)


# The stages


cdef void _search_in_stages(
    Problem& problem, Random& random, Starts starts, const double* options
) noexcept nogil:
    cdef Index size = sample_size(problem)
    cdef Pool* pool
    if problem.n() <= WHOLE_UP_TO * size:
        pool = narrowed_starts(problem, random, starts, options)
        problem.report_progress(PROGRESS_BEFORE_SETTLING)
        _finish(problem, problem, pool[0])
        return

    cdef Problem* middle = &problem
    if problem.n() > MIDDLE_FROM * size:
        middle = problem.subsample(random, min(problem.n() // 2, MIDDLE_SIZE * size))
    cdef Problem* sample = middle.subsample(random, size)
    pool = narrowed_starts(sample[0], random, starts, options)
    problem.report_progress(PROGRESS_AFTER_STARTS)
    cdef Pool* rivals = problem.new_pool()

    if pool.size() == 0 or is_contested(sample[0], middle[0], pool.params(0), rivals[0]):
        _append(pool[0], rivals[0], rivals.size())
        for _ in range(MORE_SAMPLES):
            if problem.should_stop():
                break
            sample = problem.subsample(random, size)
            _append(pool[0], narrowed_starts(sample[0], random, starts, options)[0], PER_SAMPLE)
        decide_contest(problem, pool[0])
    else:
        sample.recenter_levels(pool[0])
        sample.settle(pool[0], SEMIFINALISTS)  # most of them end as one
        middle.recenter_levels(pool[0])
        if middle != &problem or pool.size() > 1:  # one proposal is settled anyway
            middle.settle(pool[0], 1)
    problem.report_progress(PROGRESS_BEFORE_SETTLING)
    _finish(problem, middle[0], pool[0])


cdef Index sample_size(Problem& problem) noexcept nogil:
    return max(SAMPLE_ROWS, SAMPLE_ROWS_PER_PARAMETER * problem.p())


cdef Problem* large_sample(Problem& problem) noexcept nogil:
    cdef Index size = LARGE_SIZE * sample_size(problem)
    cdef Random random
    return problem.subsample(random, size) if problem.n() > WHOLE_UP_TO * size else &problem


cdef Index finalists(Problem& problem) noexcept nogil:
    return TINY_FINALISTS if problem.n() <= TINY else FINALISTS


cdef void _append(Pool& pool, Pool& more, Index most) noexcept nogil:
    cdef Index k
    for k in range(min(most, more.size())):
        pool.add(more.params(k))


# Starts


cdef Index halved_columns(Problem& problem) noexcept nogil:
    return min(MOST_HALVED, FEWEST_HALVED + problem.p() // PARAMETERS_PER_HALVED)


cdef void _add_resistant_starts(
    Problem& problem, Random& random, Index count, Pool& pool
) noexcept nogil:
    if count == 0 and problem.n() > TINY and pool.size() == 0 and add_clear_answer(problem, pool):
        return
    if count == 0 and problem.n() <= TINY:
        count = min(TINY_MOST_STARTS, TINY_STARTS_PER_PARAMETER * problem.p())
    elif count == 0 and problem.p() <= ELEMENTAL_UP_TO:
        count = max(FEWEST_STARTS, START_ROWS // problem.n())
    problem.add_half_sample_starts(pool, halved_columns(problem))
    problem.add_elemental_starts(pool, random, count)


cdef bint add_clear_answer(Problem& problem, Pool& pool) noexcept nogil:
    """Settle one fit in the empty pool, if it trims a group and opposite starts all lead there.

    Starts also agree on a fit that has swallowed its outliers, so one that trims few is not clear.
    """
    cdef uint8_t* every = <uint8_t*>memset(problem.flags(problem.n()), 1, problem.n())
    cdef double* plain = problem.doubles(problem.p())
    cdef Pool* starts = problem.new_pool()
    if problem.alpha() < BULK_MADS:  # so many rows lie at such a cut-off that fits settle apart
        return False
    if not (problem.fit_mask(every, plain) and has_safe_majority(problem, plain)):
        return False
    problem.add_half_sample_starts(starts[0], OPPOSITES)
    for _ in range(FINAL_STEPS // AGREEING_STEPS):
        problem.concentrate(starts[0], AGREEING_STEPS, FINALISTS)
        if pool.size() == 0:  # the default fit clips from this plane, so it is stepped in full
            _append(pool, starts[0], 1)
            problem.concentrate(pool, FINAL_STEPS - 1, 1)
            problem.settle(pool, 1)
        if pool.size() == 0 or not is_clear(problem, pool.params(0)):
            break
        starts = dissenters(problem, starts[0], pool.params(0))
        if starts.size() == 0:
            return True
    pool.truncate(0)
    return False


cdef bint is_clear(Problem& problem, const double* params) noexcept nogil:
    return has_safe_majority(problem, params) and not has_heavy_tails(problem, params)


cdef Pool* dissenters(Problem& problem, Pool& starts, const double* leader) noexcept nogil:
    cdef Index n = problem.n(), k, i
    cdef uint8_t* mask = problem.flags(n)
    cdef double* own = problem.doubles(n)
    cdef double* other = problem.doubles(n)
    cdef Pool* found = problem.new_pool()
    cdef double squares, noise = problem.evaluate(leader, BULK_MADS, mask).objective
    problem.residuals(leader, own)
    for k in range(starts.size()):
        problem.residuals(starts.params(k), other)
        squares = 0
        for i in range(n):
            squares += (other[i] - own[i]) * (other[i] - own[i]) if mask[i] else 0
        if not squares <= AGREEMENT * AGREEMENT * noise:
            found.add(starts.params(k))
    return found


cdef void _narrow(Problem& problem, Pool& pool) noexcept nogil:
    problem.concentrate(pool, FIRST_STEPS, finalists(problem))
    if problem.n() <= TINY:
        return
    if problem.p() <= FEW_PARAMETERS:
        problem.concentrate(pool, FINAL_STEPS, FINALISTS)
    else:
        problem.concentrate(pool, EARLY_STEPS, FINALISTS // 2)
        problem.concentrate(pool, FINAL_STEPS - EARLY_STEPS, FINALISTS // 2)


cdef Pool* narrowed_starts(
    Problem& problem, Random& random, Starts starts, const double* options
) noexcept nogil:
    cdef Pool* pool = problem.new_pool()
    cdef Index k
    starts(problem, random, options, pool[0])
    for k in range(pool.size()):
        if pool.depth(k).kept == 0:  # so `starts` has not narrowed them itself
            _narrow(problem, pool[0])
            break
    return pool


# Checks on a leader that was found on a sample


cdef bint is_contested(
    Problem& sample, Problem& middle, const double* leader, Pool& rivals
) noexcept nogil:
    """Whether so many rows are outliers that they may be the majority of one sample."""
    if is_clear(middle, leader):
        return False
    cdef bint contested = add_start_as_rival(sample, middle, leader, rivals)
    contested |= add_rest_as_rival(middle, leader, rivals)
    return contested or middle.evaluate(leader, BULK_MADS, NULL).kept < SAFE_SHARE * middle.n()


cdef void decide_contest(Problem& problem, Pool& pool) noexcept nogil:
    """On a large sample if the winner's majority is clear there, and otherwise on all rows."""
    cdef Problem* large = large_sample(problem)
    cdef Pool* trial = problem.new_pool()
    if large != &problem:
        _append(trial[0], pool, pool.size())
        large.concentrate(trial[0], 0, SEMIFINALISTS)
        large.concentrate(trial[0], CONTESTED_STEPS, PER_SAMPLE)
        large.recenter_levels(trial[0])
        large.settle(trial[0], 1)
        if trial.size() and has_safe_majority(large[0], trial.params(0)):
            pool.truncate(0)
            pool.add(trial.params(0))
            return
    problem.concentrate(pool, 0, SEMIFINALISTS)
    problem.concentrate(pool, CONTESTED_STEPS, PER_SAMPLE)


cdef bint has_safe_majority(Problem& problem, const double* params) noexcept nogil:
    """Whether the bulk is well over half the rows, though not because it has swallowed the rest."""
    cdef double share = <double>problem.evaluate(params, BULK_MADS, NULL).kept / problem.n()
    return SAFE_SHARE < share < SWALLOWED_SHARE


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
    sample.add_half_sample_starts(starts[0], halved_columns(sample))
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


cdef void _finish(Problem& problem, Problem& sample, Pool& pool) noexcept nogil:
    cdef Index k
    if problem.n() <= TINY:
        settle_with_neighbours(problem, pool)
    elif problem.n() <= WHOLE_UP_TO * sample_size(problem):
        problem.recenter_levels(pool)
        problem.settle(pool, 1)
    else:
        problem.recenter_levels(pool)
        if pool.size() and has_heavy_tails(sample, pool.params(0)):
            restart_from_tighter_fits(large_sample(problem)[0], pool)
    if pool.size() == 0:  # every start has overflowed
        problem.propose(problem.doubles(problem.p()))
    for k in range(pool.size()):
        if k == 0 or not problem.should_stop():
            problem.propose(pool.params(k))


cdef void settle_with_neighbours(Problem& problem, Pool& pool) noexcept nogil:
    cdef Index k
    problem.settle(pool, TINY_LEADERS)
    for k in range(pool.size()):
        add_neighbours(problem, pool, k)
    problem.settle(pool, 1)


cdef void add_neighbours(Problem& problem, Pool& pool, Index leader) noexcept nogil:
    """Add the leader's fits without one of its kept rows, and without two of the worst.

    Most of them step straight back, or to where another does, and are left out.
    """
    cdef Index n = problem.n(), count = 1, i, j
    cdef uint8_t* mask = problem.flags(n)
    cdef uint8_t* seen = problem.flags(n * (n * n + 2))
    cdef double* residuals = problem.doubles(n)
    cdef double* params = problem.doubles(problem.p())
    cdef Factor* whole = problem.new_factor()
    cdef Factor* less = problem.new_factor()
    cdef double mad = problem.evaluate(pool.params(leader), problem.alpha(), mask).mad
    cdef bint fitted
    memcpy(seen, mask, n)
    problem.residuals(pool.params(leader), residuals)
    for i in range(n):
        if mask[i]:
            whole.add_row(i)
    for i in range(n):
        for j in range(i + 1):
            if not (mask[i] and mask[j]):
                continue
            if i != j and min(fabs(residuals[i]), fabs(residuals[j])) <= mad:
                continue
            less.copy_from(whole[0])
            fitted = less.remove_row(i) and (i == j or less.remove_row(j)) and less.solve(params)
            if not fitted:
                mask[i] = mask[j] = 0
                fitted = problem.fit_mask(mask, params)
                mask[i] = mask[j] = 1
            if fitted:
                problem.evaluate(params, problem.alpha(), seen + count * n)
                if is_new(seen, count, n):
                    pool.add(params)
                    count += 1


cdef bint is_new(const uint8_t* masks, Index last, Index n) noexcept nogil:
    cdef Index k
    for k in range(last):
        if memcmp(masks + k * n, masks + last * n, n) == 0:
            return False
    return True


cdef bint has_heavy_tails(Problem& problem, const double* params) noexcept nogil:
    cdef Index inside = problem.evaluate(params, BULK_MADS, NULL).kept
    return problem.evaluate(params, TAIL_MADS, NULL).kept - inside > CROWDED_TAIL * problem.n()


cdef void restart_from_tighter_fits(Problem& problem, Pool& pool) noexcept nogil:
    """Settle, then trim harder for a few steps and settle again, for as long as Q falls.

    Heavy tails make many settled fits, each with rows that are kept only by their own pull.
    """
    cdef uint8_t* mask = problem.flags(problem.n())
    cdef double* params = problem.doubles(problem.p())
    cdef Index turn, failures = 0
    cdef double alpha
    cdef Pool* trial = problem.new_pool()
    problem.settle(pool, 1)
    for turn in range(MOST_RESTARTS):
        if pool.size() == 0 or failures == 2 or problem.should_stop():  # one of each strength
            break
        memcpy(params, pool.params(0), problem.p() * sizeof(double))
        alpha = max(1.0, problem.alpha() * (HARD_TIGHTENING if turn % 2 else MILD_TIGHTENING))
        for _ in range(TIGHT_STEPS):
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

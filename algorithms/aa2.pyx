"""AA2 of Zuo and Zuo (section 6.2): planes through p random rows, refitted while Q falls."""

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from lstkern.staged cimport append, finalists, finish, narrow, sample_size
from lstkern.strategy cimport Index, Pool, Problem, Random, export_strategy

from lstkern.plugin import count_option, flag_option

cdef enum:
    LITERAL, N_DRAWS, N_SUBSETS

cdef enum:
    BATCH = 512  # draws held at a time
    MOST_SINGULAR_DRAWS = 10000  # in a row, before rows that add no rank are passed over
    DRAWS_PER_SLOPE = 300  # the paper's
    SUBSETS_FROM = 200  # rows, as in the paper's Remark 6.2
    MOST_SUBSETS = 5  # likewise
    SUBSET_ROWS_PER_PARAMETER = 10  # so that half of a subset still fits well
    STEPS_ON_ALL_ROWS = 3  # shed what a subset's own outliers did to its fit


cdef Index budget_of(Problem& problem, const double* options) noexcept nogil:
    """N = min(n choose p, 300 (p - 1)), unless the option sets it."""
    cdef Index n = problem.n(), p = problem.p(), count = 1, k
    cdef Index most = DRAWS_PER_SLOPE * max(1, p - 1)
    if options[N_DRAWS]:
        return <Index>options[N_DRAWS]
    for k in range(min(p, n - p)):
        count = count * (n - k) // (k + 1)
        if count >= most:
            return most
    return count


cdef Index* numbered(Problem& problem) noexcept nogil:
    cdef Index* rows = problem.indices(problem.n())
    cdef Index i
    for i in range(problem.n()):
        rows[i] = i
    return rows


cdef void shuffle_front(Index* rows, Index n, Index count, Random& random) noexcept nogil:
    cdef Index i, j
    for i in range(count):
        j = i + random.below(n - i)
        rows[i], rows[j] = rows[j], rows[i]


cdef void search_literally(
    Problem& problem, Random& random, const double* options, Pool& found
) noexcept nogil:
    cdef Index n = problem.n(), p = problem.p(), budget = budget_of(problem, options), draw, _try
    cdef Index* rows = numbered(problem)
    cdef double* params = problem.doubles(p)
    cdef double* best = problem.doubles(p)
    cdef uint8_t* mask = problem.flags(n)
    cdef double least = INFINITY, objective

    for draw in range(budget + 1):
        if draw and problem.should_stop():
            break
        problem.report_progress(<double>draw / budget)
        # (b) Sample p rows until they determine a plane.
        for _try in range(MOST_SINGULAR_DRAWS):
            shuffle_front(rows, n, p, random)
            if problem.interpolate(rows, p, params) == p:
                break
        else:
            # With rare levels that could take for ever: pass over rows that add no rank.
            shuffle_front(rows, n, n, random)
            problem.interpolate(rows, n, params)
        # (1), (2) Refit on the mask for as long as that gives the lowest Q so far.
        while True:
            objective = problem.evaluate(params, problem.alpha(), mask).objective
            if not objective < least:
                break
            least = objective
            memcpy(best, params, p * sizeof(double))
            problem.fit_mask(mask, params)
    if least < INFINITY:
        found.add(best)


cdef void search_resistantly(
    Problem& problem, Random& random, const double* options, Pool& found
) noexcept nogil:
    """The same draws, each stepped at alpha = 1, since a wider cut-off lets outliers in."""
    cdef Index budget = budget_of(problem, options), drawn = 0
    cdef Pool* pool = problem.new_pool()
    cdef Pool* batch = problem.new_pool()
    while drawn < budget and (drawn == 0 or not problem.should_stop()):
        batch.truncate(0)
        problem.add_elemental_starts(batch[0], random, min(BATCH, budget - drawn))
        narrow(problem, batch[0])
        append(pool[0], batch[0], BATCH)
        problem.concentrate(pool[0], 0, finalists(problem))
        drawn += BATCH
    append(found, pool[0], pool.size())


cdef Index subsets_of(Problem& problem, const double* options) noexcept nogil:
    cdef Index n = problem.n(), p = problem.p()
    if options[N_SUBSETS] == 0:
        if options[LITERAL] or n < SUBSETS_FROM:
            return 1
        return max(1, min(MOST_SUBSETS, n // (SUBSET_ROWS_PER_PARAMETER * p)))
    if options[N_SUBSETS] * (p + 1) > n:
        problem.refuse("n_subsets is too large: each subset needs more rows than parameters")
    return <Index>options[N_SUBSETS]


cdef void search(Problem& problem, Random& random, const double* options) noexcept nogil:
    cdef Index subsets = subsets_of(problem, options), k
    cdef Pool* pool = problem.new_pool()
    cdef Problem* source = &problem
    cdef Problem* part = &problem
    cdef Index* rows = NULL

    # Remark 6.2 (II): search disjoint subsets, and let all rows choose among their fits.
    if not options[LITERAL]:
        source = part = problem.subsample(random, subsets * sample_size(problem))
    cdef Index n = source.n()
    if subsets > 1:
        rows = numbered(source[0])
        shuffle_front(rows, n, n, random)
    for k in range(subsets):
        if k and problem.should_stop():
            break
        if subsets > 1:
            part = source.subset(rows + k * n // subsets, (k + 1) * n // subsets - k * n // subsets)
        if options[LITERAL]:
            search_literally(part[0], random, options, pool[0])
        else:
            search_resistantly(part[0], random, options, pool[0])
            problem.report_progress((k + 1.0) / (subsets + 1))
    problem.report_count("n_subsets", subsets)

    if options[LITERAL]:
        if pool.size() == 0:  # every draw has overflowed
            problem.propose(problem.doubles(problem.p()))
        for k in range(pool.size()):
            problem.propose(pool.params(k))
        return
    problem.concentrate(pool[0], 0, finalists(problem))
    if part != &problem:
        problem.concentrate(pool[0], STEPS_ON_ALL_ROWS, finalists(problem) // 2)
    finish(problem, source[0], pool[0])


def options(*, literal=False, n_draws=None, n_subsets=None):
    """The paper's elemental subsampling, on disjoint subsets where there are many rows."""
    return [
        flag_option("literal", literal),
        count_option("n_draws", n_draws, default=0),
        count_option("n_subsets", n_subsets, default=0),
    ]


strategy = export_strategy(search, options)

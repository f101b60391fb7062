"""AA1 of Zuo and Zuo (section 6.1): tie the residuals of a pair of rows, then perturb."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport nth_element, sort
from libcpp.unordered_set cimport unordered_set

from lstkern.staged cimport add_resistant_starts, append, finalists, narrow, search_in_stages
from lstkern.strategy cimport Depth, Index, Pool, Problem, Random, export_strategy

from lstkern.plugin import count_option, flag_option, positive_option

cdef enum:
    LITERAL, MAX_FITS, MAX_PAIRS, DELTA


cdef bint tie_pair(
    Problem& problem, Random& random, const double* anchor, bint any_column, double* rows,
    double* params,
) noexcept nogil:
    """Step (1): move one slope of the anchor so that two random rows have equal residuals."""
    cdef Index p = problem.p(), first = problem.has_intercept(), slopes = p - first, k, turn
    cdef Index i = random.below(problem.n()), j = random.below(problem.n() - 1)
    cdef double* other = rows + p + 1
    problem.row(i, rows)
    problem.row(j + (j >= i), other)
    cdef double gap = rows[p] - other[p]
    for k in range(p):
        gap -= anchor[k] * (rows[k] - other[k])
    memcpy(params, anchor, p * sizeof(double))
    cdef Index start = random.below(slopes) if any_column else 0
    for turn in range(slopes):
        k = first + (start + turn) % slopes
        if rows[k] != other[k]:
            params[k] += gap / (rows[k] - other[k])
            return True
    return False


cdef void sort_interruptibly(Problem& problem, double* values, Index count) noexcept nogil:
    if count < 1 << 18:
        sort(values, values + count)
    elif not problem.should_stop():
        nth_element(values, values + count // 2, values + count)
        sort_interruptibly(problem, values, count // 2)
        sort_interruptibly(problem, values + count // 2, count - count // 2)


cdef bint has_tied_depths(
    Problem& problem, const double* residuals, const uint8_t* mask, double center, double* depths
) noexcept nogil:
    """Step (a1). The two middle residuals of an even count are no tie."""
    cdef Index n = problem.n(), kept = 0, i
    for i in range(n):
        depths[kept] = fabs(residuals[i] - center)
        kept += mask[i]
    sort_interruptibly(problem, depths, kept)
    for i in range(2 - n % 2, kept):
        if depths[i] - depths[i - 1] <= 1e-14 * depths[i]:
            return True
    return False


cdef uint64_t hash_of(Index n, const uint8_t* mask) noexcept nogil:
    cdef uint64_t total = 0
    cdef Index i
    for i in range(n):
        total += mask[i] * Random(i).bits()
    return total


cdef Index half_subsets(Index n, Index most) noexcept nogil:
    """The number of subsets of (n + 1) // 2 rows, or `most` if that is less."""
    cdef Index count = 1, k
    for k in range((n + 1) // 2):
        count = count * (n - k) // (k + 1)
        if count >= most:
            return most
    return count


cdef void search_literally(Problem& problem, Random& random, const double* options) noexcept nogil:
    cdef Index n = problem.n(), p = problem.p(), first = problem.has_intercept()
    cdef Index budget = half_subsets(n, <Index>options[MAX_FITS]), fits = 0, _pair, move, i
    cdef double* zero = problem.doubles(p)
    cdef double* tied = problem.doubles(p)
    cdef double* params = problem.doubles(p)
    cdef double* best = problem.doubles(p)
    cdef double* rows = problem.doubles(2 * p + 2)
    cdef double* residuals = problem.doubles(n)
    cdef double* depths = problem.doubles(n)
    cdef uint8_t* mask = problem.flags(n)
    cdef unordered_set[uint64_t] seen
    cdef double least = INFINITY, squares
    cdef Depth depth

    if p == first:  # without a slope there is one mask
        problem.evaluate(zero, problem.alpha(), mask)
        problem.fit_mask(mask, best)
        problem.propose(best)
        return
    for _pair in range(<Index>options[MAX_PAIRS]):
        if fits == budget or problem.should_stop():
            break
        if not tie_pair(problem, random, zero, False, rows, tied):
            continue
        for move in range(2 * (p - first)):
            # (2) The mask ignores the intercept, so only the slopes are perturbed.
            memcpy(params, tied, p * sizeof(double))
            params[first + move // 2] += -options[DELTA] if move % 2 else options[DELTA]
            # (3a) A new mask without ties ...
            problem.residuals(params, residuals)
            depth = problem.trim(residuals, problem.alpha(), mask)
            if problem.should_stop():
                break
            if depth.kept == 0:  # the residuals have overflowed
                continue
            if has_tied_depths(problem, residuals, mask, depth.center, depths):
                continue
            if not seen.insert(hash_of(n, mask)).second or not problem.fit_mask(mask, params):
                continue
            # ... gets its least squares, and the least sum of squares wins.
            problem.residuals(params, residuals)
            squares = 0
            for i in range(n):
                squares += residuals[i] * residuals[i] if mask[i] else 0
            if squares < least:
                least = squares
                memcpy(best, params, p * sizeof(double))
            fits += 1
            problem.report_progress(<double>fits / budget)
            if fits == budget:
                break
    problem.report_count("n_fits", fits)
    if least < INFINITY:
        problem.propose(best)
    elif not problem.should_stop():
        problem.refuse(
            "aa1 with literal=True found no candidate: it skips those with tied depths, and these "
            "data always tie (duplicate rows, or an exact fit); use literal=False"
        )


cdef void starts(
    Problem& problem, Random& random, const double* options, Pool& pool
) noexcept nogil:
    """The same moves around a resistant anchor, with delta in MADs of its residuals."""
    cdef Index p = problem.p(), first = problem.has_intercept(), _pair, k
    cdef double* tied = problem.doubles(p)
    cdef double* rows = problem.doubles(2 * p + 2)
    cdef Pool* moves = problem.new_pool()
    add_resistant_starts(problem, random, 0, pool)
    narrow(problem, pool)
    if pool.size() == 0 or p == first:
        return
    cdef double delta = options[DELTA] * pool.depth(0).mad
    for _pair in range(<Index>options[MAX_PAIRS]):
        if moves.size() >= options[MAX_FITS] or problem.should_stop():
            break
        if tie_pair(problem, random, pool.params(0), True, rows, tied):
            k = first + random.below(p - first)
            tied[k] += delta
            moves.add(tied)
            tied[k] -= 2 * delta
            moves.add(tied)
    problem.report_count("n_fits", moves.size())
    problem.concentrate(moves[0], 1, finalists(problem) // 4)
    problem.concentrate(moves[0], 4, finalists(problem) // 4)
    append(pool, moves[0], moves.size())
    problem.concentrate(pool, 0, pool.size())


cdef void search(Problem& problem, Random& random, const double* options) noexcept nogil:
    if options[LITERAL]:
        search_literally(problem, random, options)
    else:
        search_in_stages(problem, random, starts, options)


def options(*, literal=False, max_fits=None, max_pairs=1000, delta=0.5):
    """The paper's pair-and-perturb moves, around a resistant anchor."""
    return [
        flag_option("literal", literal),
        count_option("max_fits", max_fits, default=300 if literal else 20),
        count_option("max_pairs", max_pairs),
        positive_option("delta", delta),
    ]


strategy = export_strategy(search, options)

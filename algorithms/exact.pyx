"""The settled fit of lowest Q that there is, or with literal=True the minimum of Q itself.

A settled fit's mask lies on a cycle of steps, and the fit's Q is at least that mask's least sum
of squares. So stepping from every subset whose sum of squares is at most the best Q so far
reaches every better fit. A subset's sum of squares only grows as rows join it, which prunes.
"""

from libc.math cimport fabs
from libc.stdint cimport uint8_t, uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy
from libcpp.unordered_map cimport unordered_map

from lstkern.staged cimport add_resistant_starts, narrow
from lstkern.strategy cimport Depth, Factor, Index, Pool, Problem, Random, export_strategy

from lstkern.plugin import flag_option

cdef extern from "regions/search.hpp" namespace "lstkern::regions" nogil:
    Index count_slopes(Problem& problem)
    bint minimise_objective(Problem& problem, double* params)

cdef enum:
    MOST_ROWS = 32
    SPLIT_ROWS = 7  # each choice among the first rows is a task


cdef struct Enumeration:
    Index order[MOST_ROWS]
    Index split_rows
    Index fewest
    double bound
    Index subsets[1 << SPLIT_ROWS]  # stepped from, by task; -1 if it was cut short


# A task prunes by its own findings alone, so that the result does not depend on timing.
cdef struct Task:
    Enumeration* shared
    Factor* factors[MOST_ROWS + 1]  # by the number of rows
    double params[MOST_ROWS]
    uint8_t chosen[MOST_ROWS]
    uint8_t mask[MOST_ROWS]
    unordered_map[uint64_t, Index]* reached  # mask -> the subset whose steps first met it
    double bound
    Index subsets
    Index nodes
    bint stopped


cdef uint64_t bits_of(const uint8_t* mask, Index n) noexcept nogil:
    cdef uint64_t bits = 0
    cdef Index i
    for i in range(n):
        bits |= <uint64_t>mask[i] << i
    return bits


cdef void step_from_subset(Problem& problem, Task* task, Factor* factor) noexcept nogil:
    """Step until the masks are known ones, and propose the fit if they are a new cycle."""
    cdef Index* first_met
    task.subsets += 1
    if not factor.solve(task.params) and not problem.fit_mask(task.chosen, task.params):
        return
    while True:
        problem.evaluate(task.params, problem.alpha(), task.mask)
        first_met = &task.reached[0][bits_of(task.mask, problem.n())]
        if first_met[0]:
            break
        first_met[0] = task.subsets
        if not problem.fit_mask(task.mask, task.params):
            return
    if first_met[0] == task.subsets:
        # The margins keep fits that tie with the best, up to rounding, in the running.
        task.bound = min(
            task.bound, max(problem.propose(task.params) * (1 + 1e-8), 1e-16 * task.shared.bound)
        )


cdef void descend(
    Problem& problem, Task* task, Index index, Index level, Index size
) noexcept nogil:
    """Try row number `level` of the order in and out of a subset that has `size` rows."""
    cdef Index n = problem.n()
    if task.stopped or size + n - level < task.shared.fewest:
        return
    task.nodes += 1
    if task.nodes % 256 == 1 and problem.should_stop():
        task.stopped = True
        return
    if level == n:
        step_from_subset(problem, task, task.factors[size])
        return
    cdef Index row = task.shared.order[level]
    cdef bint free = level >= task.shared.split_rows
    cdef Factor* grown = task.factors[size + 1]
    if free or not index >> level & 1:
        grown.copy_from(task.factors[size][0])
        grown.add_row(row)
        if grown.sum_of_squares() <= task.bound:
            task.chosen[row] = 1
            descend(problem, task, index, level + 1, size + 1)
    if free or index >> level & 1:
        task.chosen[row] = 0
        descend(problem, task, index, level + 1, size)


cdef void run_task(Problem& problem, Index index, void* context) noexcept nogil:
    cdef unordered_map[uint64_t, Index] reached
    cdef Task task
    cdef Index size
    task.shared = <Enumeration*>context
    task.reached = &reached
    task.bound = task.shared.bound
    task.subsets = task.nodes = task.stopped = 0
    for size in range(problem.n() + 1):
        task.factors[size] = problem.new_factor()
    descend(problem, &task, index, 0, 0)
    task.shared.subsets[index] = -1 if task.stopped else task.subsets
    problem.report_progress((index + 1.0) / (1 << task.shared.split_rows))


cdef bint enumerate_subsets(Problem& problem, const double* leader) noexcept nogil:
    cdef Index n = problem.n(), subsets = 0, i, j
    cdef double residuals[MOST_ROWS]
    cdef Enumeration shared
    cdef Depth depth = problem.evaluate(leader, problem.alpha(), NULL)
    shared.bound = problem.propose(leader) * (1 + 1e-8)
    if depth.perfect:
        return True  # no Q is lower

    # The worst rows go first, so that the bound bites early.
    problem.residuals(leader, residuals)
    for i in range(n):
        j = i
        while j and fabs(residuals[shared.order[j - 1]]) < fabs(residuals[i]):
            shared.order[j] = shared.order[j - 1]
            j -= 1
        shared.order[j] = i
    shared.fewest = max(problem.min_kept(), (n + 1) // 2)
    shared.split_rows = max(0, min(SPLIT_ROWS, n - 12))
    problem.parallel_for(1 << shared.split_rows, run_task, &shared)
    for i in range(1 << shared.split_rows):
        if shared.subsets[i] < 0:
            return False
        subsets += shared.subsets[i]
    problem.report_count("n_subsets", subsets)
    return True


cdef void check_limits(Problem& problem, bint literal) noexcept nogil:
    cdef char reason[400]
    cdef Index slopes = count_slopes(problem) if literal else 0
    cdef Index* most_rows = [problem.n(), 5000, 200, 40]
    if not literal and problem.n() > MOST_ROWS:
        snprintf(
            reason, sizeof(reason),
            "strategy 'exact' is limited to %d rows, and there are %lld: use strategy='auto'",
            <int>MOST_ROWS, <long long>problem.n(),
        )
        problem.refuse(reason)
    if literal and (slopes > 3 or problem.n() > most_rows[slopes]):
        snprintf(
            reason, sizeof(reason),
            "strategy 'exact' with literal=True is limited to %lld rows with one predictor, %lld "
            "with two and %lld with three (under weights the intercept counts as one), and there "
            "are %lld rows and %lld predictors: use strategy='auto', or 'aa2' with literal=True",
            <long long>most_rows[1], <long long>most_rows[2], <long long>most_rows[3],
            <long long>problem.n(), <long long>slopes,
        )
        problem.refuse(reason)


cdef void search(Problem& problem, Random& random, const double* options) noexcept nogil:
    cdef bint literal = options[0] != 0
    check_limits(problem, literal)
    problem.report_flag("optimal", False)
    cdef Pool* pool = problem.new_pool()
    cdef double* leader = problem.doubles(problem.p())
    add_resistant_starts(problem, random, 0, pool[0])
    narrow(problem, pool[0])
    problem.settle(pool[0], 1)
    if pool.size():
        memcpy(leader, pool.params(0), problem.p() * sizeof(double))
    if literal:
        problem.report_flag("optimal", minimise_objective(problem, leader))
        problem.propose(leader)
    else:
        problem.report_flag("optimal", enumerate_subsets(problem, leader))


def options(*, literal=False):
    """Complete enumeration, for small problems."""
    return [flag_option("literal", literal)]


strategy = export_strategy(search, options)

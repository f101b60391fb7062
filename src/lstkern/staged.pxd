# distutils: language = c++
"""The staged search of the built-in strategies, for strategies in Cython.

Supply starts to `search_in_stages`, and it does the rest. The other functions are its parts.
They run without the GIL. If the search fails within one, it returns early, and your next call to
the kernel leaves your code.
"""

from lstkern.strategy cimport Index, Pool, Problem, Random


cdef extern from "lstkern/strategy.hpp" namespace "lstkern" nogil:
    void contain(...)

# Adds candidates to an empty pool, on a problem that is small enough to search whole. It is called
# once, or a few times on different samples where nearly half the rows look wrong.
ctypedef void (*Starts)(
    Problem& problem, Random& random, const double* options, Pool& pool
) noexcept nogil

# Runs `starts` on a sample, narrows the candidates down on ever more rows, and proposes the best.
cdef inline void search_in_stages(
    Problem& problem, Random& random, Starts starts, const double* options
) noexcept nogil:
    cdef _Call call = _Call(starts, options)
    _run_stages(problem, random, _contained_starts, <const double*>&call)

# The rows of the sample that `starts` is given, if the problem has over twice as many.
cdef Index sample_size(Problem& problem) noexcept nogil

# Adds the half-sample starts and `count` elemental ones, or as many as suit the problem if it is 0.
# In that case an empty pool gets just one settled fit, where the answer is clear.
cdef void add_resistant_starts(
    Problem& problem, Random& random, Index count, Pool& pool
) noexcept nogil

# Steps the candidates at alpha = 1, and leaves up to `finalists` most promising ones, best first.
cdef void narrow(Problem& problem, Pool& pool) noexcept nogil
cdef Index finalists(Problem& problem) noexcept nogil

# Adds up to `most` candidates from the front of `more` to `pool`.
cdef void append(Pool& pool, Pool& more, Index most) noexcept nogil

# Settles the finalists on all rows of `problem`, and proposes the best. `sample` is where they were
# found: `problem` itself, or a subsample of it.
cdef void finish(Problem& problem, Problem& sample, Pool& pool) noexcept nogil

# The rest is private. It compiles the handler for an exception from `starts` into your module.

cdef struct _Call:
    Starts starts
    const double* options


cdef inline void _contained_starts(
    Problem& problem, Random& random, const double* call, Pool& pool
) noexcept nogil:
    contain((<const _Call*>call).starts, problem, random, (<const _Call*>call).options, pool)


cdef void _run_stages(
    Problem& problem, Random& random, Starts starts, const double* options
) noexcept nogil

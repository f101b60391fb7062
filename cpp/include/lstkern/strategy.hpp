// The interface between the kernel and compiled strategies. It needs neither Eigen nor Python,
// and nothing has to be linked: every call goes through a virtual table.
//
// Compatibility: methods are only ever added at the end of a class, and each addition raises
// kInterfaceVersion. A strategy built against version v runs on every kernel of version >= v.
//
// Any call may throw to abandon the search (Ctrl-C, lack of memory, a bad argument). Let the
// exception pass, and take memory from Problem::doubles or Problem::indices so that none leaks.
#pragma once

#include <cstdint>

namespace lstkern {

constexpr int kInterfaceVersion = 1;

using Index = std::int64_t;

// The depth trimming of one vector of residuals r.
struct Depth {
  double center;     // median(r)
  double mad;        // median(|r - center|), raw
  double cutoff;     // rows with |r - center| <= cutoff are kept
  double objective;  // Q, the sum of r^2 over the kept rows; infinite if r has no finite depth
  Index kept;
  bool exact;    // a majority, and min_kept rows, have one residual up to rounding
  bool perfect;  // and that residual is 0, so that Q is 0 up to rounding
};

// SplitMix64 (Steele, Lea and Flood, 2014). Give each parallel task a generator of its own,
// seeded with bits() before the tasks start.
class Random {
 public:
  explicit Random(std::uint64_t seed = 0) : state_(seed) {}

  std::uint64_t bits() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15ULL;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
    return z ^ (z >> 31);
  }

  // Uniform on [0, 1).
  double uniform() { return static_cast<double>(bits() >> 11) / 9007199254740992.0; }

  // Uniform on 0 .. bound - 1.
  Index below(Index bound) { return static_cast<Index>(uniform() * static_cast<double>(bound)); }

 private:
  std::uint64_t state_;
};

// The Cholesky factor of [W y]'[W y] over a set of rows that changes a row at a time, in O(p^2).
class Factor {
 public:
  virtual void clear() = 0;
  virtual void copy_from(const Factor& other) = 0;
  virtual void add_row(Index row) = 0;
  // The row must have been added. False, with the factor unchanged, if the remaining rows would
  // not determine the parameters or rounding forbids the downdate: rebuild the factor then.
  virtual bool remove_row(Index row) = 0;
  // Least squares on the rows. False if they do not determine all p parameters.
  virtual bool solve(double* params) const = 0;
  // The least sum of squares of the rows, or a lower bound while they lack rank.
  virtual double sum_of_squares() const = 0;

 protected:
  ~Factor() = default;
};

// A list of candidates, p parameters each. It can move between a problem and its subsets.
class Pool {
 public:
  virtual Index size() const = 0;
  // Valid until the pool next changes.
  virtual const double* params(Index candidate) const = 0;
  // At the problem's alpha, as the last Problem::concentrate or Problem::settle left it.
  virtual Depth depth(Index candidate) const = 0;
  virtual void add(const double* params) = 0;
  virtual void truncate(Index size) = 0;

 protected:
  ~Pool() = default;
};

// A regression of y on the n-by-p design W, which has full rank. Columns and response are centred
// and scaled (but not under literal=True), rows are multiplied by the roots of their weights, and
// the intercept's column comes first. All parameters and residuals are in these coordinates.
//
// A Problem serves one thread. What it creates lives until the search returns.
class Problem {
 public:
  using Task = void (*)(Problem& problem, Index index, void* context);

  virtual Index n() const = 0;
  virtual Index p() const = 0;
  virtual double alpha() const = 0;
  virtual Index min_kept() const = 0;
  virtual bool has_intercept() const = 0;

  // Writes p + 1 values: the row of W, then its y.
  virtual void row(Index row, double* values) = 0;
  virtual void residuals(const double* params, double* residuals) = 0;
  // Trims n residuals by the plain definition. `mask` takes n flags, or is null.
  virtual Depth trim(const double* residuals, double alpha, std::uint8_t* mask) = 0;
  // Trims the residuals of `params` as the result is trimmed: ties at the cut-off and exact fits
  // are recognised through rounding. `mask` takes n flags, or is null.
  virtual Depth evaluate(const double* params, double alpha, std::uint8_t* mask) = 0;

  // Least squares on some rows. What they leave open is fitted to the median of the other rows.
  // False if the result is not finite.
  virtual bool fit_mask(const std::uint8_t* mask, double* params) = 0;
  // The plane through the rows taken in order, skipping any that adds no rank. Returns the rank.
  virtual Index interpolate(const Index* rows, Index count, double* params) = 0;
  virtual Factor* new_factor() = 0;

  virtual Pool* new_pool() = 0;
  // Least squares on all rows and on half-samples that outliers are likely to miss, among them
  // the low, high and inner half along each of the `columns` least Gaussian columns.
  virtual void add_half_sample_starts(Pool& pool, Index columns) = 0;
  // Planes through p random rows.
  virtual void add_elemental_starts(Pool& pool, Random& random, Index count) = 0;
  // Makes up to `steps` steps at alpha = 1 from each candidate, and leaves the `keep` most
  // promising distinct ones: by turns the best by Q at alpha = 1 and at the problem's alpha.
  virtual void concentrate(Pool& pool, Index steps, Index keep) = 0;
  // Where a candidate misses most rows of a factor's level, moves that level to their median.
  virtual void recenter_levels(Pool& pool) = 0;
  // Settles each candidate, and leaves the `keep` distinct ones of lowest Q, in order.
  virtual void settle(Pool& pool, Index keep) = 0;

  // The same regression on fewer rows, in the same coordinates. A subsample is random, and gets
  // some rows of each rare level on top of `size`. Either may lack rank.
  virtual Problem* subsample(Random& random, Index size) = 0;
  virtual Problem* subset(const Index* rows, Index count) = 0;

  // Enters a candidate for the result: settles it on the whole problem (but not under
  // literal=True) and returns its Q. The lowest Q wins, whatever the order of the proposals.
  virtual double propose(const double* params) = 0;

  // Calls task for each index in 0 .. count - 1, on threads, each with a Problem of its own.
  virtual void parallel_for(Index count, Task task, void* context) = 0;
  // True once the time limit has passed: propose the best so far, and return. Call it at least
  // every few milliseconds, since it also notices Ctrl-C.
  virtual bool should_stop() = 0;
  virtual void report_progress(double fraction) = 0;
  // Entries for fit.info.
  virtual void report_number(const char* name, double value) = 0;
  virtual void report_count(const char* name, Index value) = 0;
  virtual void report_flag(const char* name, bool value) = 0;
  // Ends the search with a ValueError. Does not return.
  virtual void refuse(const char* reason) = 0;

  // Zeroed memory.
  virtual double* doubles(Index count) = 0;
  virtual Index* indices(Index count) = 0;
  virtual std::uint8_t* flags(Index count) = 0;

 protected:
  ~Problem() = default;
};

// A compiled strategy. It runs without the GIL, perhaps on several problems at once.
using Search = void (*)(Problem& problem, Random& random, const double* options);

}  // namespace lstkern

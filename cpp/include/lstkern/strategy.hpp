// The interface between the kernel and compiled strategies. It needs neither Eigen nor Python,
// and nothing has to be linked: every call goes through a virtual table.
//
// Compatibility: virtual methods are only ever added at the end of a class, and each addition
// raises kInterfaceVersion. A strategy built against version v runs on every kernel of version >=
// v.
//
// The kernel and a strategy may be built on different C++ libraries, so only numbers and pointers
// pass between them, and never an exception. Where a call fails (Ctrl-C, lack of memory, a bad
// argument), the kernel keeps the error and returns. The inline method that made the call then
// throws Unwind, which ends at `contain`, in the same module. Let it pass: destructors run as
// usual.
#pragma once

#include <cstdint>
#include <new>
#include <stdexcept>

namespace lstkern {

constexpr int kInterfaceVersion = 2;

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

// Leaves a strategy's code after a failed call. From then on, every call that can fail does.
struct Unwind {};

// The base of the kernel's objects.
class Checked {
 public:
  explicit Checked(bool (*failed)()) : failed_(failed) {}

 protected:
  void check() const {
    if (failed_()) throw Unwind();
  }

  template <class Value>
  Value checked(Value value) const {
    check();
    return value;
  }

 private:
  bool (*failed_)();
};

// What a strategy's own exception becomes in Python: MemoryError, ValueError or RuntimeError.
enum class Failure : std::int32_t { kMemory, kValue, kOther };

// The Cholesky factor of [W y]'[W y] over a set of rows that changes a row at a time, in O(p^2).
class Factor : public Checked {
 public:
  void clear() { do_clear(); }
  void copy_from(const Factor& other) { do_copy_from(other); }
  void add_row(Index row) { do_add_row(row), check(); }
  // The row must have been added. False, with the factor unchanged, if the remaining rows would
  // not determine the parameters or rounding forbids the downdate: rebuild the factor then.
  bool remove_row(Index row) { return checked(do_remove_row(row)); }
  // Least squares on the rows. False if they do not determine all p parameters.
  bool solve(double* params) const { return do_solve(params); }
  // The least sum of squares of the rows, or a lower bound while they lack rank.
  double sum_of_squares() const { return do_sum_of_squares(); }

 protected:
  using Checked::Checked;
  ~Factor() = default;

 private:
  virtual void do_clear() = 0;
  virtual void do_copy_from(const Factor& other) = 0;
  virtual void do_add_row(Index row) = 0;
  virtual bool do_remove_row(Index row) = 0;
  virtual bool do_solve(double* params) const = 0;
  virtual double do_sum_of_squares() const = 0;
};

// A list of candidates, p parameters each. It can move between a problem and its subsets.
class Pool : public Checked {
 public:
  Index size() const { return do_size(); }
  // Valid until the pool next changes.
  const double* params(Index candidate) const { return checked(do_params(candidate)); }
  // At the problem's alpha, as the last Problem::concentrate or Problem::settle left it.
  Depth depth(Index candidate) const { return checked(do_depth(candidate)); }
  void add(const double* params) { do_add(params), check(); }
  void truncate(Index size) { do_truncate(size); }

 protected:
  using Checked::Checked;
  ~Pool() = default;

 private:
  virtual Index do_size() const = 0;
  virtual const double* do_params(Index candidate) const = 0;
  virtual Depth do_depth(Index candidate) const = 0;
  virtual void do_add(const double* params) = 0;
  virtual void do_truncate(Index size) = 0;
};

// A regression of y on the n-by-p design W, which has full rank. Columns and response are centred
// and scaled (but not under literal=True), rows are multiplied by the roots of their weights, and
// the intercept's column comes first. All parameters and residuals are in these coordinates.
//
// A Problem serves one thread. What it creates lives until the search returns.
class Problem : public Checked {
 public:
  using Task = void (*)(Problem& problem, Index index, void* context);

  Index n() const { return do_n(); }
  Index p() const { return do_p(); }
  double alpha() const { return do_alpha(); }
  Index min_kept() const { return do_min_kept(); }
  bool has_intercept() const { return do_has_intercept(); }

  // Writes p + 1 values: the row of W, then its y.
  void row(Index row, double* values) { do_row(row, values), check(); }
  void residuals(const double* params, double* residuals) {
    do_residuals(params, residuals), check();
  }
  // Trims n residuals by the plain definition. `mask` takes n flags, or is null.
  Depth trim(const double* residuals, double alpha, std::uint8_t* mask) {
    return checked(do_trim(residuals, alpha, mask));
  }
  // Trims the residuals of `params` as the result is trimmed: ties at the cut-off and exact fits
  // are recognised through rounding. `mask` takes n flags, or is null.
  Depth evaluate(const double* params, double alpha, std::uint8_t* mask) {
    return checked(do_evaluate(params, alpha, mask));
  }

  // Least squares on some rows. What they leave open is fitted to the median of the other rows.
  // False if the result is not finite.
  bool fit_mask(const std::uint8_t* mask, double* params) {
    return checked(do_fit_mask(mask, params));
  }
  // The plane through the rows taken in order, skipping any that adds no rank. Returns the rank.
  Index interpolate(const Index* rows, Index count, double* params) {
    return checked(do_interpolate(rows, count, params));
  }
  Factor* new_factor() { return checked(do_new_factor()); }

  Pool* new_pool() { return checked(do_new_pool()); }
  // Least squares on all rows and on half-samples that outliers are likely to miss, among them
  // the low, high and inner half along each of the `columns` least Gaussian columns. With -1, just
  // the five half-samples that differ most.
  void add_half_sample_starts(Pool& pool, Index columns) {
    do_add_half_sample_starts(pool, columns), check();
  }
  // Planes through p random rows.
  void add_elemental_starts(Pool& pool, Random& random, Index count) {
    do_add_elemental_starts(pool, random, count), check();
  }
  // Makes up to `steps` steps at alpha = 1 from each candidate, and leaves the `keep` most
  // promising distinct ones: by turns the best by Q at alpha = 1 and at the problem's alpha.
  void concentrate(Pool& pool, Index steps, Index keep) {
    do_concentrate(pool, steps, keep), check();
  }
  // Where a candidate misses most rows of a factor's level, moves that level to their median.
  void recenter_levels(Pool& pool) { do_recenter_levels(pool), check(); }
  // Settles each candidate, and leaves the `keep` distinct ones of lowest Q, in order.
  void settle(Pool& pool, Index keep) { do_settle(pool, keep), check(); }

  // The same regression on fewer rows, in the same coordinates. A subsample is random, and gets
  // some rows of each rare level on top of `size`. Either may lack rank.
  Problem* subsample(Random& random, Index size) { return checked(do_subsample(random, size)); }
  Problem* subset(const Index* rows, Index count) { return checked(do_subset(rows, count)); }

  // Enters a candidate for the result: settles it on the whole problem (but not under
  // literal=True) and returns its Q. The lowest Q wins, whatever the order of the proposals.
  double propose(const double* params) { return checked(do_propose(params)); }

  // Calls task for each index in 0 .. count - 1, on threads, each with a Problem of its own.
  void parallel_for(Index count, Task task, void* context);
  // True once the time limit has passed: propose the best so far, and return. Call it at least
  // every few milliseconds, since it also notices Ctrl-C.
  bool should_stop() { return checked(do_should_stop()); }
  void report_progress(double fraction) { do_report_progress(fraction); }
  // Entries for fit.info.
  void report_number(const char* name, double value) { do_report_number(name, value), check(); }
  void report_count(const char* name, Index value) { do_report_count(name, value), check(); }
  void report_flag(const char* name, bool value) { do_report_flag(name, value), check(); }
  // Ends the search with a ValueError. Does not return.
  void refuse(const char* reason) { do_refuse(reason), check(); }

  // Zeroed memory.
  double* doubles(Index count) { return checked(do_doubles(count)); }
  Index* indices(Index count) { return checked(do_indices(count)); }
  std::uint8_t* flags(Index count) { return checked(do_flags(count)); }

  // Ends the search with that error once the strategy returns. `contain` calls this.
  void fail(Failure kind, const char* reason) { do_fail(kind, reason); }

 protected:
  using Checked::Checked;
  ~Problem() = default;

 private:
  // A strategy that was compiled for version 1 calls these itself, and for it they throw.
  virtual Index do_n() const = 0;
  virtual Index do_p() const = 0;
  virtual double do_alpha() const = 0;
  virtual Index do_min_kept() const = 0;
  virtual bool do_has_intercept() const = 0;
  virtual void do_row(Index row, double* values) = 0;
  virtual void do_residuals(const double* params, double* residuals) = 0;
  virtual Depth do_trim(const double* residuals, double alpha, std::uint8_t* mask) = 0;
  virtual Depth do_evaluate(const double* params, double alpha, std::uint8_t* mask) = 0;
  virtual bool do_fit_mask(const std::uint8_t* mask, double* params) = 0;
  virtual Index do_interpolate(const Index* rows, Index count, double* params) = 0;
  virtual Factor* do_new_factor() = 0;
  virtual Pool* do_new_pool() = 0;
  virtual void do_add_half_sample_starts(Pool& pool, Index columns) = 0;
  virtual void do_add_elemental_starts(Pool& pool, Random& random, Index count) = 0;
  virtual void do_concentrate(Pool& pool, Index steps, Index keep) = 0;
  virtual void do_recenter_levels(Pool& pool) = 0;
  virtual void do_settle(Pool& pool, Index keep) = 0;
  virtual Problem* do_subsample(Random& random, Index size) = 0;
  virtual Problem* do_subset(const Index* rows, Index count) = 0;
  virtual double do_propose(const double* params) = 0;
  virtual void do_parallel_for(Index count, Task task, void* context) = 0;
  virtual bool do_should_stop() = 0;
  virtual void do_report_progress(double fraction) = 0;
  virtual void do_report_number(const char* name, double value) = 0;
  virtual void do_report_count(const char* name, Index value) = 0;
  virtual void do_report_flag(const char* name, bool value) = 0;
  virtual void do_refuse(const char* reason) = 0;
  virtual double* do_doubles(Index count) = 0;
  virtual Index* do_indices(Index count) = 0;
  virtual std::uint8_t* do_flags(Index count) = 0;
  // Since version 2.
  virtual void do_fail(Failure kind, const char* reason) = 0;
};

// A compiled strategy. It runs without the GIL, perhaps on several problems at once.
using Search = void (*)(Problem& problem, Random& random, const double* options);

// Calls a strategy's function so that no exception leaves it. Whatever another module calls must
// begin here, as `export_strategy`, `parallel_for` and `search_in_stages` see to.
template <class Function, class... Arguments>
void contain(Function function, Problem& problem, Arguments&&... arguments) {
  try {
    function(problem, arguments...);
  } catch (const Unwind&) {
    // The kernel has the error.
  } catch (const std::bad_alloc& error) {
    problem.fail(Failure::kMemory, error.what());
  } catch (const std::invalid_argument& error) {
    problem.fail(Failure::kValue, error.what());
  } catch (const std::exception& error) {
    problem.fail(Failure::kOther, error.what());
  } catch (...) {
    problem.fail(Failure::kOther, "the strategy threw a C++ exception");
  }
}

// How the kernel enters a strategy: the context of the capsule that holds `search`.
inline void enter_search(Search search, Problem& problem, Random& random, const double* options) {
  contain(search, problem, random, options);
}

inline void Problem::parallel_for(Index count, Task task, void* context) {
  struct Call {
    Task task;
    void* context;
  } call{task, context};
  const Task contained = [](Problem& problem, Index index, void* pointer) {
    const Call& inner = *static_cast<const Call*>(pointer);
    contain(inner.task, problem, index, inner.context);
  };
  do_parallel_for(count, contained, &call), check();
}

}  // namespace lstkern

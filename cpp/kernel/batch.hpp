// Many problems on one X, shared among the threads.
#pragma once

#include "kernel/job.hpp"

namespace lstkern {

struct Batch {
  Source source;  // of the first response, on all rows
  Index count;
  // Problem k has the k-th response, or else the rows group_starts[k] .. group_starts[k + 1] of
  // `group_rows`.
  Index response_stride = 0;  // in bytes
  const Row* group_rows = nullptr;
  const Index* group_starts = nullptr;
  bool drop_missing = false;
  double kept_share = 0;  // if positive, it sets the min_kept of each problem
};

// The caller fills these with what a failed problem should leave.
struct BatchOutput {
  double* params;  // count by p
  double* objective;
  double* alpha;
  bool* converged;
  std::uint8_t* mask;  // count by n, or n for groups
};

// Returns the result of each problem, or none if it could not be fitted.
std::vector<std::optional<Result>> solve_batch(const Batch& batch, const Settings& settings,
                                               const Plan& plan, Watch& watch,
                                               const BatchOutput& output);

}  // namespace lstkern

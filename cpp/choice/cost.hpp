// What it costs to describe the responses by a split, in nats: minus their log probability.
//
//   cost = the bulk, as Gaussian errors about a plane, with plane and scale integrated out
//        + the labels that say which rows are trimmed, less where the predictors give them away
//        + the trimmed rows, by their distances or by a plane of their own, whichever is cheaper
//
// Every row is paid for, so unlike Q the cost can compare splits that keep different counts.
#pragma once

#include "choice/split.hpp"

namespace lstkern {

// How many rows belong to the trimmed rows' own plane, and how many to the bulk's.
struct OwnPlane {
  double own_rows = 0, bulk_rows = 0;  // both 0 if the trimmed rows lie on no plane
  bool is_apart = false;  // that plane explains them best, and lies far from the bulk's
};

struct Cost {
  double nats = kInfinity;
  OwnPlane own_plane;
};

class Judge {
 public:
  // `rank` is that of the whole design, and `rounding` the least error that a residual has.
  Judge(const Design& design, Index rank, double rounding);

  Cost cost(const Split& split);
  // Of rows that were divided by `scales`, in their own units. The trimmed rows go by their plain
  // distances, so that they have no say between one set of scales and another.
  double cost(const Split& split, const double* scales) const;

  // Of the bulk's errors, and at least what rounding leaves.
  double variance(const Split& split) const;
  double least_variance() const { return least_variance_; }

 private:
  double bulk_cost(const Split& split) const;
  OwnPlane share_rows(const Split& split, const double* residuals, const Mask& members) const;
  double own_plane_cost(const Mask& trimmed, const Split& split, double to_beat, OwnPlane& plane);

  const Design& design_;
  Index rank_;
  double least_variance_;
  Fitter fitter_;
};

double log_gamma(double x);

}  // namespace lstkern

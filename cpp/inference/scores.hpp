// The sums over a fit's kept rows that its covariance is made from.
//
// Write u for the coordinates of a weighted row in a basis in which the kept rows are about
// orthonormal, h = u'u for its leverage, and e for its residual as if it were left out of the fit.
#pragma once

#include "inference/crossing.hpp"
#include "kernel/design.hpp"

namespace lstkern {

struct ScoreRule {
  Window window;
  double mad;    // of the weighted residuals
  double unit;   // e is in this unit
  bool guarded;  // whether rows of high leverage borrow variance from the others
};

// Upper triangles, row-major with the width padded(rank + 2), one after another.
enum ScoreSum {
  kRowSum,    // of [u, 1, whether the row is within a MAD of the centre]
  kScoreSum,  // of [u e, the side of the centre that the row lies on]
  // Over the rows in the window, trimmed ones too, with their weights w:
  kCrossingSum,  // of sqrt(w) [u, 1]
  kNoiseSum,     // of w sqrt(h) u, which bounds the variance of the last sum
};
constexpr Index kScoreSums = 4;

// `basis` has a row of the sums' width for each parameter. `residuals` are weighted. `spread` is by
// row, or null.
Buffer sum_scores(const Design& design, const Mask& kept, const double* basis, Index rank,
                  const double* residuals, const double* spread, ScoreRule rule);

}  // namespace lstkern

// The root of the covariance of a settled fit, in coordinates where its kept rows are orthonormal.
//
// A settled fit solves sum(u r) = 0 over its kept rows. The derivative of that sum is not just
// their Gram matrix, here the identity. Tilting the plane moves rows across the cut-off, which
// takes off K, the cut-off times the Gram matrix of the rows at the cut-off. Lifting the plane
// moves none, since the centre moves along, which gives back k m', where k is those rows' total and
// m is the mean row at the centre. The centre is a median, and its own error adds to the scores
// along k.
//
// Write u for the coordinates of a weighted row in a basis in which the kept rows are about
// orthonormal, h = u'u for its leverage, and e for its residual as if it were left out of the fit.
#pragma once

#include <Eigen/Core>

#include "inference/noise.hpp"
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

// The eigenvalues of a symmetric matrix, and its eigenvectors as columns.
using Spectrum = std::pair<Eigen::VectorXd, Eigen::MatrixXd>;

// From each ScoreSum in full, of which `meat` may be any variance of the summed scores. The
// centre moves by `median_gain` for each row that changes its side. Large matrices go to
// `decompose`, since LAPACK is far faster than Eigen there.
Eigen::MatrixXd sandwich_root(const Eigen::MatrixXd& rows, const Eigen::MatrixXd& meat,
                              const Eigen::MatrixXd& crossing, const Eigen::MatrixXd& noise,
                              double window_width, double median_gain,
                              Spectrum decompose(const Eigen::MatrixXd&));

}  // namespace lstkern

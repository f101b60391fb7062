// The root of the covariance of a settled fit, in coordinates where its kept rows are orthonormal.
//
// A settled fit solves sum(u r) = 0 over its kept rows. The derivative of that sum is not just
// their Gram matrix, here the identity. Tilting the plane moves rows across the cut-off, which
// takes off K, the cut-off times the Gram matrix of the rows at the cut-off. Lifting the plane
// moves none, since the centre moves along, which gives back k m', where k is those rows' total and
// m is the mean row at the centre. The centre is a median, and its own error adds to the scores
// along k.
#pragma once

#include <Eigen/Core>
#include <functional>

#include "inference/crossing.hpp"

namespace lstkern {

// The eigenvalues of a symmetric matrix, and its eigenvectors as columns.
using Spectrum = std::pair<Eigen::VectorXd, Eigen::MatrixXd>;

struct Sandwich {
  Eigen::VectorXd central_row;    // m
  Eigen::MatrixXd crossing_gram;  // these three are those of ScoreSums
  Eigen::VectorXd crossing_total;
  Eigen::MatrixXd crossing_noise;
  Eigen::MatrixXd meat;  // the variance of the summed scores
  double window_width;
  double median_gain;  // the move of the centre for each row that changes its side

  // Large matrices go to `decompose`, since LAPACK is far faster than Eigen there.
  Eigen::MatrixXd root(const std::function<Spectrum(const Eigen::MatrixXd&)>& decompose) const;
};

}  // namespace lstkern

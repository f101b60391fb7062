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

#include "inference/crossing.hpp"

namespace lstkern {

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

#include "inference/sandwich.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace lstkern {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// One minus a rate is known no better than its own noise, so it is held above half of that, within
// these limits. At the upper one, which a single row reaches, the error doubles.
constexpr double kLeastSlack = 0.05, kMostSlack = 0.5;
// A count that rests on so few rows is no sign of a noisy group, whose density would be flat across
// the window. It gets the correction that suits all rows together.
constexpr double kFewCrossing = 2;
// Up to this size, a call of LAPACK costs more than it saves.
constexpr Index kSmallMatrix = 48;

// Of one direction, whose count has this `doubt`. `pooled` is the rate that suits all rows.
double crossing_rate(double counted, double doubt, double pooled, double width) {
  // A rate that is too low costs more coverage than one that is too high gives back, the more so
  // the nearer it is to 1. So each is raised for its noise, and a high one further.
  const double own = unsmoothed(counted + doubt / 2, width) * (1 + doubt / 2);
  const double rows = doubt > 0 ? square(counted / doubt) : 0;
  return std::min(own + (pooled - own) * square(kFewCrossing / std::max(rows, kFewCrossing)),
                  1 - std::clamp(doubt / 2, kLeastSlack, kMostSlack));
}

}  // namespace

MatrixXd sandwich_root(const MatrixXd& rows, const MatrixXd& meat, const MatrixXd& crossing,
                       const MatrixXd& noise, double window_width, double median_gain,
                       Spectrum decompose(const MatrixXd&)) {
  const Index rank = meat.rows() - 1;
  if (rank == 0 || !std::isfinite(meat.sum() + rows.sum() + noise.sum()))
    return MatrixXd::Constant(rank, rank, NAN);
  const auto spectrum_of = [&](const MatrixXd& matrix) -> Spectrum {
    if (rank > kSmallMatrix) return decompose(matrix);
    const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(matrix);
    return {solver.eigenvalues(), solver.eigenvectors()};
  };
  MatrixXd inverse = MatrixXd::Identity(rank, rank);  // of the identity less K
  VectorXd pull = VectorXd::Zero(rank);
  if (const MatrixXd gram = crossing.topLeftCorner(rank, rank); !gram.isZero(0)) {
    const auto [counted, axes] = spectrum_of(gram);
    const VectorXd variances =
        axes.cwiseProduct(MatrixXd(noise.topLeftCorner(rank, rank)) * axes).colwise().sum();
    const VectorXd totals = axes.transpose() * crossing.col(rank).head(rank);
    const double mean = counted.mean(), mean_rate = unsmoothed(mean, window_width);
    VectorXd gains(rank);
    for (Index k = 0; k < rank; ++k) {
      const double rate = crossing_rate(counted[k], std::sqrt(std::abs(variances[k])),
                                        counted[k] * mean_rate / mean, window_width);
      gains[k] = 1 / (1 - rate);
      if (counted[k] > 0) pull += rate / counted[k] * totals[k] * axes.col(k);
    }
    inverse = MatrixXd(axes * gains.asDiagonal()) * MatrixXd(axes.transpose());
    // Sherman and Morrison's formula adds k m'.
    const VectorXd central_row =
        rows.col(rank + 1).head(rank) / std::max(rows(rank, rank + 1), 1.0);
    const VectorXd left = inverse * pull, right = inverse * central_row;
    inverse -= left * right.transpose() / (1 + central_row.dot(left));
  }
  const VectorXd lift = median_gain * pull;
  const VectorXd shared = meat.col(rank).head(rank) + meat(rank, rank) / 2 * lift;
  const MatrixXd scores =
      meat.topLeftCorner(rank, rank) + lift * shared.transpose() + shared * lift.transpose();
  const Eigen::LLT<MatrixXd> factor(scores);
  if (factor.info() == Eigen::Success) return inverse * MatrixXd(factor.matrixL());
  // Two-way clusters can make a variance negative. Its size is a safer guess than 0.
  const auto [variances, axes] = spectrum_of(scores);
  return inverse * MatrixXd(axes * variances.cwiseAbs().cwiseSqrt().asDiagonal());
}

}  // namespace lstkern

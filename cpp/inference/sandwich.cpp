#include "inference/sandwich.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "kernel/spread.hpp"

namespace lstkern {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// A row of leverage nearer to 1 than this fixes a parameter alone, and its residual is rounding.
// The pooled deviation stands in for it.
constexpr double kLoneRow = 1e-8;
// Above this leverage a row shares its direction with fewer than seven, whose residuals are too
// often small by chance. A guarded row's variance is at least twice its leverage times the pooled
// one, which keeps the intervals of a factor's rare level near their nominal coverage.
constexpr double kHighLeverage = 0.15;
// One minus a rate is known no better than its own noise, so it is held above half of that, within
// these limits. At the upper one, which a single row reaches, the error doubles.
constexpr double kLeastSlack = 0.05, kMostSlack = 0.5;
// A count that rests on so few rows is no sign of a noisy group, whose density would be flat across
// the window. It gets the correction that suits all rows together.
constexpr double kFewCrossing = 2;
// Up to this size, a call of LAPACK costs more than it saves.
constexpr Index kSmallMatrix = 48;

double left_out_error(double residual, double leverage, const ScoreRule& rule) {
  if (1 - leverage < kLoneRow) return 1;
  const double error = residual / (rule.unit * (1 - leverage));
  if (!rule.guarded || leverage <= kHighLeverage) return error;
  return std::copysign(std::max(std::abs(error), std::sqrt(std::min(2 * leverage, 1.0))), error);
}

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

Buffer sum_scores(const Design& design, const Mask& kept, const double* basis, Index rank,
                  const double* residuals, const double* spread, ScoreRule rule) {
  const Index width = padded(rank + 2), size = width * width;
  const Window& window = rule.window;
  const auto weight_of = [&](Index i) {
    const double away = residuals[i] - window.center;
    return window.weight(spread ? in_spreads(away, spread[i]) : away);
  };
  Mask visited = kept;
  Mask::all(design.n()).without(kept).for_each([&](Index i) {
    if (weight_of(i) > 0) visited.set(i);
  });
  Buffer total(kScoreSums * size), parts;
  const auto add = [&](const Tile& tile, double* sums) {
    Buffer coordinates(kTile * width), crossing(kTile * width), noise(kTile * width);
    loops().multiply_rows(tile.rows, tile.picks, tile.count, design.width(), design.p(), basis,
                          width, coordinates.data());
    Row inside[kTile], near[kTile];
    Index inside_count = 0, near_count = 0;
    double errors[kTile];
    for (Row i = 0; i < tile.count; ++i) {
      double* u = &coordinates[i * width];
      const Row row = tile.numbers[i];
      const double leverage = loops().dot(u, u, width), weight = weight_of(row);
      if (weight > 0 && std::isfinite(leverage)) {
        // A trimmed row would add to the Gram matrix as it came in, which bounds its pull.
        const double pull = kept.has(row) ? weight : weight / (1 + leverage);
        for (Index j = 0; j < width; ++j) {
          crossing[i * width + j] = std::sqrt(pull) * u[j];
          noise[i * width + j] = pull * std::sqrt(leverage) * u[j];
        }
        crossing[i * width + rank] = std::sqrt(weight);
        near[near_count++] = i;
      }
      if (!kept.has(row)) continue;
      inside[inside_count++] = i;
      errors[i] = left_out_error(residuals[row], leverage, rule);
      u[rank] = 1;
      u[rank + 1] = std::abs(residuals[row] - window.center) <= rule.mad;
    }
    loops().add_outer(crossing.data(), near, near_count, width, 1, sums + kCrossingSum * size);
    loops().add_outer(noise.data(), near, near_count, width, 1, sums + kNoiseSum * size);
    loops().add_outer(coordinates.data(), inside, inside_count, width, 1, sums + kRowSum * size);
    loops().scale_rows(coordinates.data(), inside, inside_count, width, errors, coordinates.data());
    for (Index k = 0; k < inside_count; ++k) {
      const double away = residuals[tile.numbers[inside[k]]] - window.center;
      coordinates[inside[k] * width + rank] = (away > 0) - (away < 0);
    }
    loops().add_outer(coordinates.data(), inside, inside_count, width, 1, sums + kScoreSum * size);
  };
  design.sum_tiles(visited, kScoreSums * size, total.data(), parts, add);
  return total;
}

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

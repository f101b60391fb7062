#include "kernel/half_samples.hpp"

#include <Eigen/Eigenvalues>
#include <numeric>

namespace lstkern {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// The eigenvalue solver cannot be interrupted, so it gets at most this many predictors.
constexpr Index kMostColumns = 255;
// Bounds standardised values, so that sums of their squares are finite.
constexpr double kFarthest = 1e100;
// Times the root of n, the suspicion that nine Gaussian columns in ten stay below. Outliers that a
// half along the column would escape raise it far higher, unless the rows are too few to tell.
constexpr double kChanceSuspicion = 3.5;
constexpr Index kRowsToClearAColumn = 64;
// Among more columns chance would fill every place for a suspect. They are centred afresh, and the
// square of the bar grows by this much per factor of e, which leaves two suspects in a simulation.
constexpr Index kManyColumns = 64;
constexpr double kChanceGrowth = 4;
// An axis that outliers make stands out, so the power method finds it within this many rounds.
constexpr int kPowerRounds = 6;

const double* buffered(const Eigen::Ref<const VectorXd>& values, Buffer& buffer) {
  Eigen::Map<VectorXd>(buffer.reserve(values.size()), values.size()) = values;
  return buffer.data();
}

void standardise(Eigen::Ref<VectorXd> values, Selector& selector, Buffer& buffer) {
  values = values.cwiseMin(1e300).cwiseMax(-1e300);
  const double* copy = buffered(values, buffer);
  const double center = selector.median(copy, values.size());
  const double mad = selector.median(copy, values.size(), center);
  values =
      ((values.array() - center) * (mad > 1e-300 ? 1 / mad : 1)).min(kFarthest).max(-kFarthest);
}

}  // namespace

HalfSamples::HalfSamples(const Design& design, const double* residuals, Index columns)
    : design_(design) {
  const Index n = design.n(), first = design.source().intercept;
  std::vector<Index> dense;
  for (Index j = first; j < design.p(); ++j) {
    if (!design.scaling().columns[j - first].sparse) dense.push_back(j);
  }
  const auto count = static_cast<Index>(dense.size());
  MatrixXd points = MatrixXd::Zero(n, count + 1);
  if (residuals) points.col(count) = Eigen::Map<const VectorXd>(residuals, n);
  // Standardising has centred the predictors already, unless there is no intercept.
  const bool centred = design.scaling().standardised && first && !design.source().root_weights &&
                       count <= kManyColumns;
  Selector selector(design.team());
  Buffer buffer;
  for (Index i = 0; i < n; ++i) {
    if (i % 1024 == 1023) design.team().watch().check();
    const double* row = design.row(i, buffer);
    for (Index k = 0; k < count; ++k) {
      points(i, k) = std::min(std::max(-kFarthest, row[dense[k]]), kFarthest);
    }
  }
  for (Index k = centred ? count : 0; k <= count; ++k) standardise(points.col(k), selector, buffer);

  // Outliers pull a column's mean from its median, or its mean deviation from the Gaussian one.
  const VectorXd suspicion = points.colwise().mean().array().abs() +
                             (points.cwiseAbs().colwise().mean().array() - 1.183).abs();
  std::vector<Index> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    const auto rounded = [&](Index k) { return std::round(suspicion[k] * 1e6); };
    return rounded(a) > rounded(b);
  });
  const double raised = kChanceGrowth * std::log(std::max(real(count) / kManyColumns, 1.0));
  const double chance =
      std::sqrt(kChanceSuspicion * kChanceSuspicion + raised) / std::sqrt(real(n));
  const auto suspect = [&](Index k) { return n < kRowsToClearAColumn || suspicion[k] > chance; };
  columns = std::min<Index>(columns, std::count_if(order.begin(), order.end(), suspect));
  order.resize(std::min(count, kMostColumns));
  order.push_back(count);
  points_ = points(Eigen::all, order);
  const Index last = points_.cols() - 1;
  if (residuals) halved_.push_back(last);
  for (Index k = 0; k < std::min(last, columns); ++k) halved_.push_back(k);
  if (columns < 0) opposites_ = opposites(selector);
}

Mask HalfSamples::lowest(const VectorXd& scores, Selector& selector) const {
  // Somewhat under half, where the rows suffice, is clean more often.
  const Index n = design_.n(), p = design_.p();
  const Index size = std::min(n, std::max(std::clamp(5 * p, 2 * n / 5, (n + 1) / 2), p + 1));
  Buffer buffer;
  return selector.lowest(buffered(scores, buffer), n, size);
}

std::vector<Mask> HalfSamples::opposites(Selector& selector) const {
  const auto residuals = points_.rightCols<1>();
  const VectorXd in_predictors = points_.leftCols(points_.cols() - 1).rowwise().squaredNorm();
  const VectorXd weights = (in_predictors + residuals.cwiseAbs2()).cwiseMax(1e-18).cwiseInverse();
  VectorXd along = points_.col(0);
  for (int round = 0; round < kPowerRounds; ++round)
    along = points_ * (points_.transpose() * along.cwiseProduct(weights)).normalized();
  return {lowest(residuals, selector), lowest(-residuals, selector), lowest(along, selector),
          lowest(-along, selector), lowest(in_predictors, selector)};
}

std::vector<Mask> HalfSamples::group(Index index) const {
  if (!opposites_.empty()) return {opposites_[index]};
  Selector selector(design_.team());
  if (index == 0) return along_spatial_sign_axes(selector);
  if (index == 1) {
    const VectorXd in_predictors = points_.leftCols(points_.cols() - 1).rowwise().squaredNorm();
    return {lowest(in_predictors + points_.rightCols(1).cwiseAbs2(), selector),
            lowest(in_predictors, selector)};
  }
  const auto column = points_.col(halved_[index - 2]);
  return {lowest(column, selector), lowest(-column, selector), lowest(column.cwiseAbs(), selector)};
}

std::vector<Mask> HalfSamples::along_spatial_sign_axes(Selector& selector) const {
  const Index n = design_.n(), size = points_.cols(), width = padded(size);
  using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const VectorXd lengths = points_.rowwise().norm().cwiseMax(1e-9);
  RowMajor signs = RowMajor::Zero(n, width), scatter = RowMajor::Zero(width, width);
  signs.leftCols(size) = lengths.cwiseInverse().asDiagonal() * points_;
  const Row* picks = consecutive_picks();
  for (Index first = 0; first < n; first += kTile) {
    loops().add_outer(&signs(first, 0), picks, std::min(kTile, n - first), width, 1,
                      scatter.data());
  }
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(
      scatter.topLeftCorner(size, size).transpose());
  if (solver.info() != Eigen::Success) return {};

  RowMajor axes = RowMajor::Zero(size, width), projected(padded(n), width);
  axes.leftCols(size) = solver.eigenvectors();
  for (Index first = 0; first < n; first += kTile) {
    design_.team().watch().check();
    loops().multiply_rows(&signs(first, 0), picks, std::min(kTile, n - first), width, size,
                          axes.data(), width, &projected(first, 0));
  }
  VectorXd distances = VectorXd::Zero(n), along(n);
  Buffer buffer;
  for (Index k = 0; k < size; ++k) {
    if (!(solver.eigenvalues()[k] > 1e-12 * solver.eigenvalues()[size - 1])) continue;
    along = projected.col(k).head(n).cwiseProduct(lengths);
    standardise(along, selector, buffer);
    distances += along.cwiseAbs2();
  }
  if (distances.isZero()) return {};
  // The eigenvalues ascend, so `along` is the first principal axis.
  return {lowest(distances, selector), lowest(along, selector), lowest(-along, selector)};
}

}  // namespace lstkern

#include "kernel/qr.hpp"

#include <Eigen/Core>
#include <Eigen/Householder>

#include "kernel/gram.hpp"

namespace lstkern {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using RowView = Eigen::Map<const VectorXd>;

// Replaces the upper triangle by that of its rows stacked on `block`, which is consumed.
void absorb(MatrixXd& triangle, Eigen::Ref<MatrixXd> block, Watch& watch) {
  const Index size = triangle.cols();
  for (Index j = 0; j < size; ++j) {
    if (j % 64 == 63) watch.check();
    auto reflector = block.col(j);
    const double below = reflector.squaredNorm(), top = triangle(j, j);
    if (below < 1e-290) continue;
    const double diagonal = -std::copysign(std::sqrt(top * top + below), top);
    const double tau = (diagonal - top) / diagonal;
    reflector /= top - diagonal;
    triangle(j, j) = diagonal;
    for (Index k = j + 1; k < size; ++k) {
      const double along = tau * (triangle(j, k) + reflector.dot(block.col(k)));
      triangle(j, k) -= along;
      block.col(k) -= along * reflector;
    }
  }
}

// The R of the masked rows of [W y], after prepare(row) has rescaled each.
template <class Prepare>
MatrixXd triangle_of(const Design& design, const Mask& mask, Prepare prepare) {
  const Index size = design.p() + 1;
  Watch& watch = design.team().watch();
  std::vector<MatrixXd> parts(design.segments());
  design.team().run(design.segments(), [&](Index segment, int) {
    parts[segment].setZero(size, size);
    MatrixXd block(kTile, size);
    design.visit_segment(mask, segment, [&](const Tile& tile) {
      for (Index i = 0; i < tile.count; ++i) {
        block.row(i) = RowView(tile.rows + tile.picks[i] * design.width(), size);
        prepare(block.row(i));
      }
      absorb(parts[segment], block.topRows(tile.count), watch);
    });
  });
  for (std::size_t k = 1; k < parts.size(); ++k) absorb(parts[0], parts[k], watch);
  return std::move(parts[0]);
}

// Powers of two that bring each column's largest entry near 1, against overflow.
VectorXd gains_for(const VectorXd& largest) {
  return largest.unaryExpr([](double value) {
    return value > 1e-300 && value <= kLargest ? std::ldexp(1.0, -std::ilogb(value)) : 1.0;
  });
}

VectorXd column_gains(const Design& design, const Mask& mask) {
  const Index size = design.p() + 1;
  MatrixXd largest = MatrixXd::Zero(size, design.segments());
  design.team().run(design.segments(), [&](Index segment, int) {
    VectorXd found = VectorXd::Zero(size);
    design.visit_segment(mask, segment, [&](const Tile& tile) {
      for (Index i = 0; i < tile.count; ++i) {
        found =
            found.cwiseMax(RowView(tile.rows + tile.picks[i] * design.width(), size).cwiseAbs());
      }
    });
    largest.col(segment) = found;
  });
  return gains_for(largest.rowwise().maxCoeff());
}

// Sweeps a triangle's columns in order, passing over those that depend on earlier ones.
class Sweep {
 public:
  // The triangle is that of `rows` rows whose columns were multiplied by `gains`.
  Sweep(MatrixXd triangle, const VectorXd& gains, Index rows, const Design& design)
      : matrix_(std::move(triangle)), gains_(gains), p_(design.p()) {
    const VectorXd norms = matrix_.colwise().norm();
    const double own_rounding = kEpsilon * (16 + std::sqrt(static_cast<double>(rows)) / 4);
    VectorXd noise = own_rounding * norms;
    if (design.source().intercept) {
      // Centring exposes the rounding that a column had in the caller's units.
      for (Index j = 1; j < p_; ++j) {
        const ColumnScale& scale = design.scaling().columns[j - 1];
        const double offset = std::abs(scale.shift) / scale.unit * gains[j] / gains[0] * norms[0];
        noise[j] += 4 * kEpsilon * offset;
      }
    }
    VectorXd workspace(p_ + 1);
    for (Index j = 0; j < p_; ++j) {
      design.team().watch().check();
      const auto rank = static_cast<Index>(basis_.size());
      auto rest = matrix_.col(j).segment(rank, j + 1 - rank);
      const VectorXd combination = combine(j);
      const double length = rest.norm();
      if (!(length > noise[j] + combination.cwiseAbs().dot(noise.head(p_)))) {
        Vector direction(p_);
        for (Index k = 0; k < j; ++k) direction[k] = -combination[k] * gains[k] / gains[j];
        direction[j] = 1;
        freedoms.push_back({j, std::move(direction)});
        continue;
      }
      least_sine = std::min(least_sine, length / norms[j]);
      double tau, diagonal;
      rest.makeHouseholderInPlace(tau, diagonal);
      matrix_.block(rank, j + 1, rest.size(), p_ - j)
          .applyHouseholderOnTheLeft(rest.tail(rest.size() - 1), tau, workspace.data());
      rest[0] = diagonal;
      basis_.push_back(j);
    }
  }

  void solve(double* params) const {
    const VectorXd combination = combine(p_);
    for (Index j = 0; j < p_; ++j) params[j] = combination[j] * gains_[j] / gains_[p_];
  }

  std::vector<Freedom> freedoms;
  double least_sine = 1;  // of the angle between a column and those before it

 private:
  // The combination of the basis so far that is nearest to `column`.
  VectorXd combine(Index column) const {
    VectorXd target = matrix_.col(column).head(basis_.size()), result = VectorXd::Zero(p_);
    for (Index k = target.size() - 1; k >= 0; --k) {
      const Index j = basis_[k];
      result[j] = target[k] / matrix_(k, j);
      target.head(k) -= result[j] * matrix_.col(j).head(k);
    }
    return result;
  }

  MatrixXd matrix_;
  VectorXd gains_;
  Index p_;
  std::vector<Index> basis_;
};

// Bounds a row of W by 1, and clears its y.
template <class Values>
void normalise(Values&& row, Index p) {
  auto predictors = row.head(p);
  predictors = predictors.cwiseMin(kLargest).cwiseMax(-kLargest);
  const double largest = predictors.cwiseAbs().maxCoeff();
  if (largest > 1e-300) predictors *= 1 / largest;
  row[p] = 0;
}

// Settles the usual case from a sample's Gram matrix, without a pass over the data.
bool clearly_full_rank(const Design& design) {
  const Index p = design.p(), width = design.width();
  for (Index j = 0; j < design.source().predictors(); ++j) {
    const ColumnScale& scale = design.scaling().columns[j];
    if (std::abs(scale.shift) > 1e9 * scale.unit) return false;
  }
  Rows rows = survey_rows(design.source());
  for (const Level& level : design.levels()) {
    rows.insert(rows.end(), level.rows.begin(),
                level.rows.begin() + std::min<std::size_t>(level.rows.size(), 4));
  }
  Design sample(design, rows, Design::Use::kResiduals);
  Vector scales(sample.n());
  Buffer gram(width * width), factor(width * width), scratch;
  for (Index i = 0; i < sample.n(); ++i)
    scales[i] = 1 / std::max(RowView(sample.row(i, scratch), p).cwiseAbs().maxCoeff(), 1e-300);
  sample.scale_rows(sample, Mask::all(sample.n()), scales.data());
  sum_gram(sample, Mask::all(sample.n()), gram.data(), scratch);
  return cholesky(gram.data(), width, p, 1e-6, factor.data(), design.team().watch()) > 0;
}

}  // namespace

std::vector<Freedom> solve_by_qr(const Design& design, const Mask& mask, double* params) {
  const VectorXd gains = column_gains(design, mask);
  const auto rescale = [&](auto row) { row.array() *= gains.transpose().array(); };
  Sweep sweep(triangle_of(design, mask, rescale), gains, mask.count(), design);
  sweep.solve(params);
  return std::move(sweep.freedoms);
}

Vector triangle_by_qr(const Design& design, const Mask& mask) {
  const MatrixXd transposed = triangle_of(design, mask, [](auto) {}).transpose();
  return Vector(transposed.data(), transposed.data() + transposed.size());
}

std::vector<Freedom> solve_triangle(const Design& design, const double* triangle, Index rows,
                                    double* params) {
  const Index size = design.p() + 1;
  MatrixXd matrix = Eigen::Map<const MatrixXd>(triangle, size, size).transpose();
  const VectorXd gains = gains_for(matrix.cwiseAbs().colwise().maxCoeff().transpose());
  matrix *= gains.asDiagonal();
  Sweep sweep(std::move(matrix), gains, rows, design);
  sweep.solve(params);
  return std::move(sweep.freedoms);
}

RankCheck check_rank(const Design& design) {
  if (clearly_full_rank(design)) return {{}, false};
  const Index p = design.p();
  const Sweep sweep(
      triangle_of(design, Mask::all(design.n()), [p](auto row) { normalise(row, p); }),
      VectorXd::Ones(p + 1), design.n(), design);
  RankCheck result{{}, sweep.least_sine < 1e-4};
  for (const Freedom& freedom : sweep.freedoms) result.redundant.push_back(freedom.column);
  return result;
}

}  // namespace lstkern

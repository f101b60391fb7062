// The least sum of squares over a cone with corners C, of rows that reduce to a triangle R:
//
//   minimise |R C x|^2  over  x >= 0  with  w'C x = 1,
//
// which has the same solution, up to scale, as non-negative least squares on the rows of R C and
// w'C with the target (0, 1). That is solved by the active-set method of Lawson and Hanson.
#include <algorithm>
#include <cmath>
#include <limits>

#include "regions/cone.hpp"

namespace lstkern::regions {
namespace {

constexpr int kSize = kW + 2;
using Column = Eigen::Matrix<double, kSize, 1>;

// Modified Gram-Schmidt.
Eigen::Matrix4d reduce(std::vector<Ray>& rows) {
  Eigen::Matrix4d triangle = Eigen::Matrix4d::Zero();
  for (int j = 0; j <= kW; ++j) {
    Ray products = Ray::Zero();
    for (const Ray& row : rows) products += row[j] * row;
    if (!(products[j] > 0)) continue;
    products.head(j).setZero();
    triangle.row(j) = products / std::sqrt(products[j]);
    const Ray projection = products / products[j];
    for (Ray& row : rows) row -= row[j] * projection;
  }
  return triangle;
}

// Least squares on the active columns. False if they are dependent.
bool solve_active(const std::vector<Column>& columns, const std::vector<int>& active,
                  Column& solution, Column& residual) {
  const int count = static_cast<int>(active.size());
  Column basis[kSize];
  Eigen::Matrix<double, kSize, kSize> upper;
  residual = Column::Unit(kSize - 1);
  for (int k = 0; k < count; ++k) {
    basis[k] = columns[active[k]];
    for (int j = 0; j < k; ++j) {
      upper(j, k) = basis[j].dot(basis[k]);
      basis[k] -= upper(j, k) * basis[j];
    }
    upper(k, k) = basis[k].norm();
    if (!(upper(k, k) > 1e-14)) return false;
    basis[k] /= upper(k, k);
    solution[k] = basis[k].dot(residual);
    residual -= solution[k] * basis[k];
  }
  upper.topLeftCorner(count, count)
      .triangularView<Eigen::Upper>()
      .solveInPlace(solution.head(count));
  return true;
}

// The columns have length 1 or 0.
std::vector<double> nonnegative_least_squares(const std::vector<Column>& columns) {
  const int count = static_cast<int>(columns.size());
  std::vector<double> weights(count);
  std::vector<int> active;
  Column residual = Column::Unit(kSize - 1), solution;
  for (int round = 0; round < 30 && active.size() < kSize; ++round) {
    int entering = -1;
    double steepest = 1e-15;
    for (int k = 0; k < count; ++k) {
      const double slope = columns[k].dot(residual);
      if (weights[k] == 0 && slope > steepest) entering = k, steepest = slope;
    }
    if (entering < 0) break;
    active.push_back(entering);
    for (bool blocked = true; blocked;) {
      if (!solve_active(columns, active, solution, residual)) return weights;
      double reach = 1;
      int leaving = -1;
      for (std::size_t k = 0; k < active.size(); ++k) {
        if (solution[k] > 0) continue;
        const double weight = weights[active[k]];
        if (weight == 0) return weights;
        if (weight / (weight - solution[k]) <= reach) {
          reach = weight / (weight - solution[k]);
          leaving = active[k];
        }
      }
      for (std::size_t k = 0; k < active.size(); ++k) {
        weights[active[k]] += reach * (solution[k] - weights[active[k]]);
      }
      blocked = leaving >= 0;
      if (!blocked) continue;
      weights[leaving] = 0;
      active.erase(std::find(active.begin(), active.end(), leaving));
    }
  }
  return weights;
}

}  // namespace

Minimum minimise(std::vector<Ray>& rows, const Cone& cone) {
  const Eigen::Matrix4d triangle = reduce(rows);
  const std::vector<Ray>& corners = cone.corners();
  std::vector<Column> columns(corners.size());
  std::vector<double> gains(corners.size());
  for (std::size_t k = 0; k < corners.size(); ++k) {
    columns[k] << triangle * corners[k], corners[k][kW];
    const double length = columns[k].norm();
    gains[k] = length > 1e-150 ? 1 / length : 0;
    columns[k] *= gains[k];
  }
  const std::vector<double> weights = nonnegative_least_squares(columns);
  Ray ray = Ray::Zero();
  for (std::size_t k = 0; k < corners.size(); ++k) ray += weights[k] * gains[k] * corners[k];
  if (!(ray[kW] > 1e-300)) return {0, Ray::Zero()};
  ray = ray / ray[kW];

  // For a unit vector u, |R z| >= u'R z, which is linear and so least at a corner.
  const Ray best = triangle * ray;
  double least = std::numeric_limits<double>::infinity();
  for (const Ray& corner : corners) {
    const Ray residuals = triangle * corner;
    const double along = best.dot(residuals) / best.norm();
    if (corner[kW] > 0) {
      least = std::min(along / corner[kW], least);
    } else if (along < -1e-12 * residuals.norm()) {
      least = 0;
    }
  }
  return {least > 0 && std::isfinite(least) ? least * least : 0, ray};
}

}  // namespace lstkern::regions

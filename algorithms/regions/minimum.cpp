// With the corners as the columns of C and the rows reduced to a triangle R, this is
//
//   minimise |R C x|^2  over  x >= 0  with  w'C x = 1,
//
// which has the same solution, up to scale, as non-negative least squares on the rows of R C and
// w'C with the target (0, 1). That is solved by the active-set method of Lawson and Hanson.
#include "regions/minimum.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace lstkern::regions {
namespace {

constexpr int kSize = kW + 2;
using Column = std::array<double, kSize>;
using Triangle = std::array<Ray, kW + 1>;

double inner(const Column& a, const Column& b) {
  double sum = 0;
  for (int i = 0; i < kSize; ++i) sum += a[i] * b[i];
  return sum;
}

void subtract(Column& a, const Column& b, double factor) {
  for (int i = 0; i < kSize; ++i) a[i] -= factor * b[i];
}

// Modified Gram-Schmidt.
Triangle reduce(std::vector<Ray>& rows) {
  Triangle triangle{};
  for (int j = 0; j <= kW; ++j) {
    Ray products{};
    for (const Ray& row : rows) products = plus(products, row, row[j]);
    if (!(products[j] > 0)) continue;
    std::fill_n(products.begin(), j, 0.0);
    triangle[j] = plus({}, products, 1 / std::sqrt(products[j]));
    const Ray projection = plus({}, products, 1 / products[j]);
    for (Ray& row : rows) row = plus(row, projection, -row[j]);
  }
  return triangle;
}

// Least squares on the active columns. False if they are dependent.
bool solve_active(const std::vector<Column>& columns, const std::vector<int>& active,
                  Column& solution, Column& residual) {
  const int count = static_cast<int>(active.size());
  std::array<Column, kSize> basis{}, upper{};
  residual = {};
  residual.back() = 1;
  for (int k = 0; k < count; ++k) {
    basis[k] = columns[active[k]];
    for (int j = 0; j < k; ++j) {
      upper[j][k] = inner(basis[j], basis[k]);
      subtract(basis[k], basis[j], upper[j][k]);
    }
    upper[k][k] = std::sqrt(inner(basis[k], basis[k]));
    if (!(upper[k][k] > 1e-14)) return false;
    for (double& entry : basis[k]) entry /= upper[k][k];
    solution[k] = inner(basis[k], residual);
    subtract(residual, basis[k], solution[k]);
  }
  for (int k = count - 1; k >= 0; --k) {
    for (int j = k + 1; j < count; ++j) solution[k] -= upper[k][j] * solution[j];
    solution[k] /= upper[k][k];
  }
  return true;
}

// The columns have length 1 or 0.
std::vector<double> nonnegative_least_squares(const std::vector<Column>& columns) {
  const int count = static_cast<int>(columns.size());
  std::vector<double> weights(count);
  std::vector<int> active;
  Column residual{}, solution{};
  residual.back() = 1;
  for (int round = 0; round < 30 && active.size() < kSize; ++round) {
    int entering = -1;
    double steepest = 1e-15;
    for (int k = 0; k < count; ++k) {
      const double slope = inner(columns[k], residual);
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
  const Triangle triangle = reduce(rows);
  const auto residuals_at = [&](const Ray& ray) {
    return Ray{dot(triangle[0], ray), dot(triangle[1], ray), dot(triangle[2], ray),
               dot(triangle[3], ray)};
  };
  const std::vector<Ray>& corners = cone.corners();
  std::vector<Column> columns(corners.size());
  std::vector<double> gains(corners.size());
  for (std::size_t k = 0; k < corners.size(); ++k) {
    const Ray residuals = residuals_at(corners[k]);
    std::copy(residuals.begin(), residuals.end(), columns[k].begin());
    columns[k].back() = corners[k][kW];
    const double length = std::sqrt(inner(columns[k], columns[k]));
    gains[k] = length > 1e-150 ? 1 / length : 0;
    for (double& entry : columns[k]) entry *= gains[k];
  }
  const std::vector<double> weights = nonnegative_least_squares(columns);
  Ray ray{};
  for (std::size_t k = 0; k < corners.size(); ++k)
    ray = plus(ray, corners[k], weights[k] * gains[k]);
  if (!(ray[kW] > 1e-300)) return {0, {}};
  ray = plus({}, ray, 1 / ray[kW]);

  // For a unit vector u, |R z| >= u'R z, which is linear and so least at a corner.
  const Ray best = residuals_at(ray);
  const double length = std::sqrt(dot(best, best));
  double least = std::numeric_limits<double>::infinity();
  for (const Ray& corner : corners) {
    const Ray residuals = residuals_at(corner);
    const double along = dot(best, residuals) / length;
    if (corner[kW] > 0) {
      least = std::min(along / corner[kW], least);
    } else if (along < -1e-12 * std::sqrt(dot(residuals, residuals))) {
      least = 0;
    }
  }
  return {least > 0 && std::isfinite(least) ? least * least : 0, ray};
}

}  // namespace lstkern::regions

// Convex sets of slopes, as cones. A ray (s, w) with w >= 0 stands for the slopes s / w, so
// unbounded sets have corners too, and every boundary of a mask is a plane through the origin.
#pragma once

#include <Eigen/Core>
#include <utility>
#include <vector>

namespace lstkern::regions {

constexpr int kMostSlopes = 3;
// Unused slopes are 0, and w comes last.
constexpr int kW = kMostSlopes;
using Ray = Eigen::Matrix<double, kMostSlopes + 1, 1>;

class Cone {
 public:
  // Slope j is negative where bit j of `signs` is set.
  static Cone orthant(int slopes, int signs);

  // The absolute values of a corner's entries sum to 1.
  const std::vector<Ray>& corners() const { return corners_; }
  Ray middle() const;
  int depth() const { return facets_; }

  // The parts where a linear function is at least 0 and at most 0, given its value at each corner.
  std::pair<Cone, Cone> split(const std::vector<double>& values) const;

 private:
  using Facets = std::vector<int>;  // ascending

  void add(const Ray& corner, Facets facets);

  int slopes_ = 0, facets_ = 0;
  std::vector<Ray> corners_;
  std::vector<Facets> touching_;
};

}  // namespace lstkern::regions

// Convex sets of slopes, as cones. A ray (s, w) with w >= 0 stands for the slopes s / w, so
// unbounded sets have corners too, and every boundary of a mask is a plane through the origin.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <iterator>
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
  static Cone orthant(int slopes, int signs) {
    Cone cone;
    cone.slopes_ = slopes;
    cone.facets_ = slopes + 1;
    for (int j = 0; j <= slopes; ++j) {
      Ray corner = Ray::Zero();
      corner[j < slopes ? j : kW] = signs >> j & 1 ? -1 : 1;
      Facets facets;
      for (int other = 0; other <= slopes; ++other) {
        if (other != j) facets.push_back(other);
      }
      cone.add(corner, std::move(facets));
    }
    return cone;
  }

  // The absolute values of a corner's entries sum to 1.
  const std::vector<Ray>& corners() const { return corners_; }

  // Unequal weights keep it off the planes of symmetric data.
  Ray middle() const {
    Ray sum = Ray::Zero();
    double total = 0, weight = 1;
    for (const Ray& corner : corners_) {
      weight = weight * 1.2345678912 - (weight > 1.3 ? 0.7 : 0);
      sum += weight * corner;
      total += weight;
    }
    return sum / total;
  }

  int depth() const { return facets_; }

  // The parts where a linear function is at least 0 and at most 0, given its value at each corner.
  // The double description method. With at most three slopes, two corners span an edge just when
  // they share slopes - 1 facets. Within an orthant no sum cancels, so corners keep their digits.
  std::pair<Cone, Cone> split(const std::vector<double>& values) const {
    Cone upper, lower;
    upper.slopes_ = lower.slopes_ = slopes_;
    upper.facets_ = lower.facets_ = facets_ + 1;
    const auto add_to_both = [&](const Ray& corner, Facets facets) {
      facets.push_back(facets_);
      upper.add(corner, facets);
      lower.add(corner, std::move(facets));
    };
    for (std::size_t a = 0; a < corners_.size(); ++a) {
      if (values[a] == 0) {
        add_to_both(corners_[a], touching_[a]);
        continue;
      }
      (values[a] > 0 ? upper : lower).add(corners_[a], touching_[a]);
      for (std::size_t b = 0; values[a] > 0 && b < corners_.size(); ++b) {
        if (values[b] >= 0) continue;
        Facets shared;
        std::set_intersection(touching_[a].begin(), touching_[a].end(), touching_[b].begin(),
                              touching_[b].end(), std::back_inserter(shared));
        if (static_cast<int>(shared.size()) < slopes_ - 1) continue;
        const double gap = values[a] - values[b];
        add_to_both(values[a] / gap * corners_[b] - values[b] / gap * corners_[a],
                    std::move(shared));
      }
    }
    return {std::move(upper), std::move(lower)};
  }

 private:
  using Facets = std::vector<int>;  // ascending

  void add(const Ray& corner, Facets facets) {
    corners_.push_back(corner);
    touching_.push_back(std::move(facets));
  }

  int slopes_ = 0, facets_ = 0;
  std::vector<Ray> corners_;
  std::vector<Facets> touching_;
};

struct Minimum {
  double lower_bound;  // holds whatever rounding did to the search for `ray`
  Ray ray;             // with w = 1, or all zero if none was found
};

// The least sum of squares of some rows' residuals over a cone. A row's residual at a ray is
// dot(row, ray) / w. The rows are consumed.
Minimum minimise(std::vector<Ray>& rows, const Cone& cone);

}  // namespace lstkern::regions

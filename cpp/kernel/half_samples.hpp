// Half-samples that outliers are likely to miss. They are chosen in the space of the predictors
// and the least-squares residuals, standardised by median and MAD, so they do not change when a
// plane is added to y or a column is shifted or rescaled.
#pragma once

#include <Eigen/Core>

#include "kernel/design.hpp"
#include "kernel/select.hpp"

namespace lstkern {

class HalfSamples {
 public:
  // `residuals` may be null. The low, high and inner half are taken along up to `columns`
  // predictors, of those that do not look Gaussian. If that is negative, there are just the five
  // that differ most: both ends of the residuals and of the main axis, and the middle.
  HalfSamples(const Design& design, const double* residuals, Index columns);

  // Each group can go to a thread of its own. The first is the dearest.
  Index groups() const {
    return static_cast<Index>(opposites_.empty() ? 2 + halved_.size() : opposites_.size());
  }
  std::vector<Mask> group(Index index) const;

 private:
  std::vector<Mask> opposites(Selector& selector) const;
  std::vector<Mask> along_spatial_sign_axes(Selector& selector) const;
  Mask lowest(const Eigen::VectorXd& scores, Selector& selector) const;

  const Design& design_;
  Eigen::MatrixXd points_;  // the residuals are the last column
  std::vector<Index> halved_;
  std::vector<Mask> opposites_;
};

}  // namespace lstkern

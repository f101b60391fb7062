// The responses as a mixture of good rows and outliers, fitted by the EM algorithm.
//
//   good rows: a t law about a plane, with a scale for each side, times the row's spread
//   outliers:  on either side, at a distance in spreads whose log is Gaussian
//
// It is fitted to all rows. On the kept rows alone it would never see the noisy end, and without
// the outliers it would take them for spread.
#pragma once

#include "choice/split.hpp"

namespace lstkern {

// Weighted least squares on one design, again and again.
class WeightedFitter {
 public:
  explicit WeightedFitter(const Design& design);

  struct Plane {
    Vector params, residuals;
    Vector variances;  // of the fitted values, if the weights are inverse variances
    double log_volume;
  };

  // False if the fit is not finite.
  bool fit(const Vector& weights, Plane& plane);

 private:
  const Design& design_;
  Mask all_;
  Design scaled_;
  Fitter fitter_;
};

class Mixture {
 public:
  // The log of the spread is linear in a constant and at most this many columns.
  static constexpr Index kMostColumns = 3;

  // With one spread. `rounding` is the least error that a residual has.
  Mixture(const Split& start, double rounding);

  // Returns the log probability of the responses, with the plane integrated out.
  double fit(WeightedFitter& fitter);

  // The score statistic for adding a column, which is 0 if it adds nothing to the others.
  double promise(const Vector& column) const;
  void add(const Vector& column);

  // From now on every row is good.
  void rule_out_outliers();

  bool has_outliers() const { return has_outliers_; }

  // Column 0 is the constant.
  double slope(Index column) const { return slopes_[column]; }
  const Vector& log_spreads() const { return log_spreads_; }
  const Vector& params() const { return plane_.params; }
  const Vector& residuals() const { return plane_.residuals; }
  const Vector& good() const { return good_; }      // the probability of being so
  const Vector& scores() const { return scores_; }  // the pull on its log spread, were it good
  double skew() const { return skew_; }
  // In scales: the distance two deviations short of the outliers' typical one.
  double nearest_outliers() const { return nearest_outliers_; }

 private:
  Buffer factorise(const Vector* extra) const;
  void fit_spread();
  Vector precisions() const;
  double share_out();

  std::vector<Vector> columns_;
  Vector slopes_, log_spreads_, variances_, good_, scores_;
  WeightedFitter::Plane plane_;
  double skew_ = 0;  // the scale is exp(skew) spreads below the plane, and exp(-skew) above
  double least_square_, nearest_outliers_ = kInfinity;
  bool has_outliers_ = true;
};

}  // namespace lstkern

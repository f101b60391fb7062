// A regression with errors of Student's law, whose scale changes with the predictors:
//
//   scale = hypot(exp(level + sum of slope * term), rounding)
//
// Each slope is shrunk by the garrote, so that it reaches 0 gradually and nothing is selected.
#pragma once

#include "choice/split.hpp"

namespace lstkern {

struct TermColumn {
  SpreadTerm term;
  Buffer values;  // by row, and finite up to a whole pack
};

class Student {
 public:
  // `rounding` is the least error that a residual has.
  Student(const Split& start, double rounding, bool only_monotone = false);

  // Goes on from the last fit, with these rows. False if the result is not finite.
  bool fit(const Mask& rows);
  // For weights, which a false term would spoil. False unless a trend is clear, and then unshrunk.
  bool relax();

  const Mask& rows() const { return rows_; }
  const Vector& params() const { return params_; }
  const double* residuals() const { return residuals_.data(); }
  double spare_rows() const { return std::max(spare_rows_, 1.0); }
  double scale(Index row) const { return scales_[row]; }

  // These two are of the rows of the fit. The cost compares with that of a split.
  double scale_quantile(double share) const;
  double cost() const;

  // The scales before rounding, in this unit. Without terms if every slope is 0.
  SpreadModel model(double unit) const;

 private:
  bool fit_plane();
  void fit_slopes();
  double fit_scales();

  const Design& design_;
  double rounding_, level_, spare_rows_ = 0, price_ = 0;  // that of a slope, as a chi-squared
  Mask rows_;
  Design weighted_;
  Fitter fitter_;
  std::vector<TermColumn> terms_;
  Buffer residuals_;
  Vector params_, scales_;
  // One minus the leverage, and the pull on the log scale. Padded, and 0 outside the fit.
  Vector spare_, scores_;
};

}  // namespace lstkern

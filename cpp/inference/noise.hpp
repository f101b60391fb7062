// What the residuals say about the errors, leaving the predictors aside.
#pragma once

#include "inference/crossing.hpp"

namespace lstkern {

// The weighted residuals of a fit. The `size` values may be a uniform sample of the n.
struct Residuals {
  const double* values;
  Index size, n, kept, rank;
  double center, cutoff;
  double deviation;  // of the kept rows
};

// The standard deviation of the clean errors, if they are Gaussian.
double error_scale(const Residuals& residuals);

// The rate of crossing the cut-off, pooled over all rows.
double pooled_rate(const Residuals& residuals, double scale);

// The factor by which standard errors widen for overfit.
double overfit_widening(const Residuals& residuals, double scale);

}  // namespace lstkern

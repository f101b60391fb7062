// What the residuals say about the errors, leaving the predictors aside: their scale, and the rate
// at which rows cross the cut-off as the plane moves.
//
// The rate is the cut-off times the density of the rows at both cut-offs, per kept row. Rows that
// cross pull the plane further, so a slope's error is 1 / (1 - rate) times that of a fixed mask.
#pragma once

#include <tuple>

#include "kernel/basics.hpp"

namespace lstkern {

// The kernel that counts the rows at the cut-off.
struct Window {
  double center, cutoff;
  double width;         // to each side, as a share of the cut-off; 0 if no row can cross
  double outer_weight;  // of the rows beyond the cut-off

  // For a count over n rows, of which these `size` residuals may be a sample.
  static Window around(const double* residuals, Index size, double center, double cutoff, Index n);

  // What a row at this distance from the centre adds to the count. It pulls with its residual,
  // which there is center + or - cutoff.
  double weight(double away) const {
    if (!(std::abs(std::abs(away) - cutoff) < width * cutoff)) return 0;
    const double pull = std::max(1 + std::copysign(1.0, away) * center / cutoff, 0.0);
    return pull * (std::abs(away) > cutoff ? outer_weight : 1) / (2 * width);
  }
};

// 2 z f(z) / P(|Z| <= z). One minus this is the variance of Z truncated at z.
double gaussian_rate(double z);

// The rate of Gaussian errors that would give this count in a window of this width. A wide window
// would double the rate at three standard deviations, where the density is convex.
double unsmoothed(double counted, double width);

// The weighted residuals of a fit. The `size` values may be a uniform sample of the n.
struct Residuals {
  const double* values;
  Index size, n, kept, rank;
  double center, cutoff;
  double deviation;  // of the kept rows
};

// The standard deviation of the clean errors if they are Gaussian, the rate pooled over all rows,
// and the factor by which standard errors widen for overfit.
std::tuple<double, double, double> measure_noise(const Residuals& residuals);

}  // namespace lstkern

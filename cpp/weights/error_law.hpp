// The law of the kept rows' errors: a t law with a scale for each side of its mode.
#pragma once

#include <array>

#include "kernel/basics.hpp"

namespace lstkern {

// The mode, the log of the scale, the skew, and one over the degrees of freedom. The scale is
// exp(skew) times wider below the mode, and as many times narrower above it.
using ErrorLaw = std::array<double, 4>;

// Raises the likelihood from `law`, within these bounds on the size of the skew and on the tails.
// Returns the log likelihood.
double fit_law(const double* errors, Index n, double most_skew, double most_tails, ErrorLaw& law);

// The weight of each error's distance from the mode in the law's least squares. Returns the mean
// slope of the weighted distances.
double weigh(const ErrorLaw& law, const double* errors, Index n, double* weights);

}  // namespace lstkern

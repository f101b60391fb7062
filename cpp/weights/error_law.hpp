// The law of the kept rows' errors: a t law with a scale for each side of its mode.
#pragma once

#include <Eigen/Core>
#include <array>

#include "kernel/basics.hpp"

namespace lstkern {

// The mode, the log of the scale, the skew, and one over the degrees of freedom. The scale is
// exp(skew) times wider below the mode, and as many times narrower above it.
using ErrorLaw = std::array<double, 4>;
using Errors = Eigen::Ref<const Eigen::VectorXd>;

// Raises the likelihood from `law`, within these bounds on the size of the skew and on the tails.
// Returns the log likelihood, and the law that has it.
std::pair<double, ErrorLaw> fit_law(const Errors& errors, double most_skew, double most_tails,
                                    ErrorLaw law);

// The weight of each error's distance from the mode in the law's least squares, and the mean
// slope of the weighted distances.
std::pair<Eigen::VectorXd, double> weigh(const ErrorLaw& law, const Errors& errors);

}  // namespace lstkern

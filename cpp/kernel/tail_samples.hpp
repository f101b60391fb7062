// Starts for outliers that fill one end of a direction, as after a sensor's jump.
//
// Least squares tilts through both groups, and every half-sample holds some of each. But its lowest
// residuals come mostly from one group, just before the jump, and its highest from the other. The
// few rows of the wrong group among them lie at the far end, where their leverage gives them away.
#pragma once

#include <optional>

#include "kernel/fitter.hpp"

namespace lstkern {

// The rows with the lowest (`side` 1) or highest (-1) least-squares residuals, less those of most
// leverage in [W y]. None if the design has too few rows per parameter.
std::optional<Mask> peeled_tail(const Design& design, const double* residuals, double side,
                                Fitter& fitter);

}  // namespace lstkern

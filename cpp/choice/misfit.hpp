// Ways for a model to be wrong while its rows are right. Trimming would hide each of them, so a
// split that trims more than the usual one must explain the data better than they do.
#pragma once

#include "choice/split.hpp"

namespace lstkern {

struct Misfit {
  double saving = 0;  // in nats, against Gaussian errors about the split's plane
  bool bends = false;
};

// The most that a split's bulk saves by skewed, heavy-tailed or bounded errors, and by a bend along
// `direction`, which has a fitted value for each row.
Misfit best_misfit(const Split& split, const double* direction);

// Whether the bulk's residuals curve along the fitted values, clearly and by enough to matter.
bool bends_along_fitted_values(const Split& split);

}  // namespace lstkern

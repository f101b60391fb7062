// Ways for a model to be wrong while its rows are right. Trimming would hide each of them, so a
// split that trims more than the usual one must explain the data better than they do.
#pragma once

#include "choice/split.hpp"

namespace lstkern {

struct Misfit {
  double saving = 0;  // in nats, against Gaussian errors about the split's plane
  bool bends = false;
};

// The most that a split's bulk saves by skewed or heavy-tailed errors, by a spread that changes and
// by a bend. Those two run along a column of X, or along `direction` (a fitted value for each row).
// May stop once it has saved `enough`.
Misfit best_misfit(const Split& split, const double* direction, double enough);

// Whether the bulk's residuals curve along the fitted values, clearly and by enough to matter.
bool bends_along_fitted_values(const Split& split);

// Whether over a third of the bulk has one response, as where it is censored or often zero. A plane
// along that value looks precise, but says nothing of the other rows.
bool rests_on_ties(const Split& split);

}  // namespace lstkern

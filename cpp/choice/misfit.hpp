// A model can be wrong while its rows are right. Its residuals then leave the plane smoothly, so
// that their neighbours in X predict them. Outliers jump.
#pragma once

#include "choice/cost.hpp"

namespace lstkern {

// The split that keeps all rows but those that jump, and its cost once each residual is described
// by its step from its neighbours'. None if the residuals are rough.
std::optional<std::pair<Split, double>> smooth_split(const Split& all, Judge& judge);

// Whether the bulk's residuals curve along the fitted values, clearly and by enough to matter.
bool bends_along_fitted_values(const Split& split);

}  // namespace lstkern

// From a split, which any rule may have made, to a settled fit of all rows.
#pragma once

#include "choice/split.hpp"
#include "kernel/stage.hpp"

namespace lstkern {

// If not, settling may take no short cut, since a few rows decide where the median lies.
bool is_majority_in_any_sample(const Split& split);

// The rows that a fit keeps, under each row's `spread` or null. It leaves the fit's residuals in
// the stage's first evaluator.
Mask kept_by(Stage& whole, const Settled& fit, const double* spread);

// The settled fit that is nearest to the split's plane, at whatever alpha gives it. None unless it
// is nearer than `farthest`.
std::optional<Settled> settle_near(Stage& whole, const Split& split, double farthest = kInfinity);

// The same under a model of the spread, which may be empty. If there is such a fit, `choice` gets
// it and the model.
bool settle_under(Stage& whole, const Split& split, const SpreadModel& model, Choice& choice);

}  // namespace lstkern

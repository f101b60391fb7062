// The spread by whose inverse square `weights="auto"` weights the rows.
#pragma once

#include "choice/split.hpp"
#include "kernel/spread.hpp"

namespace lstkern {

struct SpreadWeights {
  SpreadModel model;  // the typical good row has spread 1
  Vector params;      // of the plane that it was fitted with
};

// `kept` are the rows of the fit without weights. None if one spread serves.
std::optional<SpreadWeights> spread_for_weights(const Design& design, Mask kept);

}  // namespace lstkern

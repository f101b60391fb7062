// Judges each row against its own spread, where a spread that changes with the predictors explains
// the responses better than one spread does.
#pragma once

#include "choice/split.hpp"
#include "kernel/spread.hpp"

namespace lstkern {

struct SpreadSplit {
  SpreadModel model;
  Split split;
};

// `start` is the best split under one spread, which costs `nats`, and `rounding` is the least error
// that a residual has. Unless it `trims_a_tail`, only a clear trend is worth the time of a model.
std::optional<SpreadSplit> split_by_own_spread(const Split& start, double nats, double rounding,
                                               bool trims_a_tail);

}  // namespace lstkern

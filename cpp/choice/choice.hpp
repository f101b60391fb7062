// Under one spread: the usual fit, unless another settled fit is clearly better supported.
#pragma once

#include "choice/split.hpp"
#include "kernel/stage.hpp"

namespace lstkern {

struct OneSpread {
  Choice choice;
  std::optional<Split> split = {};  // of the sample; none if no split has a finite cost
  double nats = kInfinity;          // its cost
  double rounding = 0;              // the least error that a residual has
};

// `usual` is the best settled fit of the whole stage, and keeps the rows `kept` of the sample,
// which may be that stage itself.
OneSpread choose_alpha(Stage& whole, Stage& sample, const Settled& usual, const Mask& kept);

}  // namespace lstkern

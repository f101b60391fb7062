// The split that makes all responses most probable. It proposes a tight plane, and decides nothing.
#pragma once

#include "choice/cost.hpp"
#include "kernel/stage.hpp"

namespace lstkern {

struct Proposal {
  Split split;
  Cost cost;
  double support;          // in nats, beside the usual split
  bool is_smooth = false;  // its residuals follow their neighbours'
};

// The best one, and then the best with a clearly different plane unless that is clearly worse. None
// if the `usual` rows of the sample have no finite cost. The sample may be the whole stage itself.
std::vector<Proposal> propose(Stage& whole, Stage& sample, const Mask& usual, double rounding);

}  // namespace lstkern

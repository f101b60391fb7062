// Misfit: residuals that leave the plane smoothly, so that their neighbours in X predict them.
// Outliers jump.
#pragma once

#include "choice/split.hpp"

namespace lstkern {

// The split that keeps all rows but those that jump, if it costs clearly less than the `nats` of
// `start` once each residual is described by its step from a neighbour's.
std::optional<Split> split_by_neighbours(const Split& start, double nats, double rounding);

}  // namespace lstkern

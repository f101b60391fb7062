// alpha = "auto". docs/methods/default.md states the rule.
#pragma once

#include "kernel/stage.hpp"

namespace lstkern {

// `usual` is the best settled fit of the whole stage. `plan` searches again where gross rows may
// have swayed the first search.
Choice default_fit(Stage& whole, const Settled& usual, const Plan& plan);

}  // namespace lstkern

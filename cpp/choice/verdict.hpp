// The default rule for rows that have neither far values nor a pile.
#pragma once

#include "kernel/stage.hpp"

namespace lstkern {

// Whether so many rows lie exactly on the fit that it needs no judging.
bool is_proven_exact(const Settled& fit);

// `usual` is the best settled fit of the whole stage. It is returned where nothing can be judged.
Choice judge_rows(Stage& whole, const Settled& usual);

}  // namespace lstkern

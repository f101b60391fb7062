// alpha = "auto": the usual fit, unless another settled fit is clearly better supported.
// docs/alpha.md explains the rule.
#pragma once

#include "kernel/stage.hpp"

namespace lstkern {

// The alpha of the usual fit: about three standard deviations of Gaussian errors.
constexpr double kUsualAlpha = 4.5;

struct Choice {
  Settled fit;
  std::vector<Settled> rivals = {};
  Doubts doubts = {};
};

// `usual` is the best settled fit of the whole stage, and `leads` are planes that the search met.
Choice choose_alpha(Stage& whole, Settled usual, const Leads& leads);

}  // namespace lstkern

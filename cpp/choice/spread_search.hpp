// Chooses the terms along which the log of the spread changes, one at a time.
#pragma once

#include "choice/spread_terms.hpp"

namespace lstkern {

struct SpreadSearch {
  Mixture mixture;
  std::vector<TermColumn> columns = {};
  double log_probability = -kInfinity;  // less the price of the terms, once the search has ended
  double flat = -kInfinity;             // that under one spread
  double suspicion = 0;                 // of all the terms

  // With spreads in units of `typical`.
  SpreadModel model(double typical) const;
};

// None unless the chi-squared of some trend is `margin` more than chance would give the clearest.
// If the start `may_have_lost` the whole of the noisy end, no row need be an outlier.
std::optional<SpreadSearch> search_spread(const Split& start, double rounding, double margin,
                                          bool may_have_lost);

}  // namespace lstkern

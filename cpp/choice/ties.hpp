// Responses that tie. A plane along one value has no noise, but says nothing of the other rows.
#pragma once

#include "kernel/design.hpp"

namespace lstkern {

struct Ties {
  // Rows that are kept, and have no say in which others are: those at a floor or a ceiling that
  // the other responses run up to, or all that lie on a short scale, such as a rating.
  Mask pile;
  bool is_short_scale = false;  // then the other rows are codes
};

Ties find_ties(const Source& source);

// The largest unit of which the differences of the responses are multiples, or about 0.
double response_unit(const Source& source);

// The deviation of the responses' rounding errors, in the design's units.
double response_rounding(const Design& design);

}  // namespace lstkern

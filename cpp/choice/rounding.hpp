// How coarsely the responses were recorded.
#pragma once

#include "kernel/source.hpp"

namespace lstkern {

// The largest unit of which all differences between responses are multiples, such as 0.01 for
// values with two decimals. Next to nothing if they were not rounded.
double response_unit(const Source& source);

}  // namespace lstkern

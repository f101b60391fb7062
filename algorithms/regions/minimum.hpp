// The least sum of squares of some rows' residuals over a cone.
#pragma once

#include "regions/cone.hpp"

namespace lstkern::regions {

struct Minimum {
  double lower_bound;  // holds whatever rounding did to the search for `ray`
  Ray ray;             // with w = 1, or all zero if none was found
};

// A row's residual at a ray is dot(row, ray) / w. The rows are consumed.
Minimum minimise(std::vector<Ray>& rows, const Cone& cone);

}  // namespace lstkern::regions

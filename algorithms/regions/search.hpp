// The global minimum of Q, by branch and bound over the slopes.
//
// Once the median rows, the MAD rows and each row's side of them are fixed, the centre, the MAD
// and the cut-off are linear in the slopes. So the mask is constant on polyhedra, and Q is a
// convex quadratic on each. A cone is split along these boundaries until it lies in one such
// region, or until the rows that it surely keeps cost more than the best Q so far.
#pragma once

#include "lstkern/strategy.hpp"

namespace lstkern::regions {

// The number of parameters that move the mask: p, less an intercept of equal weights.
Index count_slopes(Problem& problem);

// Improves `params` to the minimum, or to a point just inside the open edge on which it lies.
// Returns whether the search was complete. Needs min_kept = 0 and at most three slopes.
bool minimise_objective(Problem& problem, double* params);

}  // namespace lstkern::regions

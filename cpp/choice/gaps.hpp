// Gross rows: those beyond a gap in a column, or in the residuals.
//
// Walk outward from the centre. A gap opens where the next distance is far beyond both the last one
// and the root mean square of those before it. A long tail has such gaps by chance, so a gap counts
// only if it is wide beside the spacing of the values that lead up to it.
#pragma once

#include "kernel/design.hpp"

namespace lstkern {

// The rows between one gap of a column and the next.
struct FarGroup {
  Index column;         // of the source, whose response is column predictors()
  double center, edge;  // in the caller's units; the rows before the gap are within `edge`
  double gap;           // the least distance in the group, over `edge`
  double squares;       // of the distances before the gap, over the square of `edge`
  Mask rows;
};

// Those of each predictor in turn and then of the response, from the inside out.
std::vector<FarGroup> far_groups(const Design& design);

// The last of the `distances` before the first gap whose ratio is over `least_gap`, or infinity.
double edge_before_gap(const Vector& distances, double least_gap, Team& team);

}  // namespace lstkern

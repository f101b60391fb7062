// The levels of factors, recognised from dummy and mostly constant columns.
//
// A level's rows alone decide one direction of the parameters. Samples miss rare levels, and Q
// is lower for a fit that follows a level's few outliers and trims the rest, so searches treat
// levels apart.
#pragma once

#include "kernel/scaling.hpp"

namespace lstkern {

struct Level {
  Index size;
  Rows rows;                   // all of them, or an even sample of a large level
  Vector direction;            // moves the fitted values of this level's rows only
  std::vector<Index> columns;  // its predictor; for a reference level, all of the factor's
};

std::vector<Level> find_levels(const Source& source, const Scaling& scaling, Team& team);

// The median of `shifts`, each of which would fit one row exactly. Shifts so large that they
// would drown the other parameters in rounding are left out; 0 if none remains.
double median_shift(Vector& shifts);

}  // namespace lstkern

// The levels of factors, recognised from dummy and mostly constant columns.
//
// A level's rows alone decide one direction of the parameters. Samples miss rare levels, and Q
// is lower for a fit that follows a level's few outliers and trims the rest, so searches treat
// levels apart.
#pragma once

#include "kernel/scaling.hpp"

namespace lstkern {

// Recognises a level's rows in any data. Those of a reference level have all of these values, and
// those of any other level do not.
struct LevelRule {
  std::vector<Index> columns;
  Vector values;
  bool reference;
};

struct Level {
  Index size;
  Rows rows;                   // all of them, or an even sample of a large level
  Vector direction;            // moves the fitted values of this level's rows only
  std::vector<Index> columns;  // its predictor; for a reference level, all of the factor's
  LevelRule rule;
};

// Every level that the columns suggest, even one with no rows or with all: a sample may miss what
// the whole data have.
std::vector<Level> possible_levels(const Source& source, const Scaling& scaling, Team& team);

// The levels that have some rows, but not all.
std::vector<Level> find_levels(const Source& source, const Scaling& scaling, Team& team);

// The median of `shifts`, each of which would fit one row exactly. Shifts so large that they
// would drown the other parameters in rounding are left out; 0 if none remains.
double median_shift(Vector& shifts);

}  // namespace lstkern

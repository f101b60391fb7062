// One partition of distributed data, near a guess at the fit. All is in working coordinates.
#pragma once

#include "kernel/design.hpp"

namespace lstkern {

// A row is in the band if its side of the centre or of a border differs anywhere within these.
struct BandLimits {
  const double* params;
  const double* metric;  // upper triangular, p by p
  double radius;         // bounds the length of metric * (other parameters - params)
  double center, center_radius;
  // Distances from the centre, in spreads, each with its margin. The first decides what is kept.
  std::vector<std::pair<double, double>> borders;
};

struct RowSums {
  Index count;
  Word hash;               // the sum of the rows' keys
  Vector triangle, total;  // of [W y], and of W
};

// `BandRows` in Python describes the fields.
struct BandRows {
  RowSums sure, unsure;
  std::vector<Index> counts;
  Index size = 0;
  Vector table, spreads;
  std::vector<Word> keys;
};

// Sums the kept rows, and lists those of the band whose keys are at most `last_key`. A row's key is
// a hash of its place, which counts on from `first_place`. `spread` is by row, or null.
BandRows classify(const Design& design, const double* spread, const BandLimits& limits,
                  Word first_place, Word last_key);

}  // namespace lstkern

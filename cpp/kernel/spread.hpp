// How the spread of the errors changes with the predictors:
//
//   spread = min(hypot(exp(constant + sum of slope * term), floor), cap)
#pragma once

#include "kernel/source.hpp"
#include "kernel/team.hpp"

namespace lstkern {

// A function of one predictor, in the caller's units. It is flat outside [low, high].
struct SpreadTerm {
  Index column;  // the caller's
  bool logarithmic;
  double anchor, unit, low, high;
  double slope = 0;

  // For rows first .. first + count. `out` has room for a whole number of packs.
  void of_rows(const Source& source, Index first, Index count, double* out) const;
};

// Rows farther than `reach` from `center` in one predictor are set aside: their spread is 0.
struct Fence {
  Index column;  // the caller's
  double center, reach;
};

struct SpreadModel {
  std::vector<SpreadTerm> terms;
  double constant = 0, floor = 0, cap = kInfinity;
  std::vector<Fence> fences = {};

  explicit operator bool() const { return !terms.empty() || !fences.empty(); }

  SpreadModel fences_alone() const { return {{}, 0, 0, kInfinity, fences}; }
  bool is_fenced_off(const Source& source, Index row) const;

  // Of each row of `source`.
  Buffer of_rows(const Source& source, Team& team) const;
};

// A deviation from the centre, as a multiple of a row's spread.
inline double in_spreads(double deviation, double spread) {
  return spread > 0 ? deviation / spread : kInfinity;
}

}  // namespace lstkern

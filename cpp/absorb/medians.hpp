// Each level's middle, where a mean would spread an outlier over the whole level.
#pragma once

#include "absorb/layout.hpp"

namespace lstkern {

// Sorts a level's values. It reads an even sample of a large level.
class LevelSorter {
 public:
  explicit LevelSorter(const Layout& layout) : layout_(layout) {}

  // The level has rows.
  const Vector& sorted(Index level, const double* values);

 private:
  const Layout& layout_;
  Vector sorted_;
  Buffer room_;
};

// Tukey's median polish: takes each level's median off `values`, factor by factor.
// It begins and ends with the leading factor, and visits the others `rounds` times.
void polish(const Layout& layout, double* values, Index rounds);

// Moves the median of each of a factor's levels to `effects`, unless that is null. With `totals`,
// only of the levels whose entry there is 0.
void polish_factor(const Layout& layout, Index factor, const Vector* totals, double* values,
                   double* effects);

// Moves from each leading level of each column to `origins` the point of its range nearest to 0.
// That loses no digits, whichever rows are wild.
void take_off_origins(const Layout& layout, double* table, Index width, double* origins);

}  // namespace lstkern

// Planes through p rows, by Gaussian elimination a row at a time.
#pragma once

#include "kernel/design.hpp"

namespace lstkern {

class Elemental {
 public:
  explicit Elemental(const Design& design);

  void clear() { pivots_.clear(); }
  Index rank() const { return static_cast<Index>(pivots_.size()); }

  // Takes the row if it adds rank.
  void offer(Index row);

  // Takes random rows until their rank is `wanted`, or no row adds any.
  void draw(Random& random, Index wanted);

  // Parameters that the rows leave free are 0.
  void solve(double* params) const;

 private:
  const Design& design_;
  Index p_, width_;
  Buffer echelon_, scratch_;  // row k is 1 at pivots_[k] and 0 at the earlier pivots
  Vector gains_;
  std::vector<Index> pivots_;
  Index offers_ = 0;
};

}  // namespace lstkern

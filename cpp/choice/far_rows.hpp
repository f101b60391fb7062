// Rows with a far value that the screen has left undecided have no say in the default fit. They
// come back only if they agree with the plane that the other rows choose.
#pragma once

#include "choice/split.hpp"
#include "kernel/stage.hpp"
#include "screen/gaps.hpp"

namespace lstkern {

class FarRows {
 public:
  FarRows(Stage& whole, std::vector<FarGroup> found);

  const Mask& rows() const { return far_; }

  FencedRows refused_by(const Split& others) const;

  // What has become of each group.
  std::vector<FarColumn> columns(const Choice& choice) const;

 private:
  Mask agreeing_rows(const FarGroup& group, const Split& others) const;
  // Rows that are far in several columns decide no one slope, unless they are wildly far.
  bool is_alone(const FarGroup& group) const {
    return group.gap > kWildGap || group.rows.without(far_twice_).count() > 0;
  }

  Stage& whole_;
  const Design& design_;
  std::vector<FarGroup> groups_;
  Mask far_, far_twice_;  // in some column, and in two or more
};

// Cells that are too near to set apart can spoil most rows. The other rows then fit far better
// alone. Less is enough in a table that `is_spoiled` by gross cells.
bool is_pulled_by_far_cells(const Split& split, bool is_spoiled);

}  // namespace lstkern

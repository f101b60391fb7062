// The tail of a column, as the rate at which its distances from the centre run out.
//
// In a tail that follows a power law, rows end at one rate for each unit of log distance, and in
// shorter tails the rate rises. A stretch in which it dips is a valley: it parts two populations.
#pragma once

#include "screen/thresholds.hpp"

namespace lstkern {

class Tail {
 public:
  explicit Tail(const Vector& ascending);

  // In nats, against one rate for an empty stretch that `count` rows lie beyond, and for its sides.
  double evidence_for_gap(double edge, double next, Index count) const;

  struct Cut {
    double edge, next;  // the neighbouring distances between which it is cut
    double squares;     // of those up to `edge`
    double evidence;
  };
  // The clearest one between these distances. It spans at least kGapRatio, and may hold a few rows.
  Cut valley(double start, double limit) const;

 private:
  struct Rate {
    double ends, exposure;  // the rows that end in a stretch, and the sum of their log ways in it
  };
  Index count_up_to(double distance) const;
  Rate rate(double low, double high) const;
  double evidence(double low, double next, Rate within) const;

  Vector distances_;  // ascending, without the zeros
  Vector logs_;       // the sums of the first so many
  Index zeros_, distinct_ = 0;
};

}  // namespace lstkern

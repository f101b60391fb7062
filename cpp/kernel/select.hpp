// Order statistics, in expected O(n) and at worst O(n log n).
#pragma once

#include <optional>

#include "kernel/mask.hpp"
#include "kernel/team.hpp"

namespace lstkern {

// The values hold no NaN.
void sort(Vector& values, Buffer& room);
Vector sorted(Vector values);

// Values hold no NaN, are left unchanged, and lie in a Buffer. With `around`, which is finite,
// the statistics are those of |value - around|.
class Selector {
 public:
  using Around = std::optional<double>;

  explicit Selector(Team& team) : team_(team) {}

  // `next` is infinite past the end.
  RankPair select(const double* values, Index count, Index rank, Around around = {});

  // For an even count, the mean of the two middle values.
  double median(const double* values, Index count, Around around = {}) {
    return middle(select(values, count, (count - 1) / 2, around), count);
  }
  static double middle(RankPair pair, Index count) {
    return count % 2 || pair.at == pair.next ? pair.at : pair.at / 2 + pair.next / 2;
  }

  // The rows of the `size` lowest values, and any that tie with them.
  Mask lowest(const double* values, Index count, Index size);

 private:
  RankPair select_directly(const double* values, Index count, Index rank, Around around);
  RankPair guess_bracket(const double* values, Index count, Index rank, Around around);
  Band collect_band(const double* values, Index count, RankPair bracket, Around around);

  Team& team_;
  Buffer left_, right_, sample_, band_;
};

}  // namespace lstkern

// The trimmed Gram matrix [W y]'[W y] of a mask, and its upper Cholesky factor. From one mask to
// the next only the rows that differ are added and removed.
#pragma once

#include "kernel/design.hpp"

namespace lstkern {

// Solves R x = column `column` of R for its first `column` entries, with 0 where R has no pivot.
void back_substitute(const double* factor, Index width, Index column, double* solution);

// Replaces `vector`, of that width, by (R'R)^-1 times it, passing over rows without a pivot.
void apply_inverse(const double* factor, Index width, Index p, double* vector);

// Loops::cholesky for p rows of a Gram matrix, in blocks that can be interrupted.
double cholesky(const double* gram, Index width, Index p, double threshold, double* factor,
                Watch& watch);

// Sets the upper triangle of `gram`, which has the design's width. `parts` is room to work in.
void sum_gram(const Design& design, const Mask& mask, double* gram, Buffer& parts);

class TrimmedGram {
 public:
  explicit TrimmedGram(const Design& design);

  // Makes the next move start from nothing, so that its bits depend on its mask alone.
  void reset() { valid_ = false; }
  void move_to(const Mask& mask);

  // The least share of a column's sum of squares that the columns before it leave unexplained:
  // 0 if the factor lacks a pivot.
  double least_pivot() const { return least_pivot_; }
  bool has_pivot(Index column) const { return factor_[column * (width_ + 1)] != 0; }
  bool representable() const;
  const double* factor() const { return factor_.data(); }

  // Whether a solve magnifies rounding by less than about `limit`. May cost O(p^3).
  bool error_growth_below(double limit) const;

 private:
  void rebuild(const Mask& mask);
  bool list_changes(const Mask& mask);
  void accumulate(const Rows& rows, double sign);
  bool update_factor();
  double cancellation() const;
  double squares_of(Index j) const { return gram_[j * (width_ + 1)]; }
  double unexplained(Index j) const { return square(factor_[j * (width_ + 1)]) / squares_of(j); }

  const Design& design_;
  Index p_, width_;
  Buffer gram_, factor_, parts_, row_, scratch_;
  Vector peaks_;  // the largest that each diagonal entry has been since the last rebuild
  Mask mask_;
  Rows joining_, leaving_;
  Index count_ = 0, churn_ = 0;
  double least_pivot_ = 0;
  bool valid_ = false;
};

}  // namespace lstkern

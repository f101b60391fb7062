// Steps on the few rows that can still change sides.
//
// Under skewed or heavy-tailed errors a fit creeps to its fixed point over dozens of steps. Once it
// moves little, only rows near the median, near a MAD from it or near the cut-off affect the next
// mask. A band holds a copy of those rows, and counts of the others. It is a shortcut and no proof:
// the caller goes on with steps on all rows, which find any row that the band should have held.
#pragma once

#include "kernel/trimmer.hpp"

namespace lstkern {

class RowBand {
 public:
  // `evaluator` has just trimmed the parameters `from` to `depth`, and a step leads on to `to`.
  // Null if they are so far apart that a band would hold too many rows to save anything.
  static std::unique_ptr<RowBand> around(const Design& design, Evaluator& evaluator, Rule rule,
                                         const Depth& depth, const Vector& from, const Vector& to);

  // Trims at `params`. False, with the mask unchanged, if they are beyond the band's reach.
  bool trim(const Vector& params);

  // Of all rows.
  const Mask& mask() const { return mask_; }
  // Stands for the mask, and is quick.
  Word hash() const { return kept_.hash(); }

 private:
  // The rows outside the band that lie below the median, within a MAD and within the cut-off.
  struct Outside {
    Index below = 0, within_mad = 0, kept = 0;
  };

  RowBand(const Design& design, Evaluator& evaluator, Rule rule, Rows rows, Outside outside,
          Index remaining, double reach);
  std::optional<RankPair> select(Index rank, Selector::Around around);
  std::optional<double> median(Index outside, Selector::Around around);

  Rule rule_;
  Rows rows_;
  Outside outside_;
  Index remaining_;  // the rows that are not set aside
  double reach_;
  Design band_;
  Buffer first_residuals_, residuals_, coefficients_;
  Selector selector_;
  Mask mask_, kept_;  // of all rows, and of the band's
};

}  // namespace lstkern

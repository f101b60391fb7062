// Collects the splits that are worth judging, by clipping from a few starts.
//
// A clip keeps the rows within some standard deviations of the kept rows' own fit, and repeats.
// Outliers inflate the MAD, but not that deviation.
#pragma once

#include <deque>
#include <functional>

#include "choice/split.hpp"
#include "kernel/leads.hpp"

namespace lstkern {

class Splitter {
 public:
  // No split keeps fewer than `fewest` rows.
  Splitter(const Design& design, Fitter& fitter, Index fewest);

  // The split with just these rows, or null if they have no finite fit. Pointers stay valid.
  const Split* add(const Mask& kept);

  // Adds where a clip from these rows ends. Null if it has no finite fit.
  const Split* clip(Mask kept, double deviations);

  // Adds all rows, what `usual` readmits, and what grows from `leads` and from least squares.
  void explore(const Split& usual, const Leads& leads, const std::function<bool()>& late);

  // Clips from a split's bulk and the rows that it could not have predicted better, as when it has
  // lost one end of a curve. Returns the most leverage that a trimmed row has.
  double readmit(const Split& split);

  const std::deque<Split>& splits() const { return splits_; }

 private:
  const Split* widen(Mask core);
  std::vector<Vector> tightest_first(std::vector<Vector> planes);
  bool grow_from(Vector params, int steps);
  Mask enough_rows_within(const double* residuals, double reach);

  const Design& design_;
  Fitter& fitter_;
  Index fewest_;
  Selector selector_;
  std::deque<Split> splits_;
  std::vector<const Split*> grown_;
  std::vector<std::pair<Word, const Split*>> visited_;  // masks of clips, and where each ended
};

}  // namespace lstkern

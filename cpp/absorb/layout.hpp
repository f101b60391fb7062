// Which level of each absorbed factor a row belongs to.
//
// The rows are sorted by the leading factor, so each of its levels is a run of rows. Levels are
// numbered through all factors, the leading factor's first.
#pragma once

#include "kernel/team.hpp"

namespace lstkern {

using Flag = unsigned char;

class Layout {
 public:
  // `codes` holds n codes for each factor in turn, each below that factor's entry in `counts`.
  Layout(const Row* codes, Index n, const std::vector<Index>& counts, Team& team);

  Team& team() const { return team_; }
  Index n() const { return n_; }
  Index factors() const { return static_cast<Index>(firsts_.size()) - 1; }
  Index leading_levels() const { return firsts_[1]; }
  Index levels() const { return firsts_.back(); }

  // A row's levels of the factors - 1 other factors, counted from the first of those levels.
  const Row* others(Index row) const { return others_.data() + row * (factors() - 1); }

  // A level's rows are member(at) for begin(level) <= at < begin(level + 1).
  Index begin(Index level) const { return begins_[level]; }
  Index size(Index level) const { return begins_[level + 1] - begins_[level]; }
  Index member(Index at) const { return at < n_ ? at : members_[at - n_]; }

  // At most `most` stretches of a factor's levels, with about equally many rows: their ends.
  // They do not depend on the threads, so neither does a sum over them.
  std::vector<Index> stretches(Index factor, Index most) const;

  // Calls task(first, end) on stretches that cover a factor's levels.
  void share_levels(Index factor, const std::function<void(Index, Index)>& task) const;

  // Per level, the total weight of its kept rows. Null weights are all 1.
  Vector totals(const Flag* kept, const double* weights) const;

 private:
  Team& team_;
  Index n_;
  std::vector<Index> firsts_, begins_;
  Rows others_, members_;
};

// Numbers the connected parts of the graph in which each row joins its levels of two factors.
// Returns the part of each level of `first`, and then of each level of `second`.
Rows connected_parts(const Row* first, const Row* second, Index n, Index first_count,
                     Index second_count);

}  // namespace lstkern

// Elastic nets on several masks of the same columns, such as the folds of a cross-validation.
//
// They go down a path together, so that one pass through memory scans the columns for all of them.
// Threads share out the nets and the blocks of columns, and no sum depends on how.
#pragma once

#include "kernel/team.hpp"
#include "penalised/net.hpp"

namespace lstkern {

class Nets {
 public:
  Nets(const Columns& columns, int threads, Watch::Poll poll);

  Index count() const { return count_; }
  const Net& operator[](Index i) const { return *nets_[i]; }

  // Gives each net a mask of n flags, with a row at least. If `warm`, each keeps its slopes.
  void move_to(const bool* masks, Index count, bool warm);

  // Minimises from the present slopes, and writes a column of residuals per net. False if a net
  // gave up.
  bool solve(const Penalty& penalty, double* residuals);

  void dismiss() { team_.dismiss(); }

 private:
  template <class Visit>
  void for_each_block(Visit visit);
  void scan(const std::vector<Net*>& nets);

  struct Workspace {
    Curvature curvature;
    Buffer squares;
  };

  Columns columns_;
  Index block_;
  std::vector<std::unique_ptr<Net>> nets_;
  Index count_ = 0;
  std::vector<Workspace> workspaces_;
  Team team_;
};

}  // namespace lstkern

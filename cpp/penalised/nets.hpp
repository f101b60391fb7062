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
  Nets(const Columns& columns, int threads, Watch::Poll poll)
      : columns_(columns),
        block_(padded(divide_up(kBlockValues, columns.width))),
        workspaces_(threads),
        team_(threads, 1, std::move(poll)) {}

  Index count() const { return count_; }
  const Net& operator[](Index i) const { return *nets_[i]; }

  // Gives each net a mask of n flags, with a row at least. If `warm`, each keeps its slopes.
  void move_to(const bool* masks, Index count, bool warm) {
    count_ = 0;  // in case of an interruption
    std::vector<Net*> nets;
    for (Index i = 0; i < count; ++i) {
      if (i == static_cast<Index>(nets_.size())) nets_.push_back(std::make_unique<Net>(columns_));
      nets.push_back(nets_[i].get());
      nets[i]->fold().move_to(masks + i * columns_.n);
    }
    for_each_block([&](Index first, Index size, Workspace& workspace) {
      const double* values = columns_.column(first);
      double* squares = workspace.squares.reserve(block_ * columns_.width);
      for (Index i = 0, end = size * columns_.width; i < end; ++i)
        squares[i] = values[i] * values[i];
      for (Net* net : nets) net->fold().measure(first, size, squares);
    });
    // A single net is the fit itself, whose last digits only the residuals give.
    const Index k = columns_.k;
    const bool by_gram = count > 1 && k <= columns_.n && count * k * k <= kMostProducts;
    team_.run(count, [&](Index i, int) { nets[i]->restart(warm, by_gram); });
    if (!by_gram) scan(nets);
    count_ = count;
  }

  // Minimises from the present slopes, and writes a column of residuals per net. False if a net
  // gave up.
  bool solve(const Penalty& penalty, double* residuals) {
    std::vector<Net*> unsolved;
    for (Index i = 0; i < count_; ++i) unsolved.push_back(nets_[i].get());
    std::atomic<bool> converged{true};
    for (bool first = true; !unsolved.empty(); first = false) {
      team_.run(static_cast<Index>(unsolved.size()), [&](Index i, int worker) {
        Net& net = *unsolved[i];
        if (first) net.aim(penalty);
        if (!first && !net.admit_violators()) {
          unsolved[i] = nullptr;
        } else if (!net.descend(workspaces_[worker].curvature, team_.watch())) {
          converged = false;
        }
      });
      drop_if(unsolved, [](const Net* net) { return !net; });
      if (!unsolved.empty() && !unsolved[0]->by_gram()) scan(unsolved);
    }
    team_.run(count_,
              [&](Index i, int) { nets_[i]->write_residuals(residuals + i * columns_.width); });
    return converged;
  }

  void dismiss() { team_.dismiss(); }

 private:
  // A block of this many values stays in the first-level cache while every net reads it.
  static constexpr Index kBlockValues = 2048;
  // Blocks that a thread takes at a time.
  static constexpr Index kBlocksPerTask = 8;
  // The Gram matrices of all nets may take 128 MB.
  static constexpr Index kMostProducts = Index{1} << 24;

  // Calls visit(first column, count, workspace).
  template <class Visit>
  void for_each_block(Visit visit) {
    const Index stretch = block_ * kBlocksPerTask;
    team_.run(divide_up(columns_.k, stretch), [&](Index task, int worker) {
      team_.watch().check();
      const Index end = std::min(columns_.k, (task + 1) * stretch);
      for (Index first = task * stretch; first < end; first += block_) {
        visit(first, std::min(block_, end - first), workspaces_[worker]);
      }
    });
  }

  void scan(const std::vector<Net*>& nets) {
    for_each_block([&](Index first, Index count, Workspace&) {
      for (Net* net : nets) net->scan(first, count);
    });
  }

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

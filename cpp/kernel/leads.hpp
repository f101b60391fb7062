// The planes that a search met on its way. Settling at the usual alpha can ruin a good plane, so
// the choice of alpha starts from these, whatever the strategy.
#pragma once

#include "kernel/candidate.hpp"

namespace lstkern {

class Stage;

// What it holds does not depend on the number of threads.
class Leads {
 public:
  // While one of these lives, calls come in any order, and shortlists are passed over.
  class Unordered {
   public:
    explicit Unordered(Leads& leads) : leads_(leads) { ++leads_.unordered_; }
    ~Unordered() { --leads_.unordered_; }

   private:
    Leads& leads_;
  };

  // Replaces the stage's earlier shortlist.
  void note_shortlist(const Stage* stage, const std::vector<Candidate>& candidates);
  // `standing` is that of the fit on which the proposal settled.
  void note_proposal(const double* params, Index p, Standing standing);

  // The best of each shortlist, then the second best, and so on.
  std::vector<Vector> shortlisted() const;
  // As the strategy gave them, and so perhaps rough.
  std::vector<Vector> proposed() const;

 private:
  std::vector<std::pair<const Stage*, std::vector<Vector>>> shortlists_;
  std::vector<std::pair<Standing, Vector>> proposals_;  // in order
  std::atomic<int> unordered_{0};
  std::mutex mutex_;
};

}  // namespace lstkern

#include "kernel/leads.hpp"

namespace lstkern {
namespace {

// Of one shortlist: more than the finalists of the staged search.
constexpr std::size_t kMostLeads = 8;
// Enough that some are clean, even if they are planes through a few random rows.
constexpr std::size_t kMostProposals = 64;

}  // namespace

void Leads::note_shortlist(const Stage* stage, const std::vector<Candidate>& candidates) {
  if (unordered_ > 0) return;
  auto list = std::find_if(shortlists_.begin(), shortlists_.end(),
                           [stage](const auto& entry) { return entry.first == stage; });
  if (list == shortlists_.end()) list = shortlists_.insert(list, {stage, {}});
  std::vector<Vector>& planes = list->second;
  planes.resize(std::min(candidates.size(), kMostLeads));
  for (std::size_t k = 0; k < planes.size(); ++k) planes[k] = candidates[k].params;
}

void Leads::note_proposal(const double* params, Index p, Standing standing) {
  if (!all_finite(params, p)) return;
  std::pair<Standing, Vector> proposal{standing, Vector(params, params + p)};
  const std::lock_guard<std::mutex> lock(mutex_);
  proposals_.insert(std::upper_bound(proposals_.begin(), proposals_.end(), proposal), proposal);
  if (proposals_.size() > kMostProposals) proposals_.pop_back();
}

std::vector<Vector> Leads::shortlisted() const {
  std::vector<Vector> planes;
  for (std::size_t k = 0; k < kMostLeads; ++k) {
    for (const auto& list : shortlists_) {
      if (k < list.second.size()) planes.push_back(list.second[k]);
    }
  }
  return planes;
}

std::vector<Vector> Leads::proposed() const {
  std::vector<Vector> planes;
  for (const auto& proposal : proposals_) planes.push_back(proposal.second);
  return planes;
}

}  // namespace lstkern

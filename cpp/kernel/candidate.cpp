#include "kernel/candidate.hpp"

#include <numeric>
#include <unordered_set>

namespace lstkern {
namespace {

// Takes the best by each ranking in turn, passing over those whose mask under the first is taken.
void take(std::vector<Candidate>& candidates, const std::vector<Standing Candidate::*>& rankings,
          Index keep) {
  drop_if(candidates, [](const Candidate& candidate) { return !candidate.usable(); });
  std::vector<std::vector<Candidate*>> orders;  // the best last
  for (const auto by : rankings) {
    auto& order = orders.emplace_back(candidates.size());
    std::iota(order.rbegin(), order.rend(), candidates.data());
    std::stable_sort(order.rbegin(), order.rend(),
                     [by](auto a, auto b) { return a->*by < b->*by; });
  }
  std::vector<Candidate> taken;
  std::unordered_set<Word> seen;
  for (Index turn = 0; turn < keep; ++turn) {
    auto& order = orders[turn % orders.size()];
    while (!order.empty() && !seen.insert((order.back()->*rankings[0]).hash).second)
      order.pop_back();
    if (order.empty()) break;
    taken.push_back(std::move(*order.back()));
  }
  candidates = std::move(taken);
}

}  // namespace

void CandidatePool::rank(Index keep) { take(candidates, {&Candidate::standing}, keep); }

// A tight cluster of outliers can have the lowest Q at alpha = 1, and a fit that has not yet shed
// its outliers a high Q at the problem's alpha, so each order alone loses some right fits.
void CandidatePool::shortlist(Index keep) {
  take(candidates, {&Candidate::tight_standing, &Candidate::standing}, keep);
}

}  // namespace lstkern

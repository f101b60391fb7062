#include "kernel/candidate.hpp"

#include <numeric>
#include <unordered_set>

namespace lstkern {
namespace {

using Order = std::vector<std::size_t>;

template <class Before>
Order order_by(const std::vector<Candidate>& candidates, Before before) {
  Order order(candidates.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](auto a, auto b) { return before(candidates[a], candidates[b]); });
  return order;
}

bool lower_objective(const Candidate& a, const Candidate& b) { return a.standing < b.standing; }

// Takes from the orders by turns, passing over candidates whose `identity` has been taken.
void take(std::vector<Candidate>& candidates, const std::vector<Order>& orders,
          Standing Candidate::* identity, Index keep) {
  std::vector<Candidate> taken;
  std::unordered_set<Word> seen;
  std::vector<std::size_t> next(orders.size());
  for (std::size_t turn = 0; static_cast<Index>(taken.size()) < keep; ++turn) {
    const Order& order = orders[turn % orders.size()];
    std::size_t& k = next[turn % orders.size()];
    while (k < order.size() && !(candidates[order[k]].usable() &&
                                 seen.insert((candidates[order[k]].*identity).hash).second)) {
      ++k;
    }
    if (k == order.size()) break;
    taken.push_back(std::move(candidates[order[k++]]));
  }
  candidates = std::move(taken);
}

}  // namespace

void CandidatePool::rank(Index keep) {
  take(candidates, {order_by(candidates, lower_objective)}, &Candidate::standing, keep);
}

// A tight cluster of outliers can have the lowest Q at alpha = 1, and a fit that has not yet shed
// its outliers a high Q at the problem's alpha, so each order alone loses some right fits.
void CandidatePool::shortlist(Index keep) {
  const auto tighter = [](const Candidate& a, const Candidate& b) {
    return a.tight_standing < b.tight_standing;
  };
  take(candidates, {order_by(candidates, tighter), order_by(candidates, lower_objective)},
       &Candidate::tight_standing, keep);
}

}  // namespace lstkern

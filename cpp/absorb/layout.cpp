#include "absorb/layout.hpp"

#include <numeric>

namespace lstkern {
namespace {

// Fewer rows than this are not worth handing to a thread.
constexpr Index kLeastStretch = 16384;

}  // namespace

Layout::Layout(const Row* codes, Index n, const std::vector<Index>& counts, Team& team)
    : team_(team), n_(n), firsts_(counts.size() + 1) {
  std::partial_sum(counts.begin(), counts.end(), firsts_.begin() + 1);
  begins_.resize(levels() + 1);
  for (Index factor = 0; factor < factors(); ++factor) {
    for (Index i = 0; i < n; ++i) ++begins_[firsts_[factor] + codes[factor * n + i] + 1];
  }
  std::partial_sum(begins_.begin(), begins_.end(), begins_.begin());
  others_.resize(n * (factors() - 1));
  members_.resize(others_.size());
  std::vector<Index> next(begins_.begin() + leading_levels(), begins_.end());
  for (Index factor = 1; factor < factors(); ++factor) {
    for (Index i = 0; i < n; ++i) {
      const Index other = firsts_[factor] - leading_levels() + codes[factor * n + i];
      others_[i * (factors() - 1) + factor - 1] = static_cast<Row>(other);
      members_[next[other]++ - n] = static_cast<Row>(i);
    }
  }
}

std::vector<Index> Layout::stretches(Index factor, Index most) const {
  const Index count = std::max<Index>(1, std::min(most, n_ / kLeastStretch));
  const auto first = begins_.begin() + firsts_[factor], end = begins_.begin() + firsts_[factor + 1];
  std::vector<Index> ends;
  for (Index k = 0; k < count; ++k) {
    ends.push_back(std::lower_bound(first, end, *first + k * n_ / count) - begins_.begin());
  }
  ends.push_back(firsts_[factor + 1]);
  return ends;
}

void Layout::share_levels(Index factor, const std::function<void(Index, Index)>& task) const {
  const std::vector<Index> ends = stretches(factor, n_);
  team_.run(static_cast<Index>(ends.size()) - 1, [&](Index k, int) {
    team_.watch().check();
    task(ends[k], ends[k + 1]);
  });
}

Vector Layout::totals(const Flag* kept, const double* weights) const {
  Vector totals(levels());
  for (Index factor = 0; factor < factors(); ++factor) {
    share_levels(factor, [&](Index first, Index end) {
      for (Index level = first; level < end; ++level) {
        Index count = 0;
        double total = 0;
        if (weights) {
          for (Index at = begin(level); at < begin(level + 1); ++at) {
            total += kept[member(at)] * weights[member(at)];
          }
        } else {
          for (Index at = begin(level); at < begin(level + 1); ++at) count += kept[member(at)];
        }
        totals[level] = total + real(count);
      }
    });
  }
  return totals;
}

Rows connected_parts(const Row* first, const Row* second, Index n, Index first_count,
                     Index second_count) {
  // Each level points to an earlier one of its part, or to itself if it is the earliest.
  Rows earlier(first_count + second_count);
  std::iota(earlier.begin(), earlier.end(), Row{0});
  const auto earliest = [&](Index level) {
    while (earlier[level] != level) level = earlier[level] = earlier[earlier[level]];
    return static_cast<Row>(level);
  };
  for (Index i = 0; i < n; ++i) {
    const Row a = earliest(first[i]), b = earliest(first_count + second[i]);
    earlier[std::max(a, b)] = std::min(a, b);
  }
  Rows parts(earlier.size());
  Row count = 0;
  for (Index level = 0; level < first_count + second_count; ++level) {
    parts[level] = earlier[level] == level ? count++ : parts[earlier[level]];
  }
  return parts;
}

}  // namespace lstkern

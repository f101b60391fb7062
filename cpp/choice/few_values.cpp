#include "choice/few_values.hpp"

#include <iterator>
#include <map>

namespace lstkern {
namespace {

// The steps of a short scale. A longer one leaves room for outliers.
constexpr std::size_t kMostSteps = 20;
// Ties are common in counts and ratings. They explain a fit only if it keeps less than this share.
constexpr double kSlimShare = 2.0 / 3;

// How often each response occurs. Empty if there are over `most`, or if fewer than two repeat: one
// value that does is a constant among outliers.
std::map<double, Index> tally(const Source& source, const Rows& rows, std::size_t most) {
  std::map<double, Index> counts;
  Index repeated = 0;
  for (const Row row : rows) {
    repeated += ++counts[source.value(row, source.predictors())] == 2;
    if (counts.size() > most) return {};
  }
  if (repeated < 2) counts.clear();
  return counts;
}

}  // namespace

bool rests_on_ties(const Source& source, const Rows& rows) {
  Vector responses;
  for (const Row row : rows) responses.push_back(source.value(row, source.predictors()));
  std::sort(responses.begin(), responses.end());
  const std::size_t third = std::max<std::size_t>(responses.size() / 3, 1);
  for (std::size_t k = third; k < responses.size(); ++k) {
    if (responses[k] == responses[k - third]) return true;
  }
  return false;
}

bool is_slim_and_tied(const Source& source, const Mask& kept) {
  return real(kept.count()) < kSlimShare * real(source.n) && rests_on_ties(source, kept.rows());
}

bool takes_few_values(const Source& source, const Rows& rows) {
  return !tally(source, rows, 2 * kMostSteps).empty();
}

bool is_on_short_scale(const Source& source) {
  const auto counts = tally(source, Mask::all(source.n).rows(), kMostSteps + 1);
  if (counts.empty()) return false;
  double step = kInfinity;
  for (auto low = counts.begin(), high = std::next(low); high != counts.end(); ++low, ++high) {
    step = std::min(step, high->first - low->first);
  }
  return std::round((counts.rbegin()->first - counts.begin()->first) / step) <= kMostSteps;
}

}  // namespace lstkern

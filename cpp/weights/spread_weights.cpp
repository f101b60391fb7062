#include "weights/spread_weights.hpp"

#include "choice/rounding.hpp"
#include "choice/spread_search.hpp"

namespace lstkern {
namespace {

// A trend of less than this chi-squared beyond chance never pays the price of its term.
constexpr double kLeastTrend = 1;
// No row is trusted much more than this share of the good rows, or than this many typical ones.
constexpr double kQuietShare = 0.02, kMostWeight = 400;
// The floor adds to every spread in squares, so it lies this far below theirs.
constexpr double kBelowQuiet = 0.6;

}  // namespace

std::optional<SpreadWeights> spread_for_weights(const Design& design, Mask kept) {
  Fitter fitter(design);
  const std::optional<Split> start = Split::of(design, fitter, std::move(kept));
  if (!start || !(start->variance() > 0)) return {};
  const double unit = response_unit(design.source()) / design.scaling().columns.back().unit;
  const double rounding = std::max(unit / std::sqrt(12.0), 1e-9 * std::sqrt(start->variance()));
  const std::optional<SpreadSearch> best = search_spread(*start, rounding, kLeastTrend, false);
  if (!best || !(best->log_probability > best->flat)) return {};
  Vector seen;
  for (Index i = 0; i < design.n(); ++i) {
    if (best->mixture.good()[i] > 0.5) seen.push_back(std::exp(best->mixture.log_spreads()[i]));
  }
  if (2 * static_cast<Index>(seen.size()) <= design.n()) return {};
  const double typical = quantile(seen, 0.5);
  SpreadModel model = best->model(typical);
  model.floor =
      std::max(kBelowQuiet * quantile(seen, kQuietShare) / typical, 1 / std::sqrt(kMostWeight));
  model.cap = kMostWeight * *std::max_element(seen.begin(), seen.end()) / typical;
  if (!std::isfinite(model.constant + model.floor + model.cap)) return {};
  return SpreadWeights{std::move(model), best->mixture.params()};
}

}  // namespace lstkern

#include "weights/spread_weights.hpp"

#include "choice/separation.hpp"
#include "choice/ties.hpp"

namespace lstkern {
namespace {

// No row is trusted much more than this share of the good rows, or than this many typical ones.
constexpr double kQuietShare = 0.02, kMostWeight = 400;
// The floor adds to every spread in squares, so it lies this far below theirs.
constexpr double kBelowQuiet = 0.6;

}  // namespace

std::optional<SpreadWeights> spread_for_weights(const Design& design, Mask kept) {
  const std::optional<Split> start = Split::of(design, std::move(kept));
  if (!start || !(start->variance() > 0)) return {};
  Student student(*start, std::max(response_rounding(design), 1e-9 * std::sqrt(start->variance())));
  if (!fit_unseparated(student, start->kept()) || !student.relax()) return {};
  const double typical = student.scale_quantile(0.5);
  SpreadModel model = student.model(typical);
  if (!model) return {};
  model.floor = std::max(kBelowQuiet * student.scale_quantile(kQuietShare) / typical,
                         1 / std::sqrt(kMostWeight));
  model.cap = kMostWeight * student.scale_quantile(1) / typical;
  if (!std::isfinite(model.constant + model.floor + model.cap)) return {};
  return SpreadWeights{std::move(model), student.params()};
}

}  // namespace lstkern

#include "choice/own_spread.hpp"

#include "choice/contest.hpp"
#include "choice/spread_search.hpp"

namespace lstkern {
namespace {

// Fewer rows than this seldom show a clear trend, and cost little to model.
constexpr Index kFewRows = 40;
// Good rows are kept within this many scales of their t law, which is 3.6 Gaussian deviations.
// Few rows tell their spread only roughly, so at this many the reach would double.
constexpr double kReach = 4, kReachRows = 5;
// No row within this many scales is trimmed. Outliers that begin there are a long tail, not a
// group.
constexpr double kTailReach = 3;
// A kept row has full weight, so no row is allowed more spread than this quantile of the good rows.
constexpr double kCapShare = 0.85;
// Nor more than this many times the median spread, or wild rows in one region could break the fit.
constexpr double kMostSpread = 50;
// The floor brings this share of the kept rows within the cut-off of least squares.
constexpr double kFloorShare = 0.98;

// From a fitted mixture to a cut-off about least squares.
std::optional<SpreadSplit> split_of(const SpreadSearch& model, const Split& start) {
  const Design& design = start.design();
  const Mixture& mixture = model.mixture;
  const Index n = design.n();
  Vector spreads(n), seen, residuals;
  for (Index i = 0; i < n; ++i) {
    spreads[i] = std::exp(mixture.log_spreads()[i]);
    if (mixture.good()[i] <= 0.5) continue;
    seen.push_back(spreads[i]);
    residuals.push_back(mixture.residuals()[i]);
  }
  if (2 * static_cast<Index>(seen.size()) <= n) return {};
  const double cap = std::min(quantile(seen, kCapShare), kMostSpread * quantile(seen, 0.5));
  const double middle = quantile(residuals, 0.5);
  const double reach = kReach * (1 + kReachRows / real(n)) * std::exp(std::abs(mixture.skew()));
  // A spread is no reason to cut deeper into a tail than one spread did.
  Mask kept = mixture.nearest_outliers() < kTailReach ? start.kept() : Mask(n);
  double cutoff = 0;
  for (Index i = 0; i < n; ++i) {
    spreads[i] = std::min(spreads[i], cap);
    const double away = std::abs(mixture.residuals()[i] - middle) / spreads[i];
    if (!(away <= (mixture.good()[i] > 0.5 ? reach : kTailReach))) continue;
    kept.set(i);
    cutoff = std::max(cutoff, away);
  }

  // Least squares knows the plane less well than the quiet rows do, and the floor allows for that.
  Fitter fitter(design);
  std::optional<Split> split = cutoff > 0 ? Split::of(design, fitter, kept) : std::nullopt;
  if (!split || !all_finite(split->residuals(), n)) return {};
  const double center = Selector(design.team()).median(split->residuals(), n);
  Vector needs(n), needs_of_kept;
  for (Index i = 0; i < n; ++i) {
    const double away = (split->residuals()[i] - center) / cutoff;
    needs[i] = away * away - spreads[i] * spreads[i];
    if (kept.has(i)) needs_of_kept.push_back(needs[i]);
  }
  const double floor = std::sqrt(std::max(quantile(needs_of_kept, kFloorShare), 0.0));
  for (Index i = 0; i < n; ++i) {
    if (needs[i] <= floor * floor) kept.set(i);
  }

  const double typical = std::hypot(quantile(seen, 0.5), floor);
  SpreadModel found = model.model(typical);
  found.floor = floor / typical;
  found.cap = std::hypot(cap, floor) / typical;
  split = Split::of(design, fitter, kept);
  if (!split || !std::isfinite(found.constant + found.cap)) return {};
  return SpreadSplit{std::move(found), std::move(*split)};
}

}  // namespace

std::optional<SpreadSplit> split_by_own_spread(const Split& start, double nats, double rounding,
                                               bool trims_a_tail) {
  const Design& design = start.design();
  const Index n = design.n();
  const double margin =
      trims_a_tail || n < kFewRows ? 0 : 2 * (kClear + std::log(real(kShapesPerColumn)));
  const std::optional<SpreadSearch> best = search_spread(start, rounding, margin, true);
  if (!best) return {};
  const double found = best->log_probability, flat = best->flat;
  // The cost of a split has paid for four parameters of scale and outliers, and a mixture has not.
  // That benefit of the doubt shrinks with what the split trims.
  const double unpaid = 2 * std::log(real(n)) * real(start.count()) / real(n);
  const double of_split = unpaid - nats - real(design.p()) / 2 * std::log(2 * kPi);
  if (!(found > flat && found > of_split + best->suspicion)) return {};
  std::optional<SpreadSplit> uneven = split_of(*best, start);
  // One spread serves where it keeps the same rows, unless the evidence against it is clear.
  if (uneven && uneven->split.kept() == start.kept() && found < flat + kClear) return {};
  return uneven;
}

}  // namespace lstkern

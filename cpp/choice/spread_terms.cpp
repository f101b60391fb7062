#include "choice/spread_terms.hpp"

#include "kernel/select.hpp"
#include "screen/thresholds.hpp"

namespace lstkern {
namespace {

// A term is flat over this share of the rows at each end, and over a few, so no row sets its slope.
constexpr double kFlatShare = 0.01;
// A log is shifted by at least its column's width over this. Shifted by as many widths it is a
// line.
constexpr double kMostShift = 1000;
// The distance from the median levels off within this share of the way to the nearer end.
constexpr double kLevelShare = 0.1;

}  // namespace

double quantile(const Buffer& values, Index count, double share, Team& team) {
  const double rank = share * real(count - 1), part = rank - std::floor(rank);
  const RankPair pair = Selector(team).select(values.data(), count, static_cast<Index>(rank));
  return part > 0 && pair.at != pair.next ? (1 - part) * pair.at + part * pair.next : pair.at;
}

std::vector<TermColumn> spread_terms(const Design& design, bool only_monotone) {
  const Source& source = design.source();
  const Index n = source.n;
  const double flat = std::clamp(real(kFewRows - 1) / real(n - 1), kFlatShare, 0.5);
  std::vector<TermColumn> terms(2 * source.predictors());
  design.team().run(source.predictors(), [&](Index j, int) {
    Buffer values(n);
    design.team().watch().check();
    source.visit_column(j, 0, n, [&](Index i, double value) { values[i] = value; });
    const auto at = [&](double share) { return quantile(values, n, share, design.team()); };
    const double low = at(flat), middle = at(0.5), high = at(1 - flat);
    const auto [near, far] = std::minmax({middle - low, high - middle});
    if (far < 1e-9 * std::abs(middle)) return;  // it varies by rounding alone
    const auto add = [&](Index place, double anchor, double unit, bool is_log) {
      if (!(unit > 0 && (high - low) / unit < kInfinity)) return;
      terms[place] = TermColumn::of({source.columns[j], is_log, anchor, unit, low, high}, source);
    };
    // This shift puts the median halfway between the ends.
    const double shift = std::max(near / far * (near / (far - near)), 1 / kMostShift);
    add(2 * j, near == middle - low ? low : high, far * std::min(shift, kMostShift),
        shift < kMostShift);
    if (!only_monotone) add(2 * j + 1, middle, kLevelShare * near, true);
  });
  drop_if(terms, [](const TermColumn& column) { return !column.values.data(); });
  return terms;
}

}  // namespace lstkern

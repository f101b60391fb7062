#include "choice/ties.hpp"

#include "kernel/select.hpp"
#include "screen/thresholds.hpp"

namespace lstkern {
namespace {

// A smaller share of the rows draws no plane to itself.
constexpr double kPileShare = 0.15;
// The steps of a short scale, whose mode also holds two piles' worth. More leave room for outliers.
constexpr Index kScaleSteps = 20;

struct Tally {
  Vector values, shares;  // the distinct responses in ascending order

  Tally(const Source& source, const Rows& rows) {
    Vector all;
    all.reserve(rows.size());
    for (const Row row : rows) all.push_back(source.value(row, source.predictors()));
    all = sorted(std::move(all));
    for (auto first = all.begin(), end = first; first != all.end(); first = end) {
      end = std::find_if(first, all.end(), [=](double value) { return value != *first; });
      values.push_back(*first);
      shares.push_back(real(end - first) / static_cast<double>(all.size()));
    }
  }

  Index size() const { return static_cast<Index>(values.size()); }
  Index mode() const { return std::max_element(shares.begin(), shares.end()) - shares.begin(); }
  double between(Index k, Index other) const {
    return 0 <= other && other < size() ? std::abs(values[other] - values[k]) : kInfinity;
  }

  // The values about the mode, up to a gap that is as wide as they are.
  std::pair<Index, Index> run() const {
    Index low = mode(), high = low;
    const double step = std::min(between(low, low - 1), between(low, low + 1));
    for (Index before = -1; high - low > before;) {
      const double widest = std::max(between(low, high), kGapSteps * step) * (1 - 1e-9);
      before = high - low;
      low -= between(low, low - 1) < widest;
      high += between(high, high + 1) < widest;
    }
    return {low, high};
  }

  // Whether it is a floor or a ceiling of the values on one side. A minority that lies apart from
  // them is a code, and a constant with a few far values is an exact fit.
  bool is_pile(Index k, Index side) const {
    const Index others = side > 0 ? size() - 1 - k : k;
    if (shares[k] < kPileShare || others < kFewValues) return false;
    const auto at = [&](Index quarter) {
      return between(k, k + side * (1 + (others - 1) * quarter / 4));
    };
    if (between(k, k - side) <= at(2)) return false;  // only codes may lie beyond it
    if (shares[k] >= 0.5 && shares[k] <= 1 - kFewShare) return true;
    // It is kept at full weight, so it must not be far from the others.
    return 2 * at(0) < at(2) && at(2) < kFar * (at(3) - at(1));
  }
};

}  // namespace

Ties find_ties(const Source& source) {
  Tally tally(source, survey_rows(source));
  if (2 * tally.shares[tally.mode()] < kPileShare)
    return {Mask(source.n)};  // no survey errs so far
  tally = Tally(source, Mask::all(source.n).rows());
  const auto [low, high] = tally.run();
  const auto is_end = [&](Index k) { return tally.is_pile(k, 1) || tally.is_pile(k, -1); };
  // One value that repeats is a constant among outliers. Many beyond the run may run up to it.
  const auto repeats = [&](double share) { return share * real(source.n) > 1.5; };
  const bool is_short = high - low <= kScaleSteps && tally.shares[tally.mode()] >= 2 * kPileShare &&
                        std::count_if(&tally.shares[low], &tally.shares[high] + 1, repeats) > 1 &&
                        (tally.size() - (high - low) <= kFewValues || !is_end(tally.mode()));
  Vector piles;
  for (Index k = 0; k < tally.size(); ++k) {
    if (is_short ? low <= k && k <= high : is_end(k)) piles.push_back(tally.values[k]);
  }
  const auto is_piled = [&](Index i) {
    return std::binary_search(piles.begin(), piles.end(), source.value(i, source.predictors()));
  };
  return {Mask::where(source.n, is_piled), is_short};
}

// Euclid's algorithm finds the largest unit of which all differences are multiples. It carries a
// bound on each value's error. Rounding shows in any few rows, and only matters where rows are few.
double response_unit(const Source& source) {
  const Vector values = Tally(source, stratified_rows(source.n, 2 * kFewValues)).values;
  std::vector<std::pair<double, double>> gaps;
  for (std::size_t k = 1; k < values.size(); ++k) {
    const double gap = values[k] - values[k - 1];
    const double error = 4 * kEpsilon * std::max(std::abs(values[k]), std::abs(values[k - 1]));
    if (error < gap && gap < kInfinity) gaps.emplace_back(gap, error);
  }
  if (gaps.size() < 2) return 0;  // one gap is a multiple of itself, whatever the rounding
  std::sort(gaps.begin(), gaps.end());
  auto unit = gaps[0];
  for (auto gap : gaps) {
    // An overflowing quotient leaves NaN, which ends the loop too.
    for (std::swap(unit, gap); gap.first > gap.second;) {
      const double times = std::round(unit.first / gap.first);
      unit = std::exchange(
          gap, {std::abs(unit.first - times * gap.first), unit.second + times * gap.second});
    }
  }
  return unit.first;
}

double response_rounding(const Design& design) {  // as uniform errors
  return response_unit(design.source()) / design.scaling().columns.back().unit / std::sqrt(12.0);
}

}  // namespace lstkern

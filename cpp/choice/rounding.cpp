#include "choice/rounding.hpp"

#include <utility>

namespace lstkern {
namespace {

// A value, and a bound on its rounding error.
struct Inexact {
  double value, error;

  // So is the NaN that an overflowing quotient leaves, or Euclid's algorithm would never end.
  bool is_zero() const { return !(value > error); }
};

// Euclid's algorithm.
Inexact common_unit(Inexact a, Inexact b) {
  if (a.value < b.value) std::swap(a, b);
  while (!b.is_zero()) {
    const double times = std::round(a.value / b.value);
    a = std::exchange(b, {std::abs(a.value - times * b.value), a.error + times * b.error});
  }
  return a;
}

}  // namespace

double response_unit(const Source& source) {
  // Rounding shows in any few rows, and only matters where rows are few.
  constexpr Index kMostRows = 16;
  Vector values;
  for (Index k = 0, count = std::min(source.n, kMostRows); k < count; ++k) {
    values.push_back(source.value(k * source.n / count, source.predictors()));
  }
  std::sort(values.begin(), values.end());
  std::vector<Inexact> gaps;
  for (std::size_t k = 1; k < values.size(); ++k) {
    const Inexact gap{values[k] - values[k - 1],
                      4 * kEpsilon * std::max(std::abs(values[k]), std::abs(values[k - 1]))};
    if (!gap.is_zero() && gap.value < kInfinity) gaps.push_back(gap);
  }
  // One gap is a multiple of itself, whatever the rounding.
  if (gaps.size() < 2) return 0;
  std::sort(gaps.begin(), gaps.end(), [](Inexact a, Inexact b) { return a.value < b.value; });
  Inexact unit = gaps[0];
  for (const Inexact gap : gaps) unit = common_unit(unit, gap);
  return unit.value;
}

}  // namespace lstkern

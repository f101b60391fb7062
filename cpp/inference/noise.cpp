#include "inference/noise.hpp"

#include "screen/thresholds.hpp"

namespace lstkern {
namespace {

// How far a true crossing rate may lie from the Gaussian one, as a share of one minus that.
constexpr double kRateDoubt = 0.3;
// The widening for each trimmed row that may be good, in units of p / freedom^2. Set by simulation
// at alpha = 4.5.
constexpr double kOverfit = 8;
// A clip ends by itself, and this rules out a cycle.
constexpr int kMostClips = 200;

}  // namespace

// The fixed point of: take the rows within three scales of their mean, and correct their deviation
// for that truncation. Far outliers then count for nothing, however many they are, and neither does
// alpha. The reach is wider where a parameter has few rows, since a fit predicts the rows that it
// has trimmed worse than those that it has kept.
double error_scale(const Residuals& residuals) {
  if (residuals.deviation == 0) return 0;
  const Index size = residuals.size;
  const double share = real(residuals.rank) / real(residuals.n), reach = kWide * (1 + 2 * share);
  Buffer values(size), inside(size);
  for (Index i = 0; i < size; ++i) values[i] = residuals.values[i] / residuals.deviation;
  const Vector ones(padded(size), 1);
  double mean = 0, scale = 1;
  Band last{0, 0};
  for (int clip = 0; clip < kMostClips; ++clip) {
    const Band band = loops().band(values.data(), size, mean - reach * scale, mean + reach * scale,
                                   inside.data());
    if ((band.below == last.below && band.inside == last.inside) || 2 * band.inside < size) break;
    last = band;
    std::fill_n(&inside[band.inside], kLanes, 0.0);
    const double count = real(band.inside), freedom = std::max(count - share * real(size), 1.0);
    mean = loops().dot(inside.data(), ones.data(), padded(band.inside)) / count;
    const double squares = loops().dot(inside.data(), inside.data(), padded(band.inside));
    scale = std::sqrt(std::max(squares - count * mean * mean, 0.0) / freedom /
                      (1 - gaussian_rate(reach)));
  }
  return scale * residuals.deviation;
}

// The Gaussian rate, moved toward the counted one as far as that count can be trusted.
double pooled_rate(const Residuals& residuals, double scale) {
  const auto& [values, size, n, kept, rank, center, cutoff, deviation] = residuals;
  if (!(cutoff > 1e-6 * scale && scale > 0)) return 0;
  const Window window = Window::around(values, size, center, cutoff, size);
  double count = 0;
  for (Index i = 0; i < size; ++i) count += window.weight(values[i] - center);
  const double gaussian = gaussian_rate(cutoff / scale), rows = real(kept) * real(size) / real(n);
  const double tolerance = square(kRateDoubt * (1 - gaussian));
  const double variance = std::max(gaussian * rows, 1.0) / (2 * window.width * square(rows));
  const double change = unsmoothed(count / rows, window.width) - gaussian;
  // The count may treble the Gaussian standard error, but no more.
  return std::min(gaussian + change * tolerance / (tolerance + variance), 1 - (1 - gaussian) / 3);
}

// A fit of few rows per parameter can lower Q by bending away from good rows. Its errors are then
// larger than the kept rows suggest, the more so the more rows it has trimmed that could be good.
double overfit_widening(const Residuals& residuals, double scale) {
  const auto& [values, size, n, kept, rank, center, cutoff, deviation] = residuals;
  const double freedom = real(std::max<Index>(kept - rank, 1));
  const double quantile = std::sqrt(freedom * std::expm1(square(kPlausible) / freedom));  // of t
  const double reach = quantile * scale * std::sqrt(1 + real(rank) / freedom);
  Index doubtful = 0;
  for (Index i = 0; i < size; ++i)
    doubtful +=
        (std::abs(values[i] - center) > cutoff * (1 + 1e-9)) & (std::abs(values[i]) < reach);
  return 1 + kOverfit * real(doubtful) * real(n) / real(size) * real(rank) / square(freedom);
}

}  // namespace lstkern

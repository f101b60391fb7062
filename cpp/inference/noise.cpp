#include "inference/noise.hpp"

#include "screen/thresholds.hpp"

namespace lstkern {
namespace {

// The window reaches half a cut-off to each side at 200 rows, and narrows as a kernel's does. A
// narrower one would fall into the gap that a settled fit tends to leave around its cut-off.
constexpr double kWidthAt200Rows = 0.5, kWidest = 0.6;
// Rates are interpolated between this many cut-offs, a step of so many deviations apart. At the
// last one the rate is 0 to twelve digits.
constexpr int kCutoffs = 160;
constexpr double kCutoffStep = 0.05;
// How far a true crossing rate may lie from the Gaussian one, as a share of one minus that.
constexpr double kRateDoubt = 0.3;
// The widening for each trimmed row that may be good, in units of p / freedom^2. Set by simulation
// at alpha = 4.5.
constexpr double kOverfit = 8;
// A clip ends by itself, and this rules out a cycle.
constexpr int kMostClips = 200;

double within(double z) { return std::erf(z / std::sqrt(2.0)); }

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

}  // namespace

// Clean errors thin out away from the centre. So where the outer half holds more rows than the
// inner, the surplus is a group of outliers, which is too far off to cross.
Window Window::around(const double* residuals, Index size, double center, double cutoff, Index n) {
  const double width = std::min(kWidest, kWidthAt200Rows * std::pow(real(n) / 200, -0.2));
  Index near = 0, outer = 0;
  for (Index i = 0; i < size; ++i) {
    const double beyond = std::abs(residuals[i] - center) - cutoff;
    if (!(std::abs(beyond) < width * cutoff)) continue;
    ++near;
    outer += beyond > 0;
  }
  return {center, cutoff, width, std::min(real(near - outer + 1) / real(outer + 1), 1.0)};
}

double gaussian_rate(double z) {
  return z < kInfinity ? z * std::sqrt(2 / kPi) * std::exp(-z * z / 2) / within(z) : 0;
}

double unsmoothed(double counted, double width) {
  const auto count_at = [=](int k) {
    const double z = k * kCutoffStep;
    return (within(z * (1 + width)) - within(z * (1 - width))) / (2 * width * within(z));
  };
  int near = 1, far = kCutoffs;
  while (far - near > 1) {
    const int middle = (near + far) / 2;
    (count_at(middle) > counted ? near : far) = middle;
  }
  const double low = count_at(far), high = count_at(near);
  if (counted <= low) return 0;
  const double share = std::min((counted - low) / (high - low), 1.0);
  return share * gaussian_rate(near * kCutoffStep) + (1 - share) * gaussian_rate(far * kCutoffStep);
}

std::tuple<double, double, double> measure_noise(const Residuals& residuals) {
  const double scale = error_scale(residuals);
  return {scale, pooled_rate(residuals, scale), overfit_widening(residuals, scale)};
}

}  // namespace lstkern

#include "inference/crossing.hpp"

namespace lstkern {
namespace {

// The window reaches half a cut-off to each side at 200 rows, and narrows as a kernel's does. A
// narrower one would fall into the gap that a settled fit tends to leave around its cut-off.
constexpr double kWidthAt200Rows = 0.5, kWidest = 0.6;
// Rates are interpolated between this many cut-offs, a step of so many deviations apart. At the
// last one the rate is 0 to twelve digits.
constexpr int kCutoffs = 160;
constexpr double kCutoffStep = 0.05;

double within(double z) { return std::erf(z / std::sqrt(2.0)); }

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

}  // namespace lstkern

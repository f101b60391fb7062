// Loops over whole columns. Include a pack_*.hpp first.
#pragma once

#include "simd/order_loops.hpp"

namespace lstkern {
namespace {

// Four sums at once, so that none waits on its own last result.
double dot(const double* a, const double* b, Index width) {
  Pack sum[4] = {splat(0), splat(0), splat(0), splat(0)};
  Index i = 0;
  for (; i + 4 * kLanes <= width; i += 4 * kLanes) {
    for (int k = 0; k < 4; ++k) {
      sum[k] = multiply_add(load(a + i + k * kLanes), load(b + i + k * kLanes), sum[k]);
    }
  }
  for (; i < width; i += kLanes) sum[0] = multiply_add(load(a + i), load(b + i), sum[0]);
  return total((sum[0] + sum[1]) + (sum[2] + sum[3]));
}

Moments moments(const double* values, const double* weights, const double* others, Index width) {
  Pack sum = splat(0), squares = sum, product = sum;
  for (Index i = 0; i < width; i += kLanes) {
    const Pack value = load(values + i), weighted = value * load(weights + i);
    sum = sum + weighted;
    squares = multiply_add(weighted, value, squares);
    product = multiply_add(load(others + i), value, product);
  }
  return {total(sum), total(squares), total(product)};
}

void add_centred(double* target, const double* values, double center, double factor,
                 const double* weights, Index width) {
  for (Index i = 0; i < width; i += kLanes) {
    const Pack centred = (load(values + i) - splat(center)) * load(weights + i);
    store(target + i, multiply_add(centred, splat(factor), load(target + i)));
  }
}

constexpr double kLog2 = 0.6931471805599453;

// For 2^k m with m within a root of 2 of 1, by the series of 2 atanh((m - 1) / (m + 1)).
void take_logs(double* values, Index count) {
  for (Index i = 0; i < count; i += kLanes) {
    const Pack value = smaller(splat(1e300), load(values + i));
    const Pack k = binary_exponent(value * splat(1.4142135623730951));
    const Pack m = value * power_of_two(splat(0) - k), s = (m - splat(1)) / (m + splat(1));
    Pack series = splat(2.0 / 19);
#pragma GCC unroll 9
    for (int odd = 17; odd > 0; odd -= 2) series = multiply_add(series, s * s, splat(2.0 / odd));
    store(values + i, multiply_add(series, s, k * splat(kLog2)));
  }
}

// As 2^k exp(r) with r within half of log 2, by Taylor's series.
void take_exponentials(double* values, Index count) {
  constexpr double kFarthest = 690, kRounder = 0x1.8p52, kLastFactorial = 6227020800;
  for (Index i = 0; i < count; i += kLanes) {
    const Pack value = larger(splat(-kFarthest), smaller(splat(kFarthest), load(values + i)));
    const Pack k = multiply_add(value, splat(1 / kLog2), splat(kRounder)) - splat(kRounder);
    const Pack r = multiply_add(k, splat(-kLog2), value);
    double factorial = kLastFactorial;
    Pack series = splat(1 / factorial);
#pragma GCC unroll 13
    for (int power = 13; power > 0; --power)
      series = multiply_add(series, r, splat(1 / (factorial /= power)));
    store(values + i, series * power_of_two(k));
  }
}

}  // namespace
}  // namespace lstkern

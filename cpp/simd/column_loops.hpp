// Loops over whole columns, for coordinate descent. Include a pack_*.hpp first.
#pragma once

#include "simd/loops.hpp"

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
  double lanes[kLanes];
  store(lanes, (sum[0] + sum[1]) + (sum[2] + sum[3]));
  return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

void add_centred(double* target, const double* values, double center, double factor,
                 const double* weights, Index width) {
  for (Index i = 0; i < width; i += kLanes) {
    const Pack centred = (load(values + i) - splat(center)) * load(weights + i);
    store(target + i, multiply_add(centred, splat(factor), load(target + i)));
  }
}

}  // namespace
}  // namespace lstkern

// Loops that read the caller's arrays, in any layout, into packed rows. Every layout gives the
// same bits. Include a pack_*.hpp first.
#pragma once

#include "simd/order_loops.hpp"

namespace lstkern {
namespace {

template <class Real>
inline const Real* at(const char* address) {
  return reinterpret_cast<const Real*>(address);
}

// Each packer returns a sum of what it wrote, which is finite only if all of that was.

template <class Real>
double pack_along_rows(const PackPlan plan, const Row* rows, Index first, Index count,
                       double* out) {
  constexpr Index kAhead = 48;
  const Index last = plan.columns - kLanes;
  Pack check = splat(0);
  for (Index i = 0; i < count; ++i, out += plan.width) {
    const char* start = plan.x + plan.column_offsets[0];
    const Real* x = at<Real>(start + (rows ? rows[i] : first + i) * plan.row_stride);
    const Index ahead = ((rows ? rows[i] : first + i) + kAhead) * plan.row_stride;
    prefetch(start, ahead);
    prefetch(start, ahead + 64);
    const auto move = [&](Index j) {
      const Pack value = (load(x + j) - load(plan.shifts + j)) * load(plan.gains + j);
      store(out + j, value);
      return value;
    };
    Pack sum = move(last);  // overlaps its neighbour, so that no read passes the row's end
    for (Index j = 0; j < last; j += kLanes) sum = sum + move(j);
    check = check + sum;
  }
  return total(check);
}

template <class Real>
double pack_along_columns(const PackPlan plan, Index first, Index count, double* out) {
  Pack check = splat(0);
  for (Index block = 0; block < plan.columns; block += kLanes) {
    const Index j = block + kLanes <= plan.columns ? block : plan.columns - kLanes;
    const Pack shift = load(plan.shifts + j), gain = load(plan.gains + j);
    const Real* x[kLanes];
    for (int k = 0; k < kLanes; ++k) x[k] = at<Real>(plan.x + plan.column_offsets[j + k]) + first;
    for (Index next = 0; next < count; next += kLanes) {
      for (int k = 0; k < kLanes; ++k) prefetch(x[k] + next, 1024);
      const Index i = next + kLanes <= count ? next : count - kLanes;
      Pack value[kLanes] = {load(x[0] + i), load(x[1] + i), load(x[2] + i), load(x[3] + i)};
      transpose(value[0], value[1], value[2], value[3]);
      for (int k = 0; k < kLanes; ++k) {
        value[k] = (value[k] - shift) * gain;
        store(out + (i + k) * plan.width + j, value[k]);
      }
      check = check + ((value[0] + value[1]) + (value[2] + value[3]));
    }
  }
  return total(check);
}

template <class Real>
double pack_column(const char* column, Index stride, double shift, double gain, const Row* rows,
                   Index first, Index count, Index width, double* out) {
  double check = 0;
  const auto move = [&](Index i) {
    const double raw = *at<Real>(column + (rows ? rows[i] : first + i) * stride);
    return out[i * width] = (raw - shift) * gain;
  };
  Index i = 0;
  for (; i + 4 <= count; i += 4) {
    prefetch(column, ((rows ? rows[i] : first + i) + 256) * stride);
    check += (move(i) + move(i + 1)) + (move(i + 2) + move(i + 3));
  }
  for (; i < count; ++i) check += move(i);
  return check;
}

template <class Real>
double pack_predictors(const PackPlan& plan, const Row* rows, Index first, Index count,
                       double* out) {
  if (plan.columns >= kLanes) {
    if (plan.contiguous) return pack_along_rows<Real>(plan, rows, first, count, out);
    if (!rows && count >= kLanes && plan.row_stride == sizeof(Real)) {
      return pack_along_columns<Real>(plan, first, count, out);
    }
  }
  double check = 0;
  for (Index j = 0; j < plan.columns; ++j) {
    check += pack_column<Real>(plan.x + plan.column_offsets[j], plan.row_stride, plan.shifts[j],
                               plan.gains[j], rows, first, count, plan.width, out + j);
  }
  return check;
}

bool pack(const PackPlan& plan, const Row* rows, Index first, Index count, double* out) {
  const Index width = plan.width, k = plan.columns;
  const bool intercept = plan.intercept;
  for (double* row = out; row < out + count * width; row += width) {
    store(row + width - kLanes, splat(0));
    if (intercept) row[0] = 1;
  }
  double* predictors = out + intercept;
  double check = plan.single_precision
                     ? pack_predictors<float>(plan, rows, first, count, predictors)
                     : pack_predictors<double>(plan, rows, first, count, predictors);
  check += pack_column<double>(plan.y, plan.y_stride, plan.shifts[k], plan.gains[k], rows, first,
                               count, width, predictors + k);
  if (plan.root_weights) {
    for (Index i = 0; i < count; ++i, out += width) {
      const Pack root = splat(plan.root_weights[rows ? rows[i] : first + i] * plan.weight_gain);
      for (Index j = 0; j < width; j += kLanes) store(out + j, load(out + j) * root);
    }
  }
  return check - check == 0;
}

}  // namespace
}  // namespace lstkern

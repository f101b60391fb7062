// Loops over one vector: selection and masks. Include a pack_*.hpp first.
#pragma once

#include <math.h>

#include "simd/loops.hpp"

namespace lstkern {
namespace {

constexpr double kFar = HUGE_VAL;
constexpr double kLaneNumbers[kLanes] = {0, 1, 2, 3};

inline unsigned first_lanes(Index count) { return (1u << count) - 1; }

inline double total(Pack a) {
  double lane[kLanes];
  store(lane, a);
  return (lane[0] + lane[1]) + (lane[2] + lane[3]);
}

inline double min2(double a, double b) { return a < b ? a : b; }
inline double max2(double a, double b) { return a > b ? a : b; }
inline double middle(double a, double b, double c) { return max2(min2(a, b), min2(max2(a, b), c)); }

inline double largest(Pack a) {
  double lane[kLanes];
  store(lane, a);
  return max2(max2(lane[0], lane[1]), max2(lane[2], lane[3]));
}

// The pack at `from`, with `filler` in the lanes from `count` on.
inline Pack load_first(const double* from, Index count, double filler) {
  return if_at_most(load(kLaneNumbers), splat(static_cast<double>(count - 1)), load(from),
                    splat(filler));
}

void deviations(const double* values, Index count, double center, double* out) {
  for (Index i = 0; i < count; i += kLanes) {
    store(out + i, absolute(load(values + i) - splat(center)));
  }
}

// Ranks up to Packs * kLanes values by counting, without a branch on the data.
template <int Packs>
RankPair select_by_counting(const double* values, Index count, Index rank, double above) {
  Pack value[Packs], not_smaller[Packs];
  for (int k = 0; k < Packs; ++k) {
    const Index first = k * kLanes;
    value[k] = first < count ? load_first(values + first, count - first, above) : splat(above);
    not_smaller[k] = splat(0);
  }
  for (Index i = 0; i < count; ++i) {
    for (int k = 0; k < Packs; ++k) {
      not_smaller[k] = not_smaller[k] + if_at_most(value[k], splat(values[i]), splat(1));
    }
  }
  Pack at = splat(-kFar), next = at;
  const Pack needed = splat(static_cast<double>(count - rank));
  for (int k = 0; k < Packs; ++k) {
    at = larger(at, if_at_most(needed, not_smaller[k], value[k], at));
    next = larger(next, if_at_most(needed - splat(1), not_smaller[k], value[k], next));
  }
  return {largest(at), rank + 1 < count ? largest(next) : above};
}

// A sample quantile just past the wanted rank, so that the side which is kept is small.
inline double choose_pivot(const double* values, Index count, Index rank) {
  if (count < 48) return middle(values[count / 4], values[count / 2], values[count - 1]);
  constexpr Index kSample = 3 * kLanes;
  double sample[kSample];
  const Index gap = count / kSample;
  for (Index i = 0; i < kSample; ++i) sample[i] = values[i * gap + gap / 2];
  const Index position = 1 + rank * (kSample - 2) / count;
  return select_by_counting<3>(sample, kSample, position, kFar).at;
}

// The two parts of quickselect that depend on the width of a pack.
struct PackSelection {
  static constexpr Index kCounted = 4 * kLanes;  // up to this many values, counting is faster

  static RankPair count(const double* values, Index size, Index rank, double above) {
    return select_by_counting<4>(values, size, rank, above);
  }

  // Appends the values below the pivot to `left`, and those above it to `right`.
  static void partition(const double* values, Index size, double pivot, double*& left,
                        double*& right) {
    const Pack pivots = splat(pivot);
    Index i = 0;
    for (; i + kLanes <= size; i += kLanes) {
      const Pack value = load(values + i);
      left = append(left, value, less(value, pivots));
      right = append(right, value, less(pivots, value));
    }
    const Pack rest = load(values + i);
    left = append(left, rest, less(rest, pivots) & first_lanes(size - i));
    right = append(right, rest, less(pivots, rest) & first_lanes(size - i));
  }
};

template <class Selection>
RankPair quickselect(const double* values, Index count, Index rank, double* left, double* right) {
  double above = kFar;  // the least value known to lie above the remaining ones
  for (Index budget = 8 * count; count > Selection::kCounted; budget -= count) {
    if (budget < 0) {
      return select_by_heap(values == left ? left : right, count, rank, above);
    }
    const double pivot = choose_pivot(values, count, rank);
    double *left_end = left, *right_end = right;
    Selection::partition(values, count, pivot, left_end, right_end);

    const Index below = left_end - left, up_to_pivot = count - (right_end - right);
    if (rank < below) {
      values = left;
      count = below;
      above = pivot;
    } else if (rank >= up_to_pivot) {
      values = right;
      count -= up_to_pivot;
      rank -= up_to_pivot;
    } else {
      if (rank + 1 < up_to_pivot) return {pivot, pivot};
      for (const double* value = right; value < right_end; ++value) above = min2(*value, above);
      return {pivot, above};
    }
  }
  return Selection::count(values, count, rank, above);
}

// Ties with a pivot are done at once, so a column of few values takes a few passes.
void quicksort(double* values, Index count, double* left, double* right) {
  constexpr Index kInserted = 8;  // up to this many values, insertion is faster
  for (Index budget = 8 * count; count > kInserted;) {
    if ((budget -= count) < 0) return void(select_by_heap(values, count, count - 1, kFar));
    const double pivot = choose_pivot(values, count, count / 2);
    double *left_end = left, *right_end = right;
    PackSelection::partition(values, count, pivot, left_end, right_end);
    const Index below = left_end - left, above = right_end - right, tied = count - above;
    for (Index i = 0; i < below; ++i) values[i] = left[i];
    for (Index i = below; i < tied; ++i) values[i] = pivot;
    for (Index i = 0; i < above; ++i) values[tied + i] = right[i];
    quicksort(values + (below < above ? 0 : tied), below < above ? below : above, left, right);
    values += below < above ? tied : 0;
    count = below < above ? above : below;
  }
  for (Index i = 1; i < count; ++i) {  // without a branch on the data
    const double value = values[i];
    values[i] = kFar;
    for (Index k = i; k > 0; --k) values[k] = max2(values[k - 1], min2(values[k], value));
    values[0] = min2(values[0], value);
  }
}

Band band(const double* values, Index count, double low, double high, double* out) {
  Index below = 0;
  double* end = out;
  const auto take = [&](Index i, unsigned lanes) {
    const Pack value = load(values + i);
    const unsigned under = less(value, splat(low)) & lanes;
    below += lanes_in(under);
    end = append(end, value, at_most(value, splat(high)) & (lanes ^ under));
  };
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) take(i, 15);
  if (i < count) take(i, first_lanes(count - i));
  return {below, end - out};
}

Kept mask(const double* values, Index count, double center, double cutoff, Word* words) {
  const Pack centers = splat(center), cutoffs = splat(cutoff);
  Pack even = splat(0), odd = even;
  Index kept = 0;
  const auto take = [&](Pack value, Pack& squares) -> Word {
    const Pack deviation = absolute(value - centers);
    const unsigned lanes = at_most(deviation, cutoffs);
    squares = squares + if_at_most(deviation, cutoffs, value * value);
    kept += lanes_in(lanes);
    return lanes;
  };
  Index i = 0;
  for (; i + 64 <= count; i += 64) {
    Word word = 0;
    for (int bit = 0; bit < 64; bit += 2 * kLanes) {
      word |= take(load(values + i + bit), even) << bit;
      word |= take(load(values + i + bit + kLanes), odd) << (bit + kLanes);
    }
    *words++ = word;
  }
  if (i < count) {
    Word word = 0;
    for (int bit = 0; i + bit < count; bit += kLanes) {
      word |= take(load_first(values + i + bit, count - i - bit, NAN), even) << bit;
    }
    *words = word;
  }
  return {kept, total(even + odd)};
}

}  // namespace
}  // namespace lstkern

#include "kernel/select.hpp"

namespace lstkern {
namespace {

// From here on, one counting pass that leaves quickselect a narrow band is the faster way.
constexpr Index kBandFrom = 6000;

}  // namespace

RankPair select_by_heap(double* values, Index count, Index rank, double above) {
  std::partial_sort(values, values + std::min(rank + 2, count), values + count);
  return {values[rank], rank + 1 < count ? values[rank + 1] : above};
}

void sort(Vector& values, Buffer& room) {
  const auto count = static_cast<Index>(values.size());
  room.reserve(3 * (count + kLanes));
  std::copy(values.begin(), values.end(), room.data());
  loops().sort(room.data(), count, &room[count + kLanes], &room[2 * (count + kLanes)]);
  std::copy_n(room.data(), count, values.begin());
}

Vector sorted(Vector values) {
  Buffer room;
  sort(values, room);
  return values;
}

RankPair Selector::select(const double* values, Index count, Index rank, Around around) {
  if (count < kBandFrom) return select_directly(values, count, rank, around);
  const Band band = collect_band(values, count, guess_bracket(values, count, rank, around), around);
  if (rank < band.below || std::min(rank + 1, count - 1) >= band.below + band.inside) {
    return select_directly(values, count, rank, around);
  }
  return loops().select(band_.data(), band.inside, rank - band.below, band_.data(),
                        right_.reserve(band.inside));
}

RankPair Selector::select_directly(const double* values, Index count, Index rank, Around around) {
  double* left = left_.reserve(count);
  if (around) loops().deviations(values, count, *around, left);
  return loops().select(around ? left : values, count, rank, left, right_.reserve(count));
}

// Sample quantiles 3.5 standard errors to either side of the wanted one.
RankPair Selector::guess_bracket(const double* values, Index count, Index rank, Around around) {
  const auto size = static_cast<Index>(std::pow(static_cast<double>(count), 2.0 / 3));
  const Index gap = count / size;
  double* sample = sample_.reserve(size);
  Random random;
  for (Index i = 0; i < size; ++i) sample[i] = values[i * count / size + random.below(gap)];
  const auto margin = static_cast<Index>(1.75 * std::sqrt(static_cast<double>(size)));
  const Index low = rank * size / count - margin, high = low + 2 * margin;
  return {low < 0 ? -kInfinity : select_directly(sample, size, low, around).at,
          high >= size ? kInfinity : select_directly(sample, size, high, around).at};
}

Band Selector::collect_band(const double* values, Index count, RankPair bracket, Around around) {
  double* out = band_.reserve(count);
  std::atomic<Index> below{0}, inside{0};
  team_.run_chunks(count, [&](Index start, Index end) {
    constexpr Index kPiece = 1024;
    double folded[kPiece + kLanes], found[2 * kPiece + kLanes];
    Band band{0, 0};
    for (Index first = start; first < end; first += kPiece) {
      const Index size = std::min(kPiece, end - first);
      if (around) loops().deviations(values + first, size, *around, folded);
      const Band piece = loops().band(around ? folded : values + first, size, bracket.at,
                                      bracket.next, found + band.inside);
      band = {band.below + piece.below, band.inside + piece.inside};
      if (band.inside >= kPiece || first + size == end) {
        std::copy_n(found, band.inside, out + inside.fetch_add(band.inside));
        band.inside = 0;
      }
    }
    below += band.below;
  });
  return {below, inside};
}

Mask Selector::lowest(const double* values, Index count, Index size) {
  double limit = select(values, count, size - 1).at;
  limit += 1e-9 * (1 + std::abs(limit));  // so that rounding splits no tie
  return Mask::where(count, [=](Index i) { return values[i] <= limit; });
}

}  // namespace lstkern

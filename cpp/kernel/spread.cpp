#include "kernel/spread.hpp"

namespace lstkern {

void SpreadTerm::of_rows(const Source& source, Index first, Index count, double* out) const {
  for (Index i = 0; i < count; ++i) out[i] = source.caller_value(first + i, column);
  for (Index i = 0; i < count; ++i) {
    const double place = (std::min(std::max(out[i], low), high) - anchor) / unit;
    out[i] = logarithmic ? 1 + std::abs(place) : place;
  }
  std::fill(out + count, out + padded(count), 1.0);
  if (logarithmic) loops().take_logs(out, count);
}

bool SpreadModel::is_fenced_off(const Source& source, Index row) const {
  return std::any_of(fences.begin(), fences.end(), [&](const Fence& fence) {
    return std::abs(source.caller_value(row, fence.column) - fence.center) > fence.reach;
  });
}

Buffer SpreadModel::of_rows(const Source& source, Team& team) const {
  Buffer spread(source.n);
  spread.prefer_large_pages();
  team.run_chunks(source.n, [&](Index start, Index end) {
    team.watch().check();
    constexpr Index kRows = 256;  // these stay in the cache for all terms
    for (Index first = start; first < end; first += kRows) {
      const Index count = std::min(kRows, end - first);
      double values[kRows], *out = &spread[first];
      std::fill_n(out, padded(count), 2 * constant);
      for (const SpreadTerm& term : terms) {
        term.of_rows(source, first, count, values);
        loops().add_scaled(out, values, 2 * term.slope, count);
      }
      loops().take_exponentials(out, count);
      for (Index i = 0; i < count; ++i) out[i] = std::min(std::sqrt(out[i] + floor * floor), cap);
      for (Index i = 0; !fences.empty() && i < count; ++i) {
        if (is_fenced_off(source, first + i)) out[i] = 0;
      }
    }
  });
  return spread;
}

}  // namespace lstkern

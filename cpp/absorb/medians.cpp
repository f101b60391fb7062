#include "absorb/medians.hpp"

#include "kernel/select.hpp"

namespace lstkern {
namespace {

// The median of this many rows is within a twentieth of a deviation of that of all.
constexpr Index kMostRead = 1001;

}  // namespace

const Vector& LevelSorter::sorted(Index level, const double* values) {
  const Index first = layout_.begin(level), size = layout_.size(level);
  const Rows sample = size > kMostRead ? stratified_rows(size, kMostRead) : Rows();
  sorted_.clear();
  for (Index i = 0; i < std::min(size, kMostRead); ++i) {
    const double value = values[layout_.member(first + (sample.empty() ? i : sample[i]))];
    sorted_.push_back(std::isnan(value) ? kInfinity : value);
  }
  sort(sorted_, room_);
  return sorted_;
}

void polish_factor(const Layout& layout, Index factor, const Vector* totals, double* values,
                   double* effects) {
  layout.share_levels(factor, [&](Index first, Index end) {
    LevelSorter sorter(layout);
    for (Index level = first; level < end; ++level) {
      if (layout.size(level) == 0 || (totals && (*totals)[level] > 0)) continue;
      const Vector& all = sorter.sorted(level, values);
      const double median = all[(all.size() - 1) / 2] / 2 + all[all.size() / 2] / 2;
      if (effects) effects[level] += median;
      for (Index at = layout.begin(level); at < layout.begin(level + 1); ++at) {
        values[layout.member(at)] -= median;
      }
    }
  });
}

void polish(const Layout& layout, double* values, Index rounds) {
  polish_factor(layout, 0, nullptr, values, nullptr);
  for (Index round = 0; round < rounds && layout.factors() > 1; ++round) {
    for (Index factor = 1; factor <= layout.factors(); ++factor) {
      polish_factor(layout, factor % layout.factors(), nullptr, values, nullptr);
    }
  }
}

void take_off_origins(const Layout& layout, double* table, Index width, double* origins) {
  layout.share_levels(0, [&](Index first, Index end) {
    for (Index level = first; level < end; ++level) {
      double* rows = table + layout.begin(level) * width;
      const Index cells = layout.size(level) * width;
      for (Index j = 0; j < width; ++j) {
        double low = kInfinity, high = -kInfinity;
        for (Index at = j; at < cells; at += width) {
          low = std::min(low, rows[at]), high = std::max(high, rows[at]);
        }
        const double origin = cells == 0 ? 0 : std::min(std::max(0.0, low), high);
        for (Index at = j; at < cells; at += width) rows[at] -= origin;
        origins[level * width + j] = origin;
      }
    }
  });
}

}  // namespace lstkern

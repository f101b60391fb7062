#include "absorb/centring.hpp"

#include "kernel/select.hpp"

namespace lstkern {
namespace {

// The median of this many rows is within a twentieth of a deviation of that of all.
constexpr Index kMostRead = 1001;
// A row that outweighs the rest of its level by more than this has a residual of rounding alone.
constexpr double kLeastVariance = 1e-12;

// Sorts a level's values. It reads an even sample of a large level.
class LevelSorter {
 public:
  explicit LevelSorter(const Layout& layout) : layout_(layout) {}

  // The level has rows.
  const Vector& sorted(Index level, const double* values) {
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

 private:
  const Layout& layout_;
  Vector sorted_;
  Buffer room_;
};

// Of two middle values, the one with the nearer neighbour on its own side.
double middle_of(const Vector& sorted) {
  const std::size_t low = (sorted.size() - 1) / 2, high = sorted.size() / 2;
  if (low == high || low == 0) return sorted[low];
  return sorted[low] - sorted[low - 1] <= sorted[high + 1] - sorted[high] ? sorted[low]
                                                                          : sorted[high];
}

void correct_by_middle(const Layout& layout, Index level, double middle, const double* weights,
                       const double* residuals, double* corrected) {
  const Index first = layout.begin(level), end = layout.begin(level + 1);
  Index anchor = layout.member(first);
  for (Index at = first; at < end; ++at) {
    if (residuals[layout.member(at)] == middle) anchor = layout.member(at);
  }
  // Exact for two rows, and about the variance of a median for more.
  const double middle_variance = 2 / real(end - first) / (weights ? weights[anchor] : 1);
  const double unweighted = 1 / std::sqrt(1 + middle_variance);
  double nearest = kInfinity;
  for (Index at = first; at < end; ++at) {
    const Index i = layout.member(at);
    const double factor = weights ? 1 / std::sqrt(1 / weights[i] + middle_variance) : unweighted;
    corrected[i] = (residuals[i] - middle) * factor;
    if (i != anchor && std::abs(corrected[i]) < std::abs(nearest)) nearest = corrected[i];
  }
  corrected[anchor] = -nearest;
}

void correct_by_totals(const Layout& layout, Weighting weighting, Vector totals,
                       const double* residuals, double* corrected) {
  for (double& total : totals) total = total > 0 ? 1 / total : 0;
  const double* other_inverses = totals.data() + layout.leading_levels();
  const Index others = layout.factors() - 1;
  layout.share_levels(0, [&](Index first, Index end) {
    for (Index level = first; level < end; ++level) {
      for (Index i = layout.begin(level); i < layout.begin(level + 1); ++i) {
        const double weight = weighting.weights ? weighting.weights[i] : 1;
        const double pull = (1 - 2 * weighting.kept[i]) * weight;
        double variance = 1 + pull * totals[level];
        for (Index f = 0; f < others; ++f) {
          variance *= 1 + pull * other_inverses[layout.others(i)[f]];
        }
        corrected[i] = residuals[i] * std::sqrt(weight / std::max(variance, kLeastVariance));
      }
    }
  });
}

}  // namespace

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

void correct_residuals(const Layout& layout, Weighting weighting, double* residuals,
                       double* effects, double* corrected) {
  Vector counts(layout.levels());
  if (weighting.kept) {
    counts = layout.totals(weighting.kept, nullptr);
    for (Index f = 0; f < layout.factors(); ++f)
      polish_factor(layout, f, &counts, residuals, effects);
    correct_by_totals(layout, weighting,
                      weighting.weights ? layout.totals(weighting.kept, weighting.weights) : counts,
                      residuals, corrected);
  }
  for (Index factor = weighting.kept ? layout.factors() - 1 : 0; factor >= 0; --factor) {
    layout.share_levels(factor, [&](Index first, Index end) {
      LevelSorter sorter(layout);
      for (Index level = first; level < end; ++level) {
        if (counts[level] >= 2 || layout.size(level) == 0) continue;
        correct_by_middle(layout, level, middle_of(sorter.sorted(level, residuals)),
                          weighting.weights, residuals, corrected);
      }
    });
  }
}

void trim_lone_rows(const Layout& layout, Flag* kept) {
  const Vector counts = layout.totals(kept, nullptr);
  for (Index level = 0; level < layout.levels(); ++level) {
    if (counts[level] != 1) continue;
    for (Index at = layout.begin(level); at < layout.begin(level + 1); ++at) {
      kept[layout.member(at)] = 0;
    }
  }
}

}  // namespace lstkern

#include "absorb/sweep.hpp"

#include <Eigen/Core>

namespace lstkern {
namespace {

// A column is swept when what the levels' means still explain is this share of its length ...
constexpr double kTolerance = 1e-12;
// ... or this share of its length before the sweep, which is near what rounding leaves.
constexpr double kRoundingFloor = 1e-14;
// A start may be this many times as long as its column.
constexpr double kLongestStart = 30;
// Without rounding, one iteration per level would be enough.
constexpr Index kIterationsPerLevel = 4, kSpareIterations = 100;
// Each stretch of rows has its own sums per level. They take at most half a double per row.
constexpr Index kRowsPerSum = 2 * kSweptTogether, kMostStretches = 64;

// One value for each of the columns that are swept together.
using Pack = Eigen::Array<double, kSweptTogether, 1>;
// A pack for each level of the other factors.
using Packs = Eigen::Array<double, kSweptTogether, Eigen::Dynamic>;

// What a pass over the rows does, for given effects a of the other factors.
enum class Pass {
  kGradient,  // sums D'WM(x - Da), and the squares of x and of M(x - Da)
  kProduct,   // sums -D'WMDa
  kWrite,     // writes M(x - Da) and the leading effects
};

struct Sums {
  Packs by_level;
  Pack before = Pack::Zero(), after = Pack::Zero();
};

class Sweeper {
 public:
  Sweeper(const Layout& layout, Weighting weighting, Index width)
      : layout_(layout),
        weighting_(weighting),
        width_(width),
        leading_(layout.leading_levels()),
        others_(layout.levels() - leading_),
        inverses_(layout.totals(weighting.kept, weighting.weights)),
        ends_(layout.stretches(0,
                               std::min(kMostStretches, layout.n() / (kRowsPerSum * others_ + 1)))),
        sums_(ends_.size() - 1) {
    for (double& total : inverses_) total = total > 0 ? 1 / total : 0;
  }

  // Each pointer is to the first of the columns.
  bool sweep(const double* table, double* effects, double* swept) {
    table_ = table, effects_ = effects, swept_ = swept;
    Eigen::Map<Packs, 0, Eigen::OuterStride<>> stored(effects + leading_ * width_, kSweptTogether,
                                                      others_, Eigen::OuterStride<>(width_));
    Packs found = stored;
    const bool converged = others_ == 0 || solve(found);
    stored = found;
    run<Pass::kWrite>(found);
    return converged;
  }

 private:
  // `kOthers` is the number of other factors, or -1 to look it up.
  template <Pass kPass, int kOthers>
  void run_stretch(Index stretch, const Packs& effects) {
    const Index others = kOthers < 0 ? layout_.factors() - 1 : kOthers, width = width_;
    const Row* codes = layout_.others(0);
    const double* table = table_;
    const Weighting weight = weighting_;
    const auto less_others = [&](Index i) {
      Pack value = Pack::Zero();
      if (kPass != Pass::kProduct) value = Pack::Map(table + i * width);
      for (Index f = 0; f < others; ++f) value -= effects.col(codes[i * others + f]);
      return value;
    };
    Packs& by_level = sums_[stretch].by_level;
    if (kPass != Pass::kWrite) by_level.setZero(kSweptTogether, others_);
    Pack before = Pack::Zero(), after = before;
    for (Index level = ends_[stretch]; level < ends_[stretch + 1]; ++level) {
      const Index first = layout_.begin(level), end = layout_.begin(level + 1);
      Pack mean = Pack::Zero();
      for (Index i = first; i < end; ++i) mean += less_others(i) * weight(i);
      mean *= inverses_[level];
      if (kPass == Pass::kWrite) Pack::Map(effects_ + level * width) = mean;
      for (Index i = first; i < end; ++i) {
        const Pack value = less_others(i) - mean;
        if (kPass == Pass::kWrite) {
          Pack::Map(swept_ + i * width) = value;
          continue;
        }
        const Pack weighted = value * weight(i);
        for (Index f = 0; f < others; ++f) by_level.col(codes[i * others + f]) += weighted;
        if (kPass == Pass::kGradient) {
          const Pack raw = Pack::Map(table + i * width);
          before += raw * weight(i) * raw;
          after += weighted * value;
        }
      }
    }
    sums_[stretch].before = before, sums_[stretch].after = after;
  }

  template <Pass kPass>
  const Sums& run(const Packs& effects) {
    layout_.team().run(static_cast<Index>(sums_.size()), [&](Index stretch, int) {
      layout_.team().watch().check();
      if (layout_.factors() == 2) return run_stretch<kPass, 1>(stretch, effects);
      run_stretch<kPass, -1>(stretch, effects);
    });
    Sums& total = sums_[0];
    for (std::size_t k = 1; kPass != Pass::kWrite && k < sums_.size(); ++k) {
      total.by_level += sums_[k].by_level;
      total.before += sums_[k].before, total.after += sums_[k].after;
    }
    return total;
  }

  // A start that is far longer than its column, as after a wild row has left, would drown it.
  const Sums& gradient_at_start(Packs& effects) {
    const Sums& sums = run<Pass::kGradient>(effects);
    Pack squares = Pack::Zero();
    for (Index l = 0; l < others_; ++l) {
      const double inverse = inverses_[leading_ + l];
      if (inverse > 0) squares += effects.col(l).square() / inverse;
    }
    const auto is_short = (squares <= square(kLongestStart) * sums.before).eval();
    if (is_short.all()) return sums;
    effects = is_short.replicate(1, others_).select(effects, 0.0);
    return run<Pass::kGradient>(effects);
  }

  bool solve(Packs& effects) {
    const Sums& start = gradient_at_start(effects);
    const Pack enough = start.after * square(kTolerance) + start.before * square(kRoundingFloor);
    const auto inverses = Eigen::ArrayXd::Map(&inverses_[leading_], others_).transpose();
    Packs gradient = start.by_level, direction = Packs::Zero(kSweptTogether, others_);
    Pack previous = Pack::Zero();
    auto done = Eigen::Array<bool, kSweptTogether, 1>::Constant(false).eval();
    for (Index left = kIterationsPerLevel * others_ + kSpareIterations; left > 0; --left) {
      const Pack size = ((gradient.rowwise() * inverses) * gradient).rowwise().sum();
      done = done || size <= enough;
      if (done.all()) return true;
      const Pack carry = (!done && previous > 0).select(size / previous, 0.0);
      direction = direction.colwise() * carry + gradient.rowwise() * inverses;
      const Packs& change = run<Pass::kProduct>(direction).by_level;
      const Pack curvature = -(direction * change).rowwise().sum();
      // No curvature: what is left is rounding, along a direction that changes no residual.
      done = done || !(curvature > kRoundingFloor * size);
      const Pack step = done.select(0.0, size / curvature);
      effects += direction.colwise() * step;
      gradient += change.colwise() * step;
      previous = size;
    }
    return false;
  }

  const Layout& layout_;
  Weighting weighting_;
  Index width_, leading_, others_;
  Vector inverses_;  // of the levels' total weights; 0 for a level with no kept row
  std::vector<Index> ends_;
  std::vector<Sums> sums_;
  const double* table_ = nullptr;
  double *effects_ = nullptr, *swept_ = nullptr;
};

}  // namespace

bool sweep(const Layout& layout, Weighting weighting, const double* table, Index width,
           double* effects, double* swept) {
  Sweeper sweeper(layout, weighting, width);
  bool converged = true;
  for (Index j = 0; j < width; j += kSweptTogether) {
    converged &= sweeper.sweep(table + j, effects + j, swept + j);
  }
  return converged;
}

}  // namespace lstkern

#include "choice/splitter.hpp"

#include "inference/noise.hpp"
#include "kernel/tail_samples.hpp"

namespace lstkern {
namespace {

// A bulk that was picked for its low Q understates its deviation, so readmission also tries this.
constexpr double kGenerous = 4.5;
// From all rows, a clip must be this tight to shed the outliers that inflate its deviation. It
// sheds them a few at a time, and so keeps the ends of a curve.
constexpr double kShrinking = 1.5;
// Steps on the half of the rows that is nearest a plane, before that half may grow, for planes
// that the search has not stepped from.
constexpr int kHalfSteps = 4;
// Shrinking is tried only if the bulk predicts some trimmed row this loosely, in error variances.
constexpr double kLooseEnd = 0.5;
// Outliers that raise the variance of least squares this many times over the bulk's are exposed
// already, and fill its tails.
constexpr double kExposed = 4;
// More than two distinct leads seldom reach a new split.
constexpr int kMostGrownLeads = 2;
// A clip has ended once it moves fewer than this share of the rows: far less than sampling does.
constexpr double kStill = 0.004;

// The reach of a clip, as a multiple of the root of the kept rows' sum of squares.
double reach_per_root(double deviations, Index count, Index p) {
  const Index freedom = std::max<Index>(count - p, 1);
  return student_quantile(deviations, freedom) /
         std::sqrt(real(freedom) * (1 - gaussian_rate(deviations)));
}

}  // namespace

Splitter::Splitter(const Design& design, Fitter& fitter, Index fewest)
    : design_(design), fitter_(fitter), fewest_(fewest), selector_(design.team()) {
  fitter.reset();
}

const Split* Splitter::add(const Mask& kept) {
  for (const Split& split : splits_) {
    if (split.kept() == kept) return &split;
  }
  std::optional<Split> split = Split::of(design_, fitter_, kept);
  return split ? &splits_.emplace_back(std::move(*split)) : nullptr;
}

Mask Splitter::enough_rows_within(const double* residuals, double reach) {
  const Index n = design_.n();
  Mask rows = rows_within(residuals, n, reach);
  if (rows.count() >= fewest_) return rows;
  return rows_within(residuals, n, selector_.select(residuals, n, fewest_ - 1, 0.0).at);
}

const Split* Splitter::clip(Mask kept, double deviations) {
  const Index n = design_.n(), p = design_.p();
  const std::size_t first = visited_.size();
  const Split* end = nullptr;
  Vector params(p);
  for (Index round = 0; round < kMostRounds; ++round) {
    design_.team().watch().check();
    const Word key = kept.hash() + static_cast<Word>(1000 * deviations);
    const auto seen = std::find_if(visited_.begin(), visited_.end(),
                                   [key](const auto& visit) { return visit.first == key; });
    if (seen != visited_.end()) {
      end = seen->second;
      break;
    }
    visited_.emplace_back(key, nullptr);
    if (!fitter_.fit(kept, Accuracy::kSearch, params.data())) return nullptr;
    const Buffer residuals = design_.residuals(params.data());
    const Index count = kept.count();
    // A typical row outside the mask is predicted this much worse than its own error.
    const double squares = sum_of_squares(residuals.data(), kept) * (1 + real(p) / real(count));
    Mask next = enough_rows_within(residuals.data(),
                                   std::sqrt(squares) * reach_per_root(deviations, count, p));
    const Index moved = next.without(kept).count() + kept.without(next).count();
    kept = std::move(next);
    if (real(moved) <= kStill * real(n)) break;
  }
  if (!end) end = add(kept);
  for (std::size_t k = first; k < visited_.size(); ++k) visited_[k].second = end;
  return end;
}

// The narrow clip stops short of outliers close to the bulk, and the wide one gives back its tails.
const Split* Splitter::widen(Mask core) {
  const Split* narrow = clip(std::move(core), kNarrow);
  return narrow ? clip(narrow->kept(), kWide) : nullptr;
}

// Stops where the plane comes within a standard deviation of one that has been grown already, and
// returns false if it started there.
bool Splitter::grow_from(Vector params, int steps) {
  Mask half;
  for (int step = 0;; ++step) {
    const Buffer residuals = design_.residuals(params.data());
    const auto near = [&](const Split* split) {
      const double apart = split->distance_to(residuals.data());
      return apart * apart * real(split->spare_rows()) < split->squares();
    };
    if (std::any_of(grown_.begin(), grown_.end(), near)) return step > 0;
    Mask next = enough_rows_within(residuals.data(), 0);
    if (next == half) break;
    half = std::move(next);
    if (step == steps) break;
    if (!fitter_.fit(half, Accuracy::kSearch, params.data())) return true;
  }
  const Split* split = widen(std::move(half));
  if (!split) return true;
  grown_.push_back(split);
  // Only a sample allows a bulk of under half its rows, and then the others may be the true bulk.
  const bool minority = 2 * split->count() <= design_.n() && grown_.size() <= kMostGrownLeads;
  if (minority && fitter_.fit(split->trimmed(), Accuracy::kSearch, params.data()))
    grow_from(params, kHalfSteps);
  return true;
}

std::vector<Vector> Splitter::tightest_first(std::vector<Vector> planes) {
  std::vector<std::pair<double, Vector>> ranked;
  for (Vector& plane : planes) {
    design_.team().watch().check();
    const double width = selector_.median(design_.residuals(plane.data()).data(), design_.n(), 0.0);
    ranked.emplace_back(width, std::move(plane));
  }
  std::sort(ranked.begin(), ranked.end());
  for (std::size_t k = 0; k < planes.size(); ++k) planes[k] = std::move(ranked[k].second);
  return planes;
}

void Splitter::explore(const Split& usual, const Leads& leads, const std::function<bool()>& late) {
  if (late()) return;
  const double most_leverage = readmit(usual);
  const auto grow_some = [&](const std::vector<Vector>& planes, int steps) {
    int grown = 0;
    for (auto plane = planes.begin(); plane != planes.end() && grown < kMostGrownLeads; ++plane) {
      if (!late()) grown += grow_from(*plane, steps);
    }
  };
  grow_some(leads.shortlisted(), 0);
  grow_some(tightest_first(leads.proposed()), kHalfSteps);
  const Split* all = add(Mask::all(design_.n()));
  if (!all || late()) return;
  if (most_leverage > kLooseEnd) {
    if (const Split* core = clip(all->kept(), kShrinking)) widen(core->kept());
  }
  if (all->squares() / real(all->count()) > kExposed * usual.squares() / real(usual.count()))
    return;
  Vector params(design_.p());
  for (const double side : {1, -1}) {
    if (late()) return;
    const std::optional<Mask> tail = peeled_tail(design_, all->residuals(), side, fitter_);
    if (tail && fitter_.fit(*tail, Accuracy::kSearch, params.data())) grow_from(params, kHalfSteps);
  }
}

double Splitter::readmit(const Split& split) {
  const Mask trimmed = split.trimmed();
  const Buffer leverages = split.triangle().leverages(trimmed);
  Mask kept = split.kept();
  for (const double deviations : {kWide, kGenerous}) {
    const double reach =
        std::sqrt(split.squares()) * reach_per_root(deviations, split.count(), split.rank());
    const Index before = kept.count();
    trimmed.for_each([&](Index i) {
      if (std::abs(split.residuals()[i]) < reach * std::sqrt(1 + leverages[i])) kept.set(i);
    });
    if (kept.count() == before) continue;
    add(kept);
    clip(kept, kWide);
  }
  return *std::max_element(leverages.data(), leverages.data() + design_.n());
}

}  // namespace lstkern

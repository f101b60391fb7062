#include "choice/default_fit.hpp"

#include "choice/choice.hpp"
#include "choice/few_values.hpp"
#include "choice/misfit.hpp"
#include "choice/neighbours.hpp"
#include "choice/own_spread.hpp"
#include "choice/set_aside.hpp"
#include "choice/settling.hpp"

namespace lstkern {
namespace {

// An exact fit of more spare rows than this is no accident.
constexpr Index kFewSpareRows = 3;
// Outliers beyond a narrower gap than this ratio move the MAD little more than a long tail does.
constexpr double kGrossGap = 6;
// But beyond a tail they can hide the spread that would explain it, so there this ratio is enough.
constexpr double kGapBeyondTail = 2;
// With fewer kept rows per parameter, a lucky subset makes good rows look gross.
constexpr Index kRowsToShowGross = 10;
// More than this share of the rows is a second group, which the cost has weighed.
constexpr double kMostGross = 1.0 / 3;
// Gaussian errors lose far less than this share of their rows.
constexpr double kTailShare = 0.015;

// Enough rows to tell a share of outliers to 1.5%, and to fit half of them well.
Rows rows_to_judge(const Design& whole) {
  const Index size = std::max<Index>(1000, 8 * whole.p());
  Random random;
  if (2 * whole.n() > 3 * size) return sample_with_levels(whole, random, size);
  return Mask::all(whole.n()).rows();
}

// The distance of each row from a split's plane. That of a trimmed row is scaled down by how badly
// the kept rows predict it.
Vector scaled_distances(const Split& split) {
  const Index n = split.design().n();
  const Buffer leverages = split.triangle().leverages(Mask::all(n).without(split.kept()));
  Vector distances(n);
  for (Index i = 0; i < n; ++i) {
    const double distance = std::abs(split.residuals()[i]) / std::sqrt(1 + leverages[i]);
    distances[i] = distance < kLargest ? distance : kLargest;
  }
  return distances;
}

// Whether many of the trimmed rows lie before any gap.
bool trims_a_tail(const Split& split, const Vector& distances) {
  const Index n = split.design().n();
  const double edge = edge_before_gap(distances, 0, split.design().team());
  Index count = 0;
  for (Index i = 0; i < n; ++i) count += distances[i] <= edge && !split.kept().has(i);
  return real(count) > 1 + kTailShare * real(n);
}

class DefaultFit {
 public:
  DefaultFit(Stage& whole, const Settled& usual, SetAside& set_aside)
      : whole_(whole),
        design_(whole.design()),
        usual_(usual),
        set_aside_(set_aside),
        scope_(whole.job().settings().scope),
        rows_(rows_to_judge(design_)) {}

  Choice choose();

 private:
  Mask usual_rows();
  bool follows_ties(const Mask& kept) const;
  std::optional<Choice> keep_all();
  std::optional<Choice> without_gross_rows(const OneSpread& best, const Vector& distances,
                                           double least_gap);
  std::optional<Choice> give_back(const OneSpread& best, bool trims_a_tail);

  Stage& whole_;
  const Design& design_;
  const Settled& usual_;
  SetAside& set_aside_;
  Scope scope_;
  Rows rows_;  // the sample on which all is judged
};

Mask DefaultFit::usual_rows() {
  const Mask all = kept_by(whole_, usual_, nullptr);
  Mask kept(static_cast<Index>(rows_.size()));
  for (Index i = 0; i < kept.n(); ++i) {
    if (all.has(rows_[i])) kept.set(i);
  }
  return kept;
}

bool DefaultFit::follows_ties(const Mask& kept) const {
  if (!takes_few_values(design_.source(), rows_)) return false;
  Rows rows;
  kept.for_each([&](Index i) { rows.push_back(rows_[i]); });
  return rests_on_ties(design_.source(), rows);
}

std::optional<Choice> DefaultFit::keep_all() {
  const std::optional<Split> all =
      Split::of(design_, whole_.stepper(0).fitter, Mask::all(design_.n()));
  Choice choice;
  if (!all || !settle_under(whole_, *all, {}, choice)) return {};
  choice.doubts.few_values = true;
  return choice;
}

std::optional<Choice> DefaultFit::without_gross_rows(const OneSpread& best, const Vector& distances,
                                                     double least_gap) {
  const Split& split = *best.split;
  if (scope_ >= Scope::kNoGrossRows || split.count() < kRowsToShowGross * design_.p()) return {};
  const double edge = edge_before_gap(distances, least_gap, design_.team());
  if (edge == kInfinity) return {};
  Mask gross = kept_by(whole_, best.choice.fit, nullptr);
  gross.invert();
  // Rows that were not drawn can lie in the gap, so the line is drawn halfway through it.
  const double* residuals = whole_.stepper(0).evaluator.residuals();
  Mask near(design_.n());
  loops().mask(residuals, design_.n(), 0, edge * std::sqrt(least_gap), near.words());
  for (std::size_t k = 0; k < rows_.size(); ++k) {
    if (distances[k] <= edge) near.set(rows_[k]);
  }
  gross = gross.without(near);
  if (gross.count() == 0 || real(gross.count()) > kMostGross * real(design_.n())) return {};
  return set_aside_.without(gross);
}

// Trimming bears the burden of proof. Misfit and a spread that changes compete for every row.
std::optional<Choice> DefaultFit::give_back(const OneSpread& best, bool trims_a_tail) {
  const Split& split = *best.split;
  const auto uneven = split_by_own_spread(split, best.nats, best.rounding, trims_a_tail);
  // Misfit can pass for a spread, but noise of any spread cannot pass for misfit.
  const auto smooth =
      trims_a_tail || uneven ? split_by_neighbours(split, best.nats, best.rounding) : std::nullopt;
  Choice choice;
  if (smooth && settle_under(whole_, *smooth, {}, choice)) {
    choice.doubts.misfit = choice.doubts.bends = true;
    return choice;
  }
  if (uneven && settle_under(whole_, uneven->split, uneven->model, choice)) {
    choice.doubts.bends = bends_along_fitted_values(uneven->split);
    return choice;
  }
  return {};
}

Choice DefaultFit::choose() {
  const Depth& depth = usual_.candidate.depth;
  const bool is_proven = depth.exact && depth.kept - design_.p() > kFewSpareRows;
  const Mask kept = usual_rows();
  const bool is_tied = follows_ties(kept);
  if (is_proven && !is_tied) return {usual_};
  if (scope_ == Scope::kWhole) {
    if (auto choice = set_aside_.without_far_rows(is_tied)) return std::move(*choice);
  }
  if (is_tied && is_on_short_scale(design_.source())) {
    if (auto choice = keep_all()) return std::move(*choice);
  }
  if (is_proven) return {usual_};

  Stage& sample = kept.n() == design_.n() ? whole_ : whole_.job().add_stage(whole_, rows_);
  OneSpread best = choose_alpha(whole_, sample, usual_, kept);
  if (!best.split || whole_.job().late()) return std::move(best.choice);
  const Vector distances = scaled_distances(*best.split);
  const bool has_tail = trims_a_tail(*best.split, distances);
  std::optional<Choice> choice = without_gross_rows(best, distances, kGrossGap);
  if (!choice) choice = give_back(best, has_tail);
  if (!choice && has_tail) choice = without_gross_rows(best, distances, kGapBeyondTail);
  return std::move(choice ? *choice : best.choice);
}

}  // namespace

Choice default_fit(Stage& whole, const Settled& usual, const Plan& plan) {
  const Depth& depth = usual.candidate.depth;
  if (!usual.candidate.settled() || (depth.exact && depth.kept == whole.design().n())) {
    return {usual};
  }
  SetAside set_aside(whole, usual, plan);
  Choice choice = DefaultFit(whole, usual, set_aside).choose();
  choice.far = set_aside.far_columns(choice);
  return choice;
}

}  // namespace lstkern

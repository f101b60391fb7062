#include "choice/settling.hpp"

#include "choice/few_values.hpp"

namespace lstkern {
namespace {

// The cut-off goes halfway into the gap beyond the kept rows, but no farther than this many times
// the last of them: on a sample, the gap may hold rows that were not drawn.
constexpr double kMostRoom = 1.25;
// Outliers on one side move the median, and then the split's own cut-off lets some of them in. So
// lower ones are tried, down to about 0.6 of it.
constexpr int kMostCutoffs = 6;
constexpr double kLowering = 0.9;
// Each trims more good rows, so its fit must come nearer to the plane by this factor.
constexpr double kClearlyNearer = 0.7;
// A settled fit within this many standard errors of a split's plane is as good as that plane.
// The plane of a sample is itself one standard error from that of all rows.
constexpr double kCloseEnough = 0.5, kCloseToSample = 2;
// Cut-offs are tried on this many times the rows of the split, if all rows are over twice as many.
constexpr Index kTrialSize = 3;
// Six standard errors above a half, in the smallest sample that a split is made on.
constexpr double kSureMajority = 0.6;
// From this many rows on, a settled fit moves smoothly with its cut-off.
constexpr Index kSmoothRows = 2000;

// The cut-off at which the split's plane keeps as many rows as the split does.
double cutoff_for(Stage& whole, const Split& split, const double* own_spread, Rule rule) {
  const Depth depth = whole.stepper(0).evaluator.evaluate(split.params().data(), rule);
  const Index n = split.design().n();
  Buffer deviations(n);
  for (Index i = 0; i < n; ++i) {
    deviations[i] = in_spreads(split.residuals()[i] - depth.center, own_spread ? own_spread[i] : 1);
  }
  const RankPair gap =
      Selector(whole.job().team()).select(deviations.data(), n, split.count() - 1, 0.0);
  // Any larger one keeps all rows too, and one below the usual would read as harder trimming.
  if (gap.next == kInfinity) return kMostRoom * std::max(gap.at, kUsualAlpha * depth.mad);
  return std::min(gap.at / 2 + gap.next / 2, kMostRoom * gap.at);
}

// Steps at a fixed cut-off do not run away, as they can when it follows the MAD. Where they end,
// the fit is also settled at the alpha that gives this cut-off.
std::optional<Settled> settle_at(Stage& whole, const Vector& start, Rule rule) {
  Stepper& stepper = whole.stepper(0);
  Settled fit{Candidate(start)};
  stepper.settle_fully(fit.candidate, rule, whole.job().last_call());
  if (!fit.candidate.usable() || !fit.candidate.settled()) return {};
  const Depth depth = fit.candidate.depth;
  // Where a majority ties, no multiple of the MAD is a cut-off, so a count takes its place.
  const bool tied =
      depth.mad <= stepper.evaluator.rounding_of_typical_row(fit.candidate.params.data());
  fit.alpha = tied ? kUsualAlpha : std::max(rule.least_cutoff / depth.mad, 1.0);
  fit.min_kept = tied ? depth.kept : 0;
  if (!(fit.alpha < kInfinity && depth.cutoff < kInfinity)) return {};
  if (tied || fit.candidate.cycle_length > 1) {
    stepper.settle_fully(fit.candidate, fit.rule(whole.rule(), rule.spread),
                         whole.job().last_call());
    if (!fit.candidate.usable() || !fit.candidate.settled()) return {};
  }
  fit.free_columns = stepper.fitter.free_predictors();
  return fit;
}

struct Trial {
  Settled fit;
  double cutoff;
};

// `own_spread` is that of the split's rows, and `spread` that of the stage's. Both may be null.
std::optional<Trial> try_cutoffs(Stage& stage, const Split& split, const double* own_spread,
                                 const double* spread, double farthest) {
  const Design& design = split.design();
  const double close = &design == &stage.design() ? kCloseEnough : kCloseToSample;
  Rule rule{1, stage.rule().min_kept, spread, kLargest};
  rule.least_cutoff = cutoff_for(stage, split, own_spread, rule);
  std::optional<Trial> found;
  double last = kInfinity;
  for (int k = 0; k < kMostCutoffs && !stage.job().late(); ++k, rule.least_cutoff *= kLowering) {
    std::optional<Settled> fit = settle_at(stage, split.params(), rule);
    if (!fit) continue;
    const double apart = split.distance_to(design.residuals(fit->candidate.params.data()).data());
    if (apart < farthest) {
      farthest = kClearlyNearer * apart;
      found = {std::move(*fit), rule.least_cutoff};
    }
    if (apart <= close * split.standard_error()) break;
    // Few rows move in jumps. With many, a lower cut-off that leads away ends the hope.
    if (apart > std::exchange(last, apart) && stage.design().n() > kSmoothRows) break;
  }
  return found;
}

Buffer spread_of(const SpreadModel& model, const Design& design) {
  return model ? model.of_rows(design.source(), design.team()) : Buffer();
}

// `spread` is the model's, for all rows.
std::optional<Settled> nearest_settled(Stage& whole, const Split& split, const SpreadModel& model,
                                       const double* spread, double farthest) {
  const Design& design = split.design();
  const bool is_whole = &design == &whole.design();
  const Buffer own = is_whole ? Buffer() : spread_of(model, design);
  if (whole.design().n() <= 2 * kTrialSize * design.n() || !is_majority_in_any_sample(split)) {
    whole.cache_if_affordable();
    auto found = try_cutoffs(whole, split, is_whole ? spread : own.data(), spread, farthest);
    return found ? std::optional(std::move(found->fit)) : std::nullopt;
  }
  Random random;
  const Rows rows = sample_with_levels(whole.design(), random, kTrialSize * design.n());
  Stage& sample = whole.job().add_stage(whole, rows);
  const Buffer sampled = spread_of(model, sample.design());
  const std::optional<Trial> trial =
      try_cutoffs(sample, split, own.data(), sampled.data(), farthest);
  if (!trial) return {};
  whole.cache_if_affordable();
  const Rule rule{1, whole.rule().min_kept, spread, trial->cutoff};
  std::optional<Settled> fit = settle_at(whole, trial->fit.candidate.params, rule);
  const bool is_near =
      fit && split.distance_to(design.residuals(fit->candidate.params.data()).data()) < farthest;
  return is_near ? fit : std::nullopt;
}

}  // namespace

bool is_majority_in_any_sample(const Split& split) {
  return real(split.count()) > kSureMajority * real(split.design().n());
}

Mask kept_by(Stage& whole, const Settled& fit, const double* spread) {
  Evaluator& evaluator = whole.stepper(0).evaluator;
  evaluator.ensure(fit.candidate.params.data(), fit.rule(whole.rule(), spread));
  return evaluator.mask();
}

std::optional<Settled> settle_near(Stage& whole, const Split& split, double farthest) {
  return nearest_settled(whole, split, {}, nullptr, farthest);
}

bool settle_under(Stage& whole, const Split& split, const SpreadModel& model, Choice& choice) {
  // The floor of a censored response has no noise at all, which would beat any true plane.
  if (is_slim_and_tied(split.design().source(), split.kept())) return false;
  Buffer spread = spread_of(model, whole.design());
  whole.stepper(0).evaluator.forget();  // an earlier spread may have had this address
  std::optional<Settled> fit = nearest_settled(whole, split, model, spread.data(), kInfinity);
  if (!fit) return false;
  choice.fit = std::move(*fit);
  choice.model = model;
  choice.spread = std::move(spread);
  return true;
}

}  // namespace lstkern

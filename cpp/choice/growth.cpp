#include "choice/growth.hpp"

#include "choice/cost.hpp"
#include "choice/settling.hpp"
#include "choice/splitter.hpp"
#include "choice/ties.hpp"

namespace lstkern {
namespace {

// The scales at the two ends differ by a power of this ratio, up to half a million.
constexpr double kRatio = 3;
constexpr int kMostPowers = 12;
// Steeper laws are not tried after one that costs this many nats more than a gentler one.
constexpr double kHopeless = 4 * kClear;
// The variation is the largest scale over the range of the heights. Each such share costs a nat,
// which shrinks the law toward a modest one. On a line, more than the second could pass a slip in x
// for noise.
constexpr double kUsualVariation = 0.05, kMostVariation = 0.1;
// On a line, the rows that the start kept may lie this much farther from the law's fit, and by the
// second number over their spare rows more, since few rows can be tight by luck.
constexpr double kMostWideningOfStart = 1.2, kLuck = 4;
// Trimming bears the burden of proof: this many nats for each row.
constexpr double kBurden = 1;
// Rows are kept within this many scales, which level off below this share of the median one.
constexpr double kReach = 4.5, kFloor = 0.6;
// More rows show their spread to the general rule, and would take long here.
constexpr Index kLineRows = 200;

struct Law {
  SpreadModel shape = {};  // 1 at the quiet end
  double nats = kInfinity, base = 0;
  double widening = 0;  // of the errors of the rows that the start kept
  Vector params = {};
};

// A row at the end of a curve bends the fit to itself, so only the other rows' fit can show it.
Mask without_worst_row(const Split& split) {
  const Buffer leverages = split.triangle().leverages(split.kept());
  std::pair<double, Index> worst{0, -1};
  split.kept().for_each([&](Index i) {
    if (leverages[i] < 1)
      worst = std::max(worst, {square(split.residuals()[i]) / (1 - leverages[i]), i});
  });
  return Mask::where(split.kept().n(),
                     [&](Index i) { return split.kept().has(i) && i != worst.second; });
}

// `design` has the `rows` that have a say, and `weighted` is room for a copy of it.
Law fit_shape(const GrowthProblem& problem, const Rows& rows, const Design& design,
              Design& weighted, SpreadModel shape) {
  const Index n = design.n(), silent = problem.say.n() - n;
  const Buffer scales = shape.of_rows(problem.heights.subset(rows), design.team());
  Vector roots(n);
  for (Index i = 0; i < n; ++i) roots[i] = 1 / scales[i];
  weighted.scale_rows(design, Mask::all(n), roots.data());
  const Index fewest = std::max(problem.min_kept - silent, default_min_kept(n, design.p()));
  Fitter fitter(weighted);
  Splitter splitter(weighted, fitter, std::min(fewest, n));
  splitter.add(Mask::all(n));
  const Mask started = Mask::where(n, [&](Index i) { return problem.start.kept().has(rows[i]); });
  if (started.count() >= fewest) splitter.add(started);
  const Buffer residuals = weighted.residuals(problem.start.params().data());
  const double reach = kUsualAlpha * Selector(design.team()).median(residuals.data(), n, 0.0);
  splitter.clip(rows_within(residuals.data(), n, reach), kWide);
  Judge judge(weighted, design.p(), problem.rounding);
  Law law{std::move(shape)};
  const Split* best = nullptr;
  for (std::size_t k = 0; k < splitter.splits().size();) {
    const Split* last = best;
    for (; k < splitter.splits().size(); ++k) {
      const Split& split = splitter.splits()[k];
      const double nats = judge.cost(split, scales.data()) + kBurden * real(n - split.count());
      if (nats < law.nats) std::tie(law.nats, best) = std::pair(nats, &split);
    }
    if (best == last) break;
    splitter.readmit(*best);
    if (best->count() > fewest) splitter.add(without_worst_row(*best));
  }
  if (!best) return law;
  const double before =
      sum_of_squares(residuals.data(), started) + real(n) * judge.least_variance();
  law.widening = std::sqrt(sum_of_squares(best->residuals(), started) / before);
  law.base = std::sqrt(judge.variance(*best));
  law.params = best->params();
  return law;
}

}  // namespace

std::optional<Growth> fit_growth(const GrowthProblem& problem) {
  const Design& design = problem.start.design();
  const Index n = design.n();
  double low = kInfinity, high = -kInfinity;
  problem.heights.visit_column(0, 0, n, [&](Index, double height) {
    low = std::min(low, height);
    high = std::max(high, height);
  });
  const Rows rows = problem.say.rows();
  Design heard(design, rows, Design::Use::kResiduals);
  Design weighted(design, rows, Design::Use::kResiduals);
  const Law even = fit_shape(problem, rows, heard, weighted, {});
  Law best = even;
  for (const double end : {low, high}) {
    for (const double power : {1.0, 0.5}) {  // errors in proportion, and those of counts
      double least = even.nats;
      for (int k = 1; k <= kMostPowers; ++k) {
        const double ratio = std::pow(kRatio, k);
        const double unit = (high - low) / (std::pow(ratio, 1 / power) - 1);
        if (!(unit > 0 && unit < kInfinity)) break;
        const SpreadTerm term{problem.heights.columns[0], true, end, unit, low, high, power};
        Law law = fit_shape(problem, rows, heard, weighted, {{term}});
        const double variation = law.base * ratio / (problem.gain * (high - low));
        least = std::min(least, law.nats += variation / kUsualVariation);
        if (!(law.nats < least + kHopeless)) break;
        const bool is_modest =
            variation <= kMostVariation &&
            law.widening <= kMostWideningOfStart + kLuck / real(problem.start.spare_rows());
        if (law.nats < best.nats && (is_modest || !problem.is_line)) best = std::move(law);
      }
    }
  }
  if (!std::isfinite(best.nats)) return {};

  const bool is_clear = even.nats - best.nats > std::log(real(problem.say.count()));  // Schwarz's
  const Buffer scales = best.shape.of_rows(problem.heights, design.team());
  const Buffer residuals = design.residuals(best.params.data());
  const double typical = Selector(design.team()).median(scales.data(), n);
  const double reach = kReach * best.base * (1 + 2 / real(problem.say.count() - design.p()));
  std::optional<Split> split =
      Split::of(design, Mask::where(n, [&](Index i) {
                  return std::abs(residuals[i]) <= reach * std::hypot(scales[i], kFloor * typical);
                }));
  if (!split || split->count() < problem.min_kept) return {};
  // Least squares knows the fit less well than the quiet rows do, and the floor allows for that.
  const double floor =
      std::hypot(kFloor * typical, split->distance_to(residuals.data()) / best.base);
  const double unit = std::hypot(typical, floor);
  best.shape.constant = -std::log(unit);
  best.shape.floor = floor / unit;
  return Growth{best.nats, is_clear, std::move(*split), best.shape, reach * unit};
}

Choice with_growth(Stage& whole, Choice choice) {
  const Design& design = whole.design();
  const Candidate& fit = choice.fit.candidate;
  if (design.source().predictors() != 1 || design.n() > kLineRows || choice.doubts.pile ||
      choice.doubts.few_values || fit.depth.exact || design.n() <= design.p() + kFewRows ||
      whole.job().late())
    return choice;
  const std::optional<Split> start =
      Split::of(design, kept_by(whole, choice.fit, choice.spread.data()));
  if (!start) return choice;
  const Source& source = design.source();
  const double slope =
      std::abs(whole.job().to_caller(fit.params)[source.intercept + source.columns[0]]);
  const auto growth =
      fit_growth({source, Mask::all(design.n()), *start, whole.rule().min_kept,
                  response_rounding(design), slope / design.scaling().columns.back().unit, true});
  if (!growth || !growth->is_clear) return choice;
  if (!choice.model.terms.empty() && growth->split.count() < start->count()) return choice;
  std::optional<Choice> grown = settle(whole, growth->split, growth->model, growth->cutoff);
  if (!grown) return choice;
  // Doubts about the trimmed rows go if most of those rows have come back.
  if (2 * (design.n() - growth->split.count()) > design.n() - start->count()) {
    grown->doubts = choice.doubts;
    grown->rivals = std::move(choice.rivals);
  }
  grown->doubts.growth = true;
  return std::move(*grown);
}

}  // namespace lstkern

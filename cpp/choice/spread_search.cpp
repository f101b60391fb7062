#include "choice/spread_search.hpp"

#include "choice/contest.hpp"

namespace lstkern {
namespace {

// With fewer rows for each parameter or term, the residuals cannot show their spread.
constexpr Index kRowsPerParameter = 8, kRowsPerTerm = 20;
// Each term costs a fit of the mixture, and a fourth seldom changes the rows that are kept.
constexpr Index kMostTerms = Mixture::kMostColumns;
// The score test ranks the terms well, so only this many are fitted.
constexpr std::size_t kFittedTerms = 2;

// Outliers bring parameters of their own, so they must be clearly needed.
double merit(const SpreadSearch& model) {
  return model.log_probability - kClear * model.mixture.has_outliers();
}

// The model with the best further term.
SpreadSearch extended(const SpreadSearch& model, const Source& source, const Vector& trends,
                      WeightedFitter& fitter, bool may_have_lost) {
  const std::vector<TermColumn> columns = promising_terms(source, trends, model.mixture);
  SpreadSearch best = model;
  for (std::size_t k = 0; k < std::min(columns.size(), kFittedTerms); ++k) {
    for (const bool innocent : {false, true}) {
      if (innocent && !(may_have_lost && model.columns.empty())) continue;
      SpreadSearch trial = model;
      trial.mixture.add(columns[k].values);
      if (innocent) trial.mixture.rule_out_outliers();
      trial.columns.push_back(columns[k]);
      trial.log_probability = trial.mixture.fit(fitter);
      if (merit(trial) > merit(best)) best = std::move(trial);
    }
  }
  return best;
}

}  // namespace

SpreadModel SpreadSearch::model(double typical) const {
  SpreadModel found{{}, mixture.slope(0) - std::log(typical)};
  for (const TermColumn& column : columns) {
    SpreadTerm& term = found.terms.emplace_back(column.term);
    term.slope = mixture.slope(static_cast<Index>(found.terms.size())) / column.deviation;
    found.constant -= term.slope * column.mean;
  }
  return found;
}

std::optional<SpreadSearch> search_spread(const Split& start, double rounding, double margin,
                                          bool may_have_lost) {
  const Design& design = start.design();
  const Index n = design.n(), predictors = design.source().predictors();
  if (predictors == 0 || n < kRowsPerParameter * design.p()) return {};
  Vector trends = trends_in_size(start, rounding);
  const double chance = 2 * std::log(real(predictors));
  if (!(*std::max_element(trends.begin(), trends.end()) > chance + margin)) return {};

  WeightedFitter fitter(design);
  SpreadSearch best{Mixture(start, rounding)};
  best.log_probability = best.mixture.fit(fitter);
  if (best.log_probability == -kInfinity) return {};
  Mixture innocent = best.mixture;
  innocent.rule_out_outliers();
  // A term's rounds go on from these, so one spread gets as many again.
  best.flat = Mixture(best.mixture).fit(fitter);
  if (may_have_lost) best.flat = std::max(best.flat, innocent.fit(fitter));

  // Schwarz's price of a slope, and half that of saying which term it is.
  const double price = std::log(real(n * kShapesPerColumn * predictors)) / 2;
  for (Index terms = 0; terms < std::clamp<Index>(n / kRowsPerTerm, 1, kMostTerms); ++terms) {
    if (terms > 0) trends = trends_in(design, best.mixture.scores(), best.mixture.good());
    SpreadSearch next = extended(best, design.source(), trends, fitter, may_have_lost);
    if (next.columns.size() == best.columns.size()) break;
    const double more = next.columns.back().suspicion;
    if (terms > 0 && !(next.log_probability > best.log_probability + price + more)) break;
    best = std::move(next);
    best.suspicion += more;
  }
  if (best.columns.empty()) return {};
  best.log_probability -= price * static_cast<double>(best.columns.size());
  return best;
}

}  // namespace lstkern

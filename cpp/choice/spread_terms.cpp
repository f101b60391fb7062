#include "choice/spread_terms.hpp"

#include <numeric>

namespace lstkern {
namespace {

// Outliers at one end of a column look like a spread that grows along it, and a second plane that
// crosses the first like one that grows from the middle. Few look like the spread of a dummy.
constexpr double kSuspicionOfEnds = 2, kSuspicionOfMiddle = 5;
// A log distance levels off over this share of the rows, which lie nearest to its anchor.
constexpr double kLevelShare = 0.1;
// No row weighs more in a trend than one this many MADs out in X, or deviations off the plane.
constexpr double kFarthestPlace = 4, kLargestSize = 3;
// The trends rank the predictors well, so the terms of only this many are tested.
constexpr Index kTestedPredictors = 2;

std::vector<TermColumn> terms_of(Index column, const Vector& values) {
  const auto [lowest, highest] = std::minmax_element(values.begin(), values.end());
  const double low = *lowest, high = *highest, middle = quantile(values, 0.5);
  if (!(low < high && high - low < kInfinity)) return {};
  const SpreadTerm line{column, false, middle, high - low, low, high};
  const auto is_end = [=](double value) { return value == low || value == high; };
  if (std::all_of(values.begin(), values.end(), is_end)) return {{line, 0, values}};
  std::vector<TermColumn> terms{{line, kSuspicionOfEnds, values}};
  for (const double anchor : {low, middle, high}) {
    Vector distances;
    for (const double value : values) {
      if (value != anchor) distances.push_back(std::abs(value - anchor));
    }
    const double unit = quantile(std::move(distances), kLevelShare);
    if (!((high - low) / unit < kInfinity)) continue;
    terms.push_back({{column, true, anchor, unit, low, high},
                     is_end(anchor) ? kSuspicionOfEnds : kSuspicionOfMiddle,
                     values});
  }
  return terms;
}

// Turns the predictor's values into the term's.
void standardise(TermColumn& column, const Mixture& mixture) {
  const Vector& good = mixture.good();
  Vector& values = column.values;
  const double total = std::accumulate(good.begin(), good.end(), 0.0);
  for (double& value : values) value = column.term.at(value);
  column.mean = std::inner_product(good.begin(), good.end(), values.begin(), 0.0) / total;
  double squares = 0;
  for (std::size_t i = 0; i < good.size(); ++i) {
    values[i] -= column.mean;
    squares += good[i] * values[i] * values[i];
  }
  column.deviation = std::sqrt(squares / total);
  if (!(column.deviation > 1e-6)) return;
  for (double& value : values) value /= column.deviation;
  column.promise = mixture.promise(values);
}

}  // namespace

double quantile(Vector values, double share) {
  const double rank = share * static_cast<double>(values.size() - 1);
  const auto low = values.begin() + static_cast<Index>(rank);
  std::nth_element(values.begin(), low, values.end());
  const double part = rank - std::floor(rank);
  return part > 0 ? (1 - part) * *low + part * *std::min_element(low + 1, values.end()) : *low;
}

Vector trends_in(const Design& design, Vector scores, const Vector& weights) {
  const Source& source = design.source();
  const Index n = source.n, width = padded(n);
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  const double mean =
      std::inner_product(weights.begin(), weights.end(), scores.begin(), 0.0) / total;
  Vector roots(width), places(width), sizes(width), found(source.predictors());
  scores.resize(width);
  double variance = 0;
  for (Index i = 0; i < n; ++i) {
    roots[i] = std::sqrt(weights[i]);
    scores[i] = roots[i] * (scores[i] - mean);
    variance += weights[i] * scores[i] * scores[i] / total;
  }
  const auto dot = [&](const Vector& a, const Vector& b) {
    return loops().dot(a.data(), b.data(), width);
  };
  for (Index j = 0; j < source.predictors(); ++j) {
    design.team().watch().check();
    const double center = design.scaling().columns[j].center,
                 gain = 1 / design.scaling().columns[j].unit;
    source.visit_column(j, 0, n, [&](Index i, double value) { places[i] = value; });
    for (Index i = 0; i < n; ++i) {
      places[i] = roots[i] *
                  std::max(-kFarthestPlace, std::min((places[i] - center) * gain, kFarthestPlace));
      sizes[i] = std::abs(places[i]);
    }
    const double squares = dot(places, places);
    for (const Vector* values : {&places, &sizes}) {
      const double pull = dot(scores, *values), sum = dot(roots, *values);
      const double varied = squares - sum * sum / total;
      if (varied > 1e-9 && variance > 0)
        found[j] = std::max(found[j], pull * pull / (varied * variance));
    }
  }
  return found;
}

Vector trends_in_size(const Split& split, double rounding) {
  const Design& design = split.design();
  const double scale = std::max(std::sqrt(split.variance()), rounding);
  Vector sizes(design.n()), kept(design.n());
  for (Index i = 0; i < design.n(); ++i)
    sizes[i] = std::min(std::abs(split.residuals()[i]) / scale, kLargestSize);
  split.kept().for_each([&](Index i) { kept[i] = 1; });
  Vector trends = trends_in(design, sizes, kept);
  if (split.count() == design.n()) return trends;
  const Vector of_all = trends_in(design, sizes, Vector(design.n(), 1.0));
  for (std::size_t j = 0; j < trends.size(); ++j) trends[j] = std::max(trends[j], of_all[j]);
  return trends;
}

std::vector<TermColumn> promising_terms(const Source& source, Vector trends,
                                        const Mixture& mixture) {
  std::vector<TermColumn> found;
  Vector values(source.n);
  for (Index k = 0; k < std::min(kTestedPredictors, source.predictors()); ++k) {
    const Index j = std::max_element(trends.begin(), trends.end()) - trends.begin();
    trends[j] = -1;
    source.visit_column(j, 0, source.n, [&](Index i, double value) { values[i] = value; });
    for (TermColumn& column : terms_of(source.columns[j], values)) {
      standardise(column, mixture);
      if (column.promise > 0) found.push_back(std::move(column));
    }
  }
  std::stable_sort(found.begin(), found.end(),
                   [](auto& a, auto& b) { return a.promise > b.promise; });
  return found;
}

}  // namespace lstkern

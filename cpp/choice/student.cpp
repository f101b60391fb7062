#include "choice/student.hpp"

#include <numeric>

#include "choice/cost.hpp"

namespace lstkern {
namespace {

// The degrees of freedom: heavy tails are not read as spread, and Gaussian ones lose little.
constexpr double kFreedom = 8;
// With fewer rows for each parameter, the residuals cannot show their spread.
constexpr Index kRowsPerParameter = 5;
// Scoring overshoots from afar, so no step moves a typical log scale by more than the first of
// these. The fit ends at steps under the second.
constexpr double kLongestStep = 0.5, kSmallStep = 0.005;
// A term is flat over this share of the rows at each end, and over a few, so no row sets its slope.
constexpr double kFlatShare = 0.01;
// A log is shifted by at least its column's width over this. Shifted by as many widths it is a
// line.
constexpr double kMostShift = 1000;
// The distance from the median levels off within this share of the way to the nearer end.
constexpr double kLevelShare = 0.1;

// Fisher's, on the log scale.
double information_of(double rows) { return rows * 2 * kFreedom / (kFreedom + 3); }

// Interpolated, so that it mirrors with the values.
double quantile(const Buffer& values, Index count, double share, Team& team) {
  const double rank = share * real(count - 1), part = rank - std::floor(rank);
  const RankPair pair = Selector(team).select(values.data(), count, static_cast<Index>(rank));
  return part > 0 && pair.at != pair.next ? (1 - part) * pair.at + part * pair.next : pair.at;
}

TermColumn column_of(const SpreadTerm& term, const Source& source) {
  TermColumn column{term, Buffer(source.n)};
  term.of_rows(source, 0, source.n, column.values.data());
  return column;
}

// A predictor gives a shifted log that makes it symmetric, and the log distance from its median.
// They move with the column when it is shifted or rescaled. None depends on the fitted values, so
// the fit stays equivariant.
std::vector<TermColumn> spread_terms(const Design& design, bool only_monotone) {
  const Source& source = design.source();
  const Index n = source.n;
  const double flat = std::clamp(real(kFewRows - 1) / real(n - 1), kFlatShare, 0.5);
  std::vector<TermColumn> terms(2 * source.predictors());
  design.team().run(source.predictors(), [&](Index j, int) {
    Buffer values(n);
    design.team().watch().check();
    source.visit_column(j, 0, n, [&](Index i, double value) { values[i] = value; });
    const auto at = [&](double share) { return quantile(values, n, share, design.team()); };
    const double low = at(flat), middle = at(0.5), high = at(1 - flat);
    const auto [near, far] = std::minmax({middle - low, high - middle});
    if (far < 1e-9 * std::abs(middle)) return;  // it varies by rounding alone
    const auto add = [&](Index place, double anchor, double unit, bool is_log) {
      if (!(unit > 0 && (high - low) / unit < kInfinity)) return;
      terms[place] = column_of({source.columns[j], is_log, anchor, unit, low, high}, source);
    };
    // This shift puts the median halfway between the ends.
    const double shift = std::max(near / far * (near / (far - near)), 1 / kMostShift);
    add(2 * j, near == middle - low ? low : high, far * std::min(shift, kMostShift),
        shift < kMostShift);
    if (!only_monotone) add(2 * j + 1, middle, kLevelShare * near, true);
  });
  drop_if(terms, [](const TermColumn& column) { return !column.values.data(); });
  return terms;
}

}  // namespace

Student::Student(const Split& start, double rounding, bool only_monotone)
    : design_(start.design()),
      rounding_(rounding),
      level_(std::log(std::max(std::sqrt(start.variance()), rounding))),
      weighted_(design_, Mask::all(design_.n()).rows(), Design::Use::kResiduals),
      fitter_(weighted_),
      residuals_(design_.residuals(start.params().data())),
      params_(design_.p()),
      scales_(design_.n(), std::exp(level_)),
      spare_(padded(design_.n())),
      scores_(spare_) {
  if (design_.n() >= kRowsPerParameter * design_.p()) terms_ = spread_terms(design_, only_monotone);
  // Schwarz's price, and that of saying which term it is.
  price_ = std::log(real(design_.n()) * static_cast<double>(terms_.size() + 1));
}

// A row counts by what its leverage leaves it, so no scale can shrink onto a few rows that the
// plane passes through.
bool Student::fit_plane() {
  const Index n = design_.n();
  Vector roots(n);
  for (Index i = 0; i < n; ++i) {
    const double size = square(residuals_[i] / scales_[i]);
    roots[i] = std::sqrt((kFreedom + 1) / (kFreedom + 1 - spare_[i] + size)) / scales_[i];
  }
  weighted_.scale_rows(design_, rows_, roots.data());
  fitter_.reset();
  if (!fitter_.fit(rows_, Accuracy::kSearch, params_.data())) return false;
  residuals_ = design_.residuals(params_.data());
  const Buffer leverages = fitter_.triangle(rows_).leverages(rows_);
  rows_.for_each([&](Index i) {
    spare_[i] = std::max(1 - leverages[i], 0.0);
    scores_[i] = square(roots[i] * residuals_[i]) - spare_[i];
  });
  spare_rows_ = std::accumulate(spare_.begin(), spare_.end(), 0.0);
  return true;
}

// One round of coordinate descent, from the clearest slope to the faintest.
void Student::fit_slopes() {
  const Index width = padded(design_.n());
  // As floats, the evidence of terms that only rounding tells apart is equal.
  std::vector<std::tuple<float, TermColumn*, double, double>> order;
  std::vector<Moments> moments(terms_.size());
  design_.team().run(static_cast<Index>(terms_.size()), [&](Index k, int) {
    moments[k] = loops().moments(terms_[k].values.data(), spare_.data(), scores_.data(), width);
  });
  for (TermColumn& column : terms_) {
    const auto [sum, squares, product] = moments[&column - terms_.data()];
    const double mean = sum / spare_rows_, information = information_of(squares - mean * sum);
    const double pull = column.term.slope * information + product;
    const double evidence = square(pull) / information;
    if (information > 1e-9 * square(mean) * spare_rows_ &&
        (column.term.slope != 0 || evidence > price_))
      order.emplace_back(static_cast<float>(-std::min(1e30, evidence)), &column, mean, information);
  }
  std::sort(order.begin(), order.end());
  for (const auto& [evidence, column, mean, information] : order) {
    const double* values = column->values.data();
    double& slope = column->term.slope;
    const double free = slope + loops().dot(scores_.data(), values, width) / information;
    const double shrunk = free * std::max(0.0, 1 - price_ / (information * square(free)));
    const double most = kLongestStep * std::sqrt(information_of(spare_rows_) / information);
    const double step = std::clamp(shrunk - slope, -most, most);
    slope += step;
    level_ -= step * mean;
    loops().add_centred(scores_.data(), values, mean, -information_of(step), spare_.data(), width);
  }
}

// One step of Fisher's scoring. Returns the root mean square of the scales' relative change.
double Student::fit_scales() {
  const Index width = padded(design_.n());
  const double pull = std::accumulate(scores_.begin(), scores_.end(), 0.0) / spare_rows_;
  loops().add_scaled(scores_.data(), spare_.data(), -pull, width);
  level_ += std::clamp(pull / information_of(1), -kLongestStep, kLongestStep);
  fit_slopes();
  Vector values(width, 2 * level_);
  for (const TermColumn& column : terms_) {
    if (column.term.slope != 0)
      loops().add_scaled(values.data(), column.values.data(), 2 * column.term.slope, width);
  }
  loops().take_exponentials(values.data(), width);
  for (Index i = 0; i < design_.n(); ++i) {
    const double scale = std::sqrt(values[i] + square(rounding_));
    values[i] = std::min(kLargest, square(scale / scales_[i] - 1));
    scales_[i] = scale;
  }
  return std::sqrt(loops().dot(values.data(), spare_.data(), width) / spare_rows_);
}

bool Student::fit(const Mask& rows) {
  rows_ = rows;
  for (Index i = 0; i < design_.n(); ++i) scores_[i] = spare_[i] = rows.has(i);
  for (int round = 0; round < kMostRounds; ++round) {
    design_.team().watch().check();
    const double change = fit_plane() ? fit_scales() : kInfinity;
    if (!std::isfinite(change)) return false;
    if (change < kSmallStep && round > 0) break;
  }
  return true;
}

bool Student::relax() {
  // A false trend costs more with more rows, so the one that decides pays a steeper price.
  const double usual = std::exchange(price_, square(price_) / kClear);
  if (!fit(rows_) || !model(1)) return false;
  price_ = usual;
  // The size of a weight matters, so a log that has a slope may also bend toward a line.
  for (const SpreadTerm& term : model(1).terms) {
    const SpreadTerm line{term.column, false, term.low, term.high - term.low, term.low, term.high};
    terms_.push_back(column_of(line, design_.source()));
  }
  if (!fit(rows_)) return false;
  drop_if(terms_, [](const TermColumn& column) { return column.term.slope == 0; });
  price_ = 0;
  return fit(rows_);
}

double Student::cost() const {
  const double count = real(rows_.count()), half = (kFreedom + 1) / 2;
  const double peak = log_gamma(half) - log_gamma(kFreedom / 2) - std::log(kPi * kFreedom) / 2;
  double nats = fitter_.triangle(rows_).log_volume() - real(design_.p()) / 2 * std::log(2 * kPi) +
                std::log(count) / 2 - count * peak;
  rows_.for_each([&](Index i) {
    nats += std::log(scales_[i]) + half * std::log1p(square(residuals_[i] / scales_[i]) / kFreedom);
  });
  return nats + price_ / 2 * static_cast<double>(model(1).terms.size());
}

double Student::scale_quantile(double share) const {
  Buffer scales(design_.n());
  Index count = 0;
  rows_.for_each([&](Index i) { scales[count++] = scales_[i]; });
  return quantile(scales, count, share, design_.team());
}

SpreadModel Student::model(double unit) const {
  SpreadModel found{{}, level_ - std::log(unit)};
  for (const TermColumn& column : terms_) {
    if (column.term.slope != 0) found.terms.push_back(column.term);
  }
  return found;
}

}  // namespace lstkern

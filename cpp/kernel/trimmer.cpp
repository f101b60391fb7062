#include "kernel/trimmer.hpp"

namespace lstkern {
namespace {

// The error of a residual, relative to the centred terms that form it.
constexpr double kRounding = 1e-13;

}  // namespace

Trimmer::Trimmer(Index n, Team& team)
    : n_(n), team_(team), selector_(team), residuals_(n), mask_(n), chunks_(divide_up(n, kChunk)) {
  residuals_.prefer_large_pages();
}

Kept Trimmer::keep(const double* values, double center, double cutoff) {
  team_.run_chunks(n_, [&](Index first, Index end) {
    chunks_[first / kChunk] = loops().mask(values + first, end - first, center, cutoff,
                                           mask_.words() + first / Mask::kWordBits);
  });
  Kept kept{0, 0};
  for (const Kept& chunk : chunks_) {
    kept = {kept.count + chunk.count, kept.sum_of_squares + chunk.sum_of_squares};
  }
  return kept;
}

Depth Trimmer::trim(Rule rule, double slack, bool with_mad) {
  return trim_around(center_of(residuals(), rule.spread), rule, slack, with_mad);
}

double Trimmer::center_of(const double* values, const double* spread) {
  const Index count = remaining_ = remaining_rows(spread, n_);
  if (count == n_ || count == 0) return selector_.median(values, n_);
  double* const remaining = in_spreads_.reserve(n_);
  for (Index i = 0, k = 0; i < n_; ++i) {
    if (spread[i] != 0) remaining[k++] = values[i];
  }
  return selector_.median(remaining, count);
}

Depth Trimmer::trim_around(double center, Rule rule, double slack, bool with_mad) {
  if (!rule.spread || !std::isfinite(center))
    return cut(residuals(), center, rule, slack, with_mad);
  double* const deviations = in_spreads_.reserve(n_);
  team_.run_chunks(n_, [&](Index first, Index end) {
    const double *values = residuals(), *spread = rule.spread, middle = center;
    for (Index i = first; i < end; ++i) deviations[i] = in_spreads(values[i] - middle, spread[i]);
  });
  Depth depth = cut(deviations, 0, rule, slack, with_mad);
  depth.center = center;
  depth.objective = sum_of_squares(residuals(), mask_);
  return depth;
}

Depth Trimmer::cut(const double* values, double center, Rule rule, double slack, bool with_mad) {
  Depth depth = kNoDepth;
  depth.center = center;
  if (!std::isfinite(center)) {
    keep(values, 0, -1);
    return depth;
  }
  Kept kept{0, 0};
  if (with_mad || rule.alpha > 1 || rule.min_kept <= n_ / 2) {
    // Rows that are set aside are infinitely far, and so rank last.
    const Index count = std::max<Index>(remaining_, 1);
    depth.mad = Selector::middle(selector_.select(values, n_, (count - 1) / 2, center), count);
    depth.cutoff = rule.cutoff(depth.mad);
    kept = keep(values, center, depth.cutoff * (1 + slack));
  }
  if (kept.count < rule.min_kept) {
    depth.cutoff = selector_.select(values, n_, rule.min_kept - 1, center).at;
    kept = keep(values, center, depth.cutoff * (1 + slack));
  }
  depth.kept = kept.count;
  depth.objective = kept.sum_of_squares;
  return depth;
}

Depth Trimmer::recognise_exact_fit(const Depth& depth, Rule rule, double rounding) {
  const double width = depth.mad > 0 ? depth.mad : depth.cutoff;
  if (rule.least_cutoff > 0 || depth.kept == 0 || width > rounding) return depth;
  const Index needed = std::max(rule.min_kept, remaining_ / 2 + 1);
  if (selector_.select(residuals(), n_, needed - 1, depth.center).at > rounding) return depth;
  const double cutoff = kExactMargin * rounding;
  const Kept kept = keep(residuals(), depth.center, cutoff);
  const bool perfect = std::abs(depth.center) <= cutoff;
  return {depth.center, 0, cutoff, kept.sum_of_squares, kept.count, true, perfect};
}

Evaluator::Evaluator(const Design& design)
    : Trimmer(design.n(), design.team()),
      design_(design),
      params_(design.p()),
      coefficients_(design.width()) {
  if (design.source().intercept) {
    origins_.push_back(1);
    roundings_.push_back(2 * kEpsilon);
  }
  for (const ColumnScale& scale : design.scaling().columns) {
    origins_.push_back((scale.center - scale.shift) / scale.unit);
    roundings_.push_back((kRounding * scale.spread + 2 * kEpsilon * std::abs(scale.center)) /
                         scale.unit);
  }
  // Huge parameters must not pass for an exact fit by the rounding that they cause.
  const ColumnScale& response = design.scaling().columns.back();
  rounding_limit_ = 1e-5 * response.spread / response.unit + roundings_.back();
}

double Evaluator::slack() const {
  const bool residuals_are_exact =
      !design_.scaling().standardised &&
      std::all_of(params_.begin(), params_.end(), [](double value) { return value == 0; });
  return residuals_are_exact ? 0 : kTieSlack;
}

Depth Evaluator::evaluate(const double* params, Rule rule, bool with_mad) {
  team_.watch().check();
  current_ = false;
  std::copy_n(params, design_.p(), params_.begin());
  design_.residual_coefficients(params, coefficients_.data());
  design_.multiply(coefficients_.data(), residuals());
  last_ = allow_for_rounding(trim(rule, slack(), with_mad), rule);
  rule_ = rule;
  current_ = true;
  has_mad_ = with_mad;
  return last_;
}

Depth Evaluator::ensure(const double* params, Rule rule) {
  if (!current_ || rule.spread != rule_.spread ||
      !std::equal(params_.begin(), params_.end(), params))
    return evaluate(params, rule);
  if (rule == rule_ && has_mad_) return last_;
  current_ = false;
  last_ = allow_for_rounding(trim_around(last_.center, rule_ = rule, slack(), true), rule);
  current_ = has_mad_ = true;
  return last_;
}

double Evaluator::rounding_of_typical_row(const double* params) const {
  double sum = 0;
  for (Index j = 0; j < design_.p(); ++j) sum += std::abs(params[j]) * roundings_[j];
  return std::min(sum, rounding_limit_) + roundings_.back();
}

double Evaluator::rounding_of_row(Index row, Buffer& scratch) const {
  const double* values = design_.row(row, scratch);
  double sum = 0;
  for (Index j = 0; j <= design_.p(); ++j) {
    sum += std::abs(coefficients_[j] * (values[j] - origins_[j]));
  }
  return std::isfinite(sum) ? kRounding * sum : 0;
}

// An exact fit also keeps the far rows, whose residuals carry more rounding than the typical one.
Depth Evaluator::allow_for_rounding(const Depth& plain, Rule rule) {
  Depth depth = recognise_exact_fit(plain, rule, rounding_of_typical_row(params_.data()));
  Buffer scratch;
  for (Index i = 0; depth.exact && i < n_; ++i) {
    if (i % kChunk == 0) team_.watch().check();
    if (mask_.has(i)) continue;
    const double residual = residuals_[i],
                 reach = depth.cutoff + kExactMargin * rounding_of_row(i, scratch);
    if (std::abs(residual - depth.center) <= reach && std::isfinite(residual * residual)) {
      mask_.set(i);
      ++depth.kept;
      depth.objective += residual * residual;
    }
  }
  return depth;
}

}  // namespace lstkern

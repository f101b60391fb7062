#include "choice/mixture.hpp"

#include <numeric>

namespace lstkern {
namespace {

// The degrees of freedom of the good rows' law, so that heavy tails are not read as spread.
constexpr double kFreedom = 8;
constexpr double kPeak = 0.38669902096139;  // its density at 0
// With more skew than this, one side of the law could pass for a group of outliers.
constexpr double kMostSkew = 0.5;
// Outliers typically lie at least this many scales off. Nearer ones are the good rows' tail.
constexpr double kNearestOutliers = 6;
// A round that gains less than this many nats ends the fit, which takes about six.
constexpr double kSmallGain = 0.1;
constexpr int kMostRounds = 15;

constexpr Index kWidth = padded(Mixture::kMostColumns + 2);

double square(double value) { return std::min(value * value, 1e200); }

// Of factors from 1 to 1e200, with one logarithm for many of them.
class SumOfLogs {
 public:
  void add(double factor) {
    if ((product_ *= factor) > 1e100) sum_ += std::log(std::exchange(product_, 1));
  }
  double sum() const { return sum_ + std::log(product_); }

 private:
  double product_ = 1, sum_ = 0;
};

}  // namespace

WeightedFitter::WeightedFitter(const Design& design)
    : design_(design),
      all_(Mask::all(design.n())),
      scaled_(design, all_.rows(), Design::Use::kResiduals),
      fitter_(scaled_) {}

bool WeightedFitter::fit(const Vector& weights, Plane& plane) {
  const Index n = design_.n();
  design_.team().watch().check();
  Vector roots(n), params(design_.p());
  for (Index i = 0; i < n; ++i) roots[i] = std::sqrt(weights[i]);
  scaled_.scale_rows(design_, roots.data());
  fitter_.reset();
  if (!fitter_.fit(all_, Accuracy::kSearch, params.data())) return false;
  const Triangle triangle = fitter_.triangle(all_);
  const Buffer residuals = design_.residuals(params.data()), leverages = triangle.leverages(all_);
  plane = {params, Vector(residuals.data(), residuals.data() + n), Vector(n),
           triangle.log_volume()};
  for (Index i = 0; i < n; ++i) plane.variances[i] = weights[i] > 0 ? leverages[i] / weights[i] : 0;
  return true;
}

Mixture::Mixture(const Split& start, double rounding) : least_square_(rounding * rounding) {
  const Index n = start.design().n();
  columns_.emplace_back(n, 1.0);
  slopes_.push_back(std::log(std::max(start.variance(), least_square_)) / 2);
  log_spreads_.assign(n, slopes_[0]);
  variances_.assign(n, std::exp(2 * slopes_[0]));
  good_.resize(n);
  scores_.resize(n);
  start.kept().for_each([&](Index i) { good_[i] = 1; });
  plane_ = {start.params(), Vector(start.residuals(), start.residuals() + n), Vector(n), 0};
}

void Mixture::rule_out_outliers() {
  has_outliers_ = false;
  std::fill(good_.begin(), good_.end(), 1.0);
}

void Mixture::add(const Vector& column) {
  columns_.push_back(column);
  slopes_.push_back(0);
}

// The Cholesky factor of [columns, extra, scores] over the good rows.
Buffer Mixture::factorise(const Vector* extra) const {
  std::vector<const Vector*> all;
  for (const Vector& column : columns_) all.push_back(&column);
  if (extra) all.push_back(extra);
  all.push_back(&scores_);
  const auto count = static_cast<Index>(all.size());
  Buffer gram(kWidth * kWidth), factor(kWidth * kWidth);
  gram.fill(0);
  factor.fill(0);
  const auto n = static_cast<Index>(good_.size()), whole = n - n % kLanes;
  Vector weighted(n);
  for (Index j = 0; j + 1 < count; ++j) {
    std::transform(good_.begin(), good_.end(), all[j]->begin(), weighted.begin(),
                   std::multiplies());
    for (Index k = j; k < count; ++k) {
      gram[j * kWidth + k] =
          std::inner_product(weighted.begin() + whole, weighted.end(), all[k]->begin() + whole,
                             whole ? loops().dot(weighted.data(), all[k]->data(), whole) : 0.0);
    }
  }
  loops().cholesky(gram.data(), 0, count - 1, kWidth, 1e-6, factor.data());
  return factor;
}

double Mixture::promise(const Vector& column) const {
  const auto last = static_cast<Index>(columns_.size());
  return square(factorise(&column)[last * kWidth + last + 1]);
}

// The weight of each row in the t law's least squares, were it good.
Vector Mixture::precisions() const {
  Vector found(good_.size());
  const double sides[2] = {kFreedom * std::exp(-2 * skew_), kFreedom * std::exp(2 * skew_)};
  for (std::size_t i = 0; i < good_.size(); ++i) {
    const double residual = plane_.residuals[i];
    found[i] = (kFreedom + 1) / (sides[residual < 0] * variances_[i] + square(residual) +
                                 plane_.variances[i] + least_square_);
  }
  return found;
}

// One step of Fisher's scoring. A row's squared error includes the variance of its fitted value,
// so no spread can shrink onto a few rows that the plane passes through.
void Mixture::fit_spread() {
  const Vector weights = precisions();
  double sides[2] = {1, 1};
  for (std::size_t i = 0; i < good_.size(); ++i) {
    const double residual = plane_.residuals[i];
    scores_[i] = weights[i] * (square(residual) + plane_.variances[i] + least_square_) - 1;
    sides[residual < 0] += good_[i] * (scores_[i] + 1);
  }
  skew_ = std::clamp((std::log(sides[1] / sides[0]) + 4 * skew_) / 6, -kMostSkew, kMostSkew);
  Vector steps(slopes_.size());
  back_substitute(factorise(nullptr).data(), kWidth, static_cast<Index>(steps.size()),
                  steps.data());
  for (std::size_t k = 0; k < steps.size(); ++k) {
    const double step = std::clamp(steps[k] * (kFreedom + 3) / (2 * kFreedom), -1.0, 1.0);
    slopes_[k] += step;
    for (std::size_t i = 0; i < good_.size(); ++i) log_spreads_[i] += step * columns_[k][i];
  }
  if (columns_.size() == 1) return variances_.assign(good_.size(), std::exp(2 * slopes_[0]));
  for (std::size_t i = 0; i < good_.size(); ++i) variances_[i] = std::exp(2 * log_spreads_[i]);
}

// Fits the outliers' law, and shares each row out between the two laws. Returns the log likelihood.
double Mixture::share_out() {
  const std::size_t n = good_.size();
  Vector distances(n), sizes(n);
  // One imagined outlier, at 12 scales, keeps the law defined where there are none.
  double count = 1, above = 0.5, sum = std::log(2 * kNearestOutliers), squares = 1 + sum * sum;
  for (std::size_t i = 0; i < n; ++i) {
    const double residual = plane_.residuals[i], bad = 1 - good_[i];
    sizes[i] = std::min((square(residual) + least_square_) / variances_[i], 1e200);
    if (bad == 0 && (sizes[i] < 1 || !has_outliers_)) continue;  // its distance is not needed
    distances[i] = std::log(sizes[i]) / 2;
    count += bad;
    above += bad * (residual > 0);
    sum += bad * distances[i];
    squares += bad * distances[i] * distances[i];
  }
  const double share = std::min((count - 0.5) / (static_cast<double>(n) + 1), 0.5);
  const double mean = std::max(sum / count, std::log(kNearestOutliers));
  const double variance = (squares - 2 * mean * sum) / count + mean * mean;
  nearest_outliers_ = has_outliers_ ? std::exp(mean - 2 * std::sqrt(variance)) : kInfinity;
  const double bad_peak = std::log(share / count) - std::log(2 * kPi * variance) / 2;
  const double bad_peaks[2] = {bad_peak + std::log(count - above), bad_peak + std::log(above)};
  const double good_peak = std::log((has_outliers_ ? 1 - share : 1) * kPeak / std::cosh(skew_));
  const double gains[2] = {std::exp(-2 * skew_) / kFreedom, std::exp(2 * skew_) / kFreedom};
  double total = 0;
  SumOfLogs surely_good, either;
  for (std::size_t i = 0; i < n; ++i) {
    const bool is_above = plane_.residuals[i] > 0;
    const double distance = distances[i], base = 1 + sizes[i] * gains[is_above];
    total -= log_spreads_[i];
    if (sizes[i] < 1 || !has_outliers_) {  // no row is an outlier for being near
      good_[i] = 1;
      total += good_peak;
      surely_good.add(base);
      continue;
    }
    const double as_good = good_peak - (kFreedom + 1) / 2 * std::log(base);
    const double as_bad = bad_peaks[is_above] - distance - square(distance - mean) / (2 * variance);
    const double odds = std::exp(-std::abs(as_good - as_bad));
    good_[i] = (as_good > as_bad ? 1 : odds) / (1 + odds);
    total += std::max(as_good, as_bad);
    either.add(1 + odds);
  }
  return total + either.sum() - (kFreedom + 1) / 2 * surely_good.sum();
}

double Mixture::fit(WeightedFitter& fitter) {
  double found = -kInfinity;
  for (int round = 0; round < kMostRounds; ++round) {
    fit_spread();
    Vector weights = precisions();
    for (std::size_t i = 0; i < good_.size(); ++i) weights[i] *= good_[i];
    if (!fitter.fit(weights, plane_)) return -kInfinity;
    const double last = std::exchange(found, share_out() - plane_.log_volume);
    if (!std::isfinite(found)) return -kInfinity;
    if (std::abs(found - last) < kSmallGain) break;
  }
  return found;
}

}  // namespace lstkern

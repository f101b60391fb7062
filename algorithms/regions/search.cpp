#include "regions/search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "regions/cone.hpp"

namespace lstkern::regions {
namespace {

using Vector = std::vector<double>;

// A boundary within this share of the terms that form it passes through a corner.
constexpr double kRounding = 1e-12;
// A row of greater leverage is kept only in regions too thin for that rounding.
constexpr double kMostLeverage = 1e8;
// Cones past these limits are made of rounding. Giving one up makes the search incomplete.
constexpr int kDeepest = 300, kMostCorners = 100, kMostGivenUp = 100;

// A linear function of the ray, and the size of the terms that it was summed from.
struct Form {
  Ray value = Ray::Zero(), size = Ray::Zero();

  Form operator+(const Form& other) const { return {value + other.value, size + other.size}; }
  Form operator-(const Form& other) const { return *this + other * -1; }
  Form operator*(double factor) const { return {value * factor, size * std::abs(factor)}; }

  double at(const Ray& ray) const {
    const double result = value.dot(ray);
    return std::abs(result) > kRounding * size.dot(ray.cwiseAbs()) ? result : 0;
  }
};

double median(Vector values) {
  const auto upper = values.begin() + values.size() / 2;
  std::nth_element(values.begin(), upper, values.end());
  return values.size() % 2 ? *upper : (*upper + *std::max_element(values.begin(), upper)) / 2;
}

// Among the boundaries offered, keeps the one that cuts a cone most evenly.
class Cut {
 public:
  explicit Cut(const Cone& cone) : cone_(cone), trial_(cone.corners().size()) {}

  // Returns the least and greatest value at a corner.
  std::pair<double, double> offer(const Form& form) {
    double low = 0, high = 0;
    for (std::size_t k = 0; k < trial_.size(); ++k) {
      trial_[k] = form.at(cone_.corners()[k]);
      low = std::min(low, trial_[k]);
      high = std::max(high, trial_[k]);
    }
    if (low < 0 && high > 0) {
      const double evenness = std::min(high, -low) / (high - low);
      if (evenness > evenness_) evenness_ = evenness, values = trial_;
    }
    return {low, high};
  }

  bool found() const { return !values.empty(); }

  Vector values;  // at the corners

 private:
  const Cone& cone_;
  Vector trial_;
  double evenness_ = -1;
};

class Search {
 public:
  // Rays are measured from the start, in units that make its Q, and the effect of each slope on a
  // typical row, about 1.
  Search(Problem& problem, double* params)
      : problem_(problem),
        n_(problem.n()),
        slopes_(count_slopes(problem)),
        first_slope_(problem.p() - slopes_),
        best_(params),
        origin_(params, params + problem.p()),
        trial_(origin_),
        values_(n_),
        residuals_(n_),
        deviations_(n_),
        order_(n_) {
    const Depth depth = problem.evaluate(params, problem.alpha(), nullptr);
    best_objective_ = depth.perfect ? 0 : depth.objective;
    unit_ = std::sqrt(depth.objective);
    Vector row(problem.p() + 1);
    for (Index j = 0; j < slopes_; ++j) {
      for (Index i = 0; i < n_; ++i) {
        problem.row(i, row.data());
        values_[i] = row[first_slope_ + j];
      }
      const double center = first_slope_ ? median(values_) : 0;
      Vector sizes;
      for (const double value : values_) {
        if (value != center) sizes.push_back(std::abs(value - center));
      }
      const double size = (sizes.empty() ? 1 : median(sizes)) * std::sqrt(static_cast<double>(n_));
      steps_.push_back(unit_ / size);
      for (Index i = 0; i < n_; ++i) residuals_[i].value[j] = (center - values_[i]) / size;
    }
    problem.residuals(params, values_.data());
    for (Index i = 0; i < n_; ++i) {
      Ray& form = residuals_[i].value;
      form[kW] = values_[i] / unit_;
      // A row this far out is trimmed wherever doubles can tell, and its square must stay finite.
      form = form.cwiseMax(-1e300).cwiseMin(1e300);
      const double leverage = form.head<kW>().cwiseAbs().maxCoeff();
      if (leverage > kMostLeverage) complete_ = false;
      form *= std::min({1.0, 1e60 / std::abs(form[kW]), kMostLeverage / leverage});
      residuals_[i].size = form.cwiseAbs();
    }
  }

  bool run() {
    if (!std::isfinite(best_objective_)) return false;
    const int orthants = 1 << slopes_;
    for (int signs = 0; signs < orthants && best_objective_ > 0; ++signs) {
      explore(Cone::orthant(static_cast<int>(slopes_), signs), 1.0 / orthants);
    }
    return complete_ || best_objective_ == 0;
  }

 private:
  void explore(const Cone& cone, double share) {
    const bool degenerate = cone.depth() > kDeepest || cone.corners().size() > kMostCorners;
    given_up_ += degenerate;
    if (degenerate || given_up_ > kMostGivenUp || problem_.should_stop()) {
      complete_ = false;
      return;
    }
    const Ray inside = cone.middle();
    Cut cut(cone);
    const Form center = middle_form(residuals_, inside, &cut);
    kept_.clear();
    if (!cut.found()) {
      for (Index k = 0; k < n_; ++k) {
        deviations_[order_[k]] = (residuals_[order_[k]] - center) * (k < n_ / 2 ? -1 : 1);
      }
      const Form cutoff = middle_form(deviations_, inside, &cut) * problem_.alpha();
      if (!cut.found()) {
        for (Index i = 0; i < n_; ++i) {
          if (cut.offer(cutoff - deviations_[i]).first >= 0) kept_.push_back(i);
        }
      }
    }
    if (kept_.empty()) keep_by_intervals(cone, center);

    const Minimum minimum = minimise_kept(cone);
    const bool promising = minimum.lower_bound * unit_ * unit_ < best_objective_ * (1 - 1e-9) &&
                           best_objective_ > 1e-24 * unit_ * unit_;
    if (promising && cut.found()) {
      const auto [upper, lower] = cone.split(cut.values);
      explore(upper, share / 2);
      explore(lower, share / 2);
      return;
    }
    if (promising && minimum.ray[kW] > 0) try_just_inside(minimum.ray, inside);
    problem_.report_progress(done_ += share);
  }

  // The median of the forms at `inside`. Offers `cut` the boundaries of the set where it holds.
  Form middle_form(const std::vector<Form>& forms, const Ray& inside, Cut* cut) {
    for (Index i = 0; i < n_; ++i) values_[i] = forms[i].value.dot(inside);
    const auto before = [this](Index a, Index b) { return values_[a] < values_[b]; };
    const Index upper = n_ / 2, lower = (n_ - 1) / 2;
    std::iota(order_.begin(), order_.end(), 0);
    std::nth_element(order_.begin(), order_.begin() + upper, order_.end(), before);
    std::nth_element(order_.begin(), order_.begin() + lower, order_.begin() + upper, before);
    const Form &low = forms[order_[lower]], &high = forms[order_[upper]];
    for (Index k = 0; cut && k < n_; ++k) cut->offer(forms[order_[k]] - (k <= upper ? low : high));
    return (low + high) * 0.5;
  }

  // The rows that are kept all over the cone, by interval arithmetic around a guess at the centre.
  void keep_by_intervals(const Cone& cone, const Form& center) {
    Vector low(n_, HUGE_VAL), high(n_, -HUGE_VAL), nearest(n_);
    for (Index i = 0; i < n_; ++i) {
      const Ray offset = residuals_[i].value - center.value;
      for (const Ray& corner : cone.corners()) {
        low[i] = std::min(low[i], offset.dot(corner));
        high[i] = std::max(high[i], offset.dot(corner));
      }
    }
    const double lowest = median(low), highest = median(high);
    for (Index i = 0; i < n_; ++i) nearest[i] = std::max({0.0, low[i] - highest, lowest - high[i]});
    const double cutoff = problem_.alpha() * median(nearest);
    for (Index i = 0; i < n_; ++i) {
      if (std::max(high[i] - lowest, highest - low[i]) <= cutoff) kept_.push_back(i);
    }
  }

  Minimum minimise_kept(const Cone& cone) {
    Ray mean = Ray::Zero();
    for (const Index i : kept_) {
      if (first_slope_) mean += residuals_[i].value * (1 / static_cast<double>(kept_.size()));
    }
    rows_.clear();
    for (const Index i : kept_) rows_.push_back(residuals_[i].value - mean);
    return minimise(rows_, cone);
  }

  // Only the kernel's own Q counts, so rounding here cannot yield a wrong minimum.
  Depth try_ray(const Ray& ray) {
    for (Index j = 0; j < slopes_; ++j) {
      trial_[first_slope_ + j] = origin_[first_slope_ + j] + steps_[j] * ray[j];
    }
    if (first_slope_) {
      trial_[0] = 0;
      problem_.residuals(trial_.data(), values_.data());
      for (const Index i : kept_) trial_[0] += values_[i] / static_cast<double>(kept_.size());
    }
    const Depth depth = problem_.evaluate(trial_.data(), problem_.alpha(), nullptr);
    if (depth.objective < best_objective_) {
      best_objective_ = depth.perfect ? 0 : depth.objective;
      std::copy(trial_.begin(), trial_.end(), best_);
    }
    return depth;
  }

  void try_just_inside(const Ray& ray, const Ray& inside) {
    const Ray inward = inside / inside[kW] - ray;
    const double length = std::max(1.0, inward.norm());
    for (double share = 1e-9 / length; share < 4; share *= 4) {
      const Depth depth = try_ray(ray + std::min(share, 1.0) * inward);
      if (depth.kept <= static_cast<Index>(kept_.size())) return;
    }
  }

  Problem& problem_;
  Index n_, slopes_, first_slope_;
  double* best_;
  double best_objective_, unit_ = 1, done_ = 0;
  Vector origin_, steps_, trial_, values_;
  std::vector<Form> residuals_, deviations_;
  std::vector<Index> order_, kept_;
  std::vector<Ray> rows_;
  int given_up_ = 0;
  bool complete_ = true;
};

}  // namespace

Index count_slopes(Problem& problem) {
  Vector row(problem.p() + 1);
  for (Index i = 0; i < problem.n() && problem.has_intercept(); ++i) {
    problem.row(i, row.data());
    if (row[0] != 1) return problem.p();
  }
  return problem.p() - problem.has_intercept();
}

bool minimise_objective(Problem& problem, double* params) { return Search(problem, params).run(); }

}  // namespace lstkern::regions

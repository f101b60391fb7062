// A split of the rows into a bulk about one plane, and the rest.
#pragma once

#include "kernel/fitter.hpp"
#include "kernel/trimmer.hpp"
#include "screen/thresholds.hpp"

namespace lstkern {

inline Mask rows_within(const double* residuals, Index n, double reach) {
  Mask rows(n);
  loops().mask(residuals, n, 0, std::min(reach * (1 + kTieSlack), kLargest), rows.words());
  return rows;
}

// Least squares on the kept rows of a design, with what it takes to judge it.
class Split {
 public:
  // None if the rows have no finite fit.
  static std::optional<Split> of(const Design& design, Fitter& fitter, Mask kept) {
    Vector params(design.p());
    if (kept.count() == 0 || !fitter.fit(kept, Accuracy::kSearch, params.data())) return {};
    return Split(design, fitter, std::move(kept), std::move(params));
  }

  static std::optional<Split> of(const Design& design, Mask kept) {
    Fitter fitter(design);
    return of(design, fitter, std::move(kept));
  }

  const Design& design() const { return *design_; }
  const Mask& kept() const { return kept_; }
  Mask trimmed() const { return Mask::all(kept_.n()).without(kept_); }
  const Vector& params() const { return params_; }
  const double* residuals() const { return residuals_->data(); }
  Index count() const { return count_; }
  const Triangle& triangle() const { return triangle_; }
  Index rank() const { return triangle_.rank(); }
  Index spare_rows() const { return count_ - rank(); }
  double squares() const { return squares_; }
  double variance() const { return squares_ / real(std::max<Index>(spare_rows(), 1)); }
  // The root mean square of those of the kept rows' fitted values.
  double standard_error() const { return std::sqrt(variance() * real(rank()) / real(count_)); }

  // The root mean square, over the kept rows, of the gap to the plane that has these residuals.
  double distance_to(const double* others) const {
    double sum = 0;
    kept_.for_each([&](Index i) { sum += square(others[i] - residuals()[i]); });
    return std::sqrt(sum / real(count_));
  }

  // On the bulk of either, whichever is larger.
  double distance_to(const Split& other) const {
    return std::max(distance_to(other.residuals()), other.distance_to(residuals()));
  }

  // The sizes of these rows' residuals, and the largest among the kept rows.
  Vector distances(const Mask& rows) const {
    Vector sizes;
    rows.for_each([&](Index i) { sizes.push_back(std::min(kLargest, std::abs(residuals()[i]))); });
    return sizes;
  }

  double reach() const {
    const Vector sizes = distances(kept_);
    return *std::max_element(sizes.begin(), sizes.end());
  }

  // The rows of any design that lie within that reach.
  Mask rows_in(const Design& design) const {
    if (&design == design_) return kept_;
    return rows_within(design.residuals(params_.data()).data(), design.n(), reach());
  }

  // Whether it keeps less than six standard errors more than half of the rows.
  bool is_slim() const {
    return real(2 * count_ - design_->n() - design_->p()) < 2 * kWide * std::sqrt(design_->n());
  }

  // The fitted values, on all rows, of regressing `values` on the kept rows. Others add to X'y.
  Buffer projection(const double* values) const {
    const Index width = design_->width();
    Vector sum(width);
    Buffer scratch;
    for (Index i = 0; i < design_->n(); ++i) {
      if (values[i] != 0)
        loops().add_scaled(sum.data(), design_->row(i, scratch), values[i], width);
    }
    triangle_.solve(sum.data());
    return design_->fitted_values(sum.data());
  }

 private:
  Split(const Design& design, const Fitter& fitter, Mask kept, Vector params)
      : design_(&design),
        kept_(std::move(kept)),
        params_(std::move(params)),
        residuals_(std::make_shared<Buffer>(design.residuals(params_.data()))),
        triangle_(fitter.triangle(kept_)),
        count_(kept_.count()),
        squares_(sum_of_squares(residuals(), kept_)) {}

  const Design* design_;
  Mask kept_;
  Vector params_;
  std::shared_ptr<const Buffer> residuals_;
  Triangle triangle_;
  Index count_;
  double squares_;
};

// The quantile of Student's t that matches the Gaussian quantile z, by Cornish and Fisher's series.
inline double student_quantile(double z, Index freedom) {
  const double inverse = 1 / real(std::max<Index>(freedom, 1));
  return z * (1 + inverse * (z * z + 1) / 4 +
              inverse * inverse * (5 * square(z * z) + 16 * z * z + 3) / 96);
}

}  // namespace lstkern

#include "choice/split.hpp"

namespace lstkern {

Split::Split(const Design& design, const Fitter& fitter, Mask kept, Vector params)
    : design_(&design),
      kept_(std::move(kept)),
      params_(std::move(params)),
      residuals_(design.residuals(params_.data())),
      triangle_(fitter.triangle(kept_)),
      count_(kept_.count()),
      squares_(sum_of_squares(residuals_.data(), kept_)) {}

std::optional<Split> Split::of(const Design& design, Fitter& fitter, Mask kept) {
  Vector params(design.p());
  if (!fitter.fit(kept, Accuracy::kSearch, params.data())) return {};
  return Split(design, fitter, std::move(kept), std::move(params));
}

double Split::distance_to(const double* residuals) const {
  double sum = 0;
  kept_.for_each([&](Index i) {
    const double gap = residuals[i] - residuals_[i];
    sum += gap * gap;
  });
  return std::sqrt(sum / real(count_));
}

Buffer Split::projection(const double* values) const {
  const Index width = design_->width();
  Vector sum(width);
  Buffer scratch;
  for (Index i = 0; i < design_->n(); ++i) {
    if (values[i] != 0) loops().add_scaled(sum.data(), design_->row(i, scratch), values[i], width);
  }
  triangle_.apply_inverse(sum.data());
  return design_->fitted_values(sum.data());
}

}  // namespace lstkern

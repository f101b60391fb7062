#include "kernel/row_factor.hpp"

#include "kernel/boundary.hpp"
#include "kernel/gram.hpp"

namespace lstkern {

RowFactor::RowFactor(const Design& design)
    : Factor(visit_failed),
      design_(design),
      p_(design.p()),
      width_(design.width()),
      factor_(p_ * width_, 0),
      row_(width_) {}

void RowFactor::do_clear() {
  factor_.fill(0);
  sum_of_squares_ = 0;
}

void RowFactor::do_copy_from(const Factor& other) {
  const auto& original = static_cast<const RowFactor&>(other);
  if (&original == this) return;
  std::copy_n(original.factor_.data(), p_ * width_, factor_.data());
  sum_of_squares_ = original.sum_of_squares_;
}

double* RowFactor::load(Index row) {
  std::copy_n(design_.row(checked_row(design_, row), scratch_), width_, row_.data());
  return row_.data();
}

// The rotations leave the row's recursive residual in its last entry.
void RowFactor::do_add_row(Index row) {
  answer([&] {
    loops().update(factor_.data(), p_, width_, load(row));
    sum_of_squares_ += row_[p_] * row_[p_];
  });
}

bool RowFactor::do_remove_row(Index row) {
  return answer([&] {
    std::copy_n(factor_.data(), p_ * width_, trial_.reserve(p_ * width_));
    if (!loops().downdate(trial_.data(), p_, width_, load(row))) return false;
    const double remaining = sum_of_squares_ - row_[p_] * row_[p_];
    // Removing a gross outlier would leave mostly rounding.
    if (!(remaining >= 1e-8 * sum_of_squares_)) return false;
    std::swap(factor_, trial_);
    sum_of_squares_ = remaining;
    return true;
  });
}

bool RowFactor::full_rank() const {
  for (Index j = 0; j < p_; ++j) {
    double largest = 0;
    for (Index k = 0; k < j; ++k) largest = std::max(largest, std::abs(factor_[k * width_ + j]));
    if (!(factor_[j * width_ + j] > 1e-13 * largest)) return false;
  }
  return true;
}

bool RowFactor::do_solve(double* params) const {
  if (!full_rank()) return false;
  back_substitute(factor_.data(), width_, p_, params);
  return all_finite(params, p_);
}

}  // namespace lstkern

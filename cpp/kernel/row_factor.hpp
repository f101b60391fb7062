// The Factor that strategies update themselves.
#pragma once

#include "kernel/boundary.hpp"
#include "kernel/gram.hpp"

namespace lstkern {

class RowFactor final : public Factor {
 public:
  explicit RowFactor(const Design& design)
      : Factor(visit_failed),
        design_(design),
        p_(design.p()),
        width_(design.width()),
        factor_(p_ * width_, 0),
        row_(width_) {}

 private:
  void do_clear() override {
    factor_.fill(0);
    sum_of_squares_ = 0;
  }

  void do_copy_from(const Factor& other) override {
    const auto& original = static_cast<const RowFactor&>(other);
    if (&original == this) return;
    std::copy_n(original.factor_.data(), p_ * width_, factor_.data());
    sum_of_squares_ = original.sum_of_squares_;
  }

  // The rotations leave the row's recursive residual in its last entry.
  void do_add_row(Index row) override {
    answer([&] {
      loops().update(factor_.data(), p_, width_, load(row));
      sum_of_squares_ += row_[p_] * row_[p_];
    });
  }

  bool do_remove_row(Index row) override {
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

  bool do_solve(double* params) const override {
    if (!full_rank()) return false;
    back_substitute(factor_.data(), width_, p_, params);
    return all_finite(params, p_);
  }

  double do_sum_of_squares() const override { return sum_of_squares_; }

  double* load(Index row) {
    std::copy_n(design_.row(design_.checked_row(row), scratch_), width_, row_.data());
    return row_.data();
  }

  bool full_rank() const {
    for (Index j = 0; j < p_; ++j) {
      double largest = 0;
      for (Index k = 0; k < j; ++k) largest = std::max(largest, std::abs(factor_[k * width_ + j]));
      if (!(factor_[j * width_ + j] > 1e-13 * largest)) return false;
    }
    return true;
  }

  const Design& design_;
  Index p_, width_;
  Buffer factor_, trial_, row_, scratch_;
  double sum_of_squares_ = 0;
};

}  // namespace lstkern

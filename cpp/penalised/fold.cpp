#include "penalised/fold.hpp"

namespace lstkern {
namespace {

// A variance below this share of the mean square is the rounding of a constant column's.
constexpr double kConstant = 1e-12;

}  // namespace

Fold::Fold(const Columns& columns)
    : columns_(columns), weights_(columns.width), means_(columns.k), gains_(columns.k) {
  weights_.fill(0);
}

void Fold::move_to(const bool* mask) {
  std::copy_n(mask, columns_.n, weights_.data());
  size_ = std::count(mask, mask + columns_.n, true);
  share_ = 1 / real(size_);
  response_mean_ = loops_.dot(columns_.response(), weights(), columns_.width) / real(size_);
}

void Fold::measure(Index first, Index count, const double* squares) {
  loops_.dot_rows(columns_.column(first), count, columns_.width, weights(), &means_[first]);
  loops_.dot_rows(squares, count, columns_.width, weights(), &gains_[first]);
  for (Index j = first; j < first + count; ++j) {
    means_[j] *= share_;
    const double mean_square = gains_[j] * share_;
    const double variance = mean_square - means_[j] * means_[j];
    gains_[j] = variance > kConstant * mean_square ? 1 / std::sqrt(variance) : 0;
  }
}

void Fold::covariances(Index first, Index count, const double* v, double* out) const {
  loops_.dot_rows(columns_.column(first), count, columns_.width, v, out);
  const double* gains = gains_.data() + first;
  const double share = share_;
  for (Index j = 0; j < count; ++j) out[j] *= gains[j] * share;
}

}  // namespace lstkern

#include "penalised/fold.hpp"

#include <numeric>

namespace lstkern {
namespace {

// A variance below this share of the mean square is the rounding of a constant column's.
constexpr double kConstant = 1e-12;

}  // namespace

Fold::Fold(const Columns& columns)
    : columns_(columns), weights_(columns.width, 0), means_(columns.k), gains_(columns.k) {}

void Fold::move_to(const bool* mask) {
  for (Index i = 0; i < columns_.n; ++i)
    weights_[i] = mask[i] * (columns_.weights ? columns_.weights[i] : 1);
  size_ = std::accumulate(weights(), weights() + columns_.n, 0.0);
  share_ = 1 / size_;
  response_mean_ = loops_.dot(columns_.response(), weights(), columns_.width) / size_;
}

double Fold::product(const double* a, const double* b) const {
  if (!columns_.weights) return loops_.dot(a, b, columns_.width);
  double sum = 0;
  for (Index i = 0; i < columns_.n; ++i) sum += weights_[i] > 0 ? a[i] * b[i] / weights_[i] : 0;
  return sum;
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

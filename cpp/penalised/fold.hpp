// The columns of a penalised problem, and their standardised view on some of the rows.
#pragma once

#include <numeric>

#include "kernel/basics.hpp"

namespace lstkern {

// k predictors and then the response, each of `width` values: n rows, and zeros up to padded(n).
// They lie around 0, and are small enough that their squares can be summed.
struct Columns {
  const double* values;
  Index n, k, width;
  const double* weights;  // of the n rows, around 1; null for none

  const double* column(Index j) const { return values + j * width; }
  const double* response() const { return column(k); }
};

// Under the weights w of the rows of a mask, z_j = (x_j - mean_j) * gain_j has mean 0 and
// variance 1. A column that is constant on the mask has gain 0. No z_j is ever stored. Each vector
// of rows is held times w, and so is 0 outside the mask.
class Fold {
 public:
  explicit Fold(const Columns& columns)
      : columns_(columns), weights_(columns.width, 0), means_(columns.k), gains_(columns.k) {}

  // The mask needs a row. Every predictor must then be measured again.
  void move_to(const bool* mask) {
    for (Index i = 0; i < columns_.n; ++i)
      weights_[i] = mask[i] * (columns_.weights ? columns_.weights[i] : 1);
    size_ = std::accumulate(weights(), weights() + columns_.n, 0.0);
    share_ = 1 / size_;
    response_mean_ = loops_.dot(columns_.response(), weights(), columns_.width) / size_;
  }

  // Measures columns first .. first + count, given their squares. kLanes divides `first`.
  void measure(Index first, Index count, const double* squares) {
    loops_.dot_rows(columns_.column(first), count, columns_.width, weights(), &means_[first]);
    loops_.dot_rows(squares, count, columns_.width, weights(), &gains_[first]);
    for (Index j = first; j < first + count; ++j) {
      means_[j] *= share_;
      const double mean_square = gains_[j] * share_;
      const double variance = mean_square - means_[j] * means_[j];
      gains_[j] = variance > kConstant * mean_square ? 1 / std::sqrt(variance) : 0;
    }
  }

  const Columns& columns() const { return columns_; }
  const double* weights() const { return weights_.data(); }
  double size() const { return size_; }  // the sum of the weights
  double mean(Index j) const { return means_[j]; }
  double gain(Index j) const { return gains_[j]; }
  double response_mean() const { return response_mean_; }

  // z_j'v / size, for v that sums to 0 and is 0 outside the mask.
  double covariance(Index j, const double* v) const {
    return loops_.dot(columns_.column(j), v, columns_.width) * gains_[j] * share_;
  }

  // The same for columns first .. first + count. kLanes divides `first`.
  void covariances(Index first, Index count, const double* v, double* out) const {
    loops_.dot_rows(columns_.column(first), count, columns_.width, v, out);
    const double* gains = gains_.data() + first;
    const double share = share_;
    for (Index j = 0; j < count; ++j) out[j] *= gains[j] * share;
  }

  // The weighted product of two vectors of rows.
  double product(const double* a, const double* b) const {
    if (!columns_.weights) return loops_.dot(a, b, columns_.width);
    double sum = 0;
    for (Index i = 0; i < columns_.n; ++i) sum += weights_[i] > 0 ? a[i] * b[i] / weights_[i] : 0;
    return sum;
  }

  // v += factor * z_j
  void add(Index j, double factor, double* v) const {
    loops_.add_centred(v, columns_.column(j), means_[j], factor * gains_[j], weights(),
                       columns_.width);
  }

  // v = z_j
  void write(Index j, double* v) const {
    std::fill_n(v, columns_.width, 0.0);
    add(j, 1, v);
  }

 private:
  // A variance below this share of the mean square is the rounding of a constant column's.
  static constexpr double kConstant = 1e-12;

  const Columns& columns_;
  const Loops& loops_ = loops();
  Buffer weights_, means_, gains_;
  double size_ = 0, share_ = 0, response_mean_ = 0;
};

}  // namespace lstkern

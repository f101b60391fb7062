// The columns of a penalised problem, and their standardised view on some of the rows.
#pragma once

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
  explicit Fold(const Columns& columns);

  // The mask needs a row. Every predictor must then be measured again.
  void move_to(const bool* mask);

  // Measures columns first .. first + count, given their squares. kLanes divides `first`.
  void measure(Index first, Index count, const double* squares);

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
  void covariances(Index first, Index count, const double* v, double* out) const;

  // The weighted product of two vectors of rows.
  double product(const double* a, const double* b) const;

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
  const Columns& columns_;
  const Loops& loops_ = loops();
  Buffer weights_, means_, gains_;
  double size_ = 0, share_ = 0, response_mean_ = 0;
};

}  // namespace lstkern

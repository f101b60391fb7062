// Solves (Z'Z / m + ridge I) d = g, where Z is some columns of a fold of m rows.
//
// It factors the smaller of Z'Z and ZZ', so its memory never grows with the square of the number
// of predictors.
#pragma once

#include <iterator>

#include "kernel/gram.hpp"
#include "penalised/fold.hpp"

namespace lstkern {

// Columns between two looks at the watch.
constexpr Index kColumnBatch = 32;

// ZZ' for the columns last asked for. It lasts along a path, where few of them change at a time.
class RowProducts {
 public:
  void forget() { held_.clear(); }

  // How many columns would have to be added or taken out, at least.
  Index distance(Index count) const { return std::abs(count - static_cast<Index>(held_.size())); }

  // The upper triangle, for columns in increasing order.
  const double* of(const Fold& fold, const Rows& columns, Watch& watch) {
    const Index width = fold.columns().width;
    if (held_.empty()) std::fill_n(products_.reserve(width * width), width * width, 0.0);
    add(fold, columns, held_, 1, watch);
    add(fold, held_, columns, -1, watch);
    held_ = columns;
    return products_.data();
  }

 private:
  void add(const Fold& fold, const Rows& from, const Rows& except, double sign, Watch& watch) {
    Rows columns;
    std::set_difference(from.begin(), from.end(), except.begin(), except.end(),
                        std::back_inserter(columns));
    const Index width = fold.columns().width, total = static_cast<Index>(columns.size());
    Buffer batch(kColumnBatch * width);
    for (Index first = 0; first < total; first += kColumnBatch) {
      watch.check();
      const Index count = std::min(kColumnBatch, total - first);
      for (Index i = 0; i < count; ++i) fold.write(columns[first + i], &batch[i * width]);
      loops().add_outer(batch.data(), consecutive_picks(), count, width, sign, products_.data());
    }
  }

  Rows held_;
  Buffer products_;
};

// The Gram matrix of a fold's columns. Each of its columns is made on first use.
class ColumnProducts {
 public:
  void forget() { is_made_.clear(); }

  const double* of(const Fold& fold, Row column) {
    const Index k = fold.columns().k, width = padded(k);
    is_made_.resize(k);
    double* made = products_.reserve(k * width) + column * width;
    if (is_made_[column]) return made;
    fold.write(column, scratch_.reserve(fold.columns().width));
    std::fill(made + k, made + width, 0.0);
    fold.covariances(0, k, scratch_.data(), made);
    is_made_[column] = true;
    return made;
  }

 private:
  Buffer products_, scratch_;
  std::vector<bool> is_made_;
};

// One thread's workspace.
class Curvature {
 public:
  // In multiply-adds.
  static double cost(const Fold& fold, const RowProducts& products, Index count, double ridge) {
    const double n = real(fold.columns().n), a = real(count);
    if (goes_by_rows(fold, count, ridge)) {
      return n * n * (real(products.distance(count)) / 2 + n / 6);
    }
    return a * a * (n / 2 + a / 6);
  }

  // `columns` increase, and outlive the calls below. False if rounding left no factor.
  bool factor(const Fold& fold, RowProducts& products, ColumnProducts* known, const Rows& columns,
              double ridge, Watch& watch) {
    const Index count = static_cast<Index>(columns.size());
    fold_ = &fold;
    columns_ = &columns;
    dropped_.assign(count, false);
    by_rows_ = goes_by_rows(fold, count, ridge);
    ridge_ = ridge + kDamping * real(count);
    size_ = by_rows_ ? fold.columns().n : count;
    width_ = padded(size_);
    double* gram = gram_.reserve(width_ * width_);
    std::fill_n(factor_.reserve(width_ * width_), width_ * width_, 0.0);
    scratch_.reserve(std::max(width_, fold.columns().width));

    if (by_rows_) {
      std::copy_n(products.of(fold, columns, watch), width_ * width_, gram);
    } else {
      std::fill_n(gram, width_ * width_, 0.0);
      for (Index i = 0; i < count; ++i) {
        if (i % kColumnBatch == 0) watch.check();
        const double* made = known ? known->of(fold, columns[i]) : nullptr;
        if (!made) fold.write(columns[i], scratch_.data());
        for (Index j = i; j < count; ++j) {
          gram[i * width_ + j] =
              made ? made[columns[j]] : fold.covariance(columns[j], scratch_.data());
        }
      }
    }
    for (Index i = 0; i < size_; ++i) {
      const double weight = by_rows_ && fold.weights()[i] > 0 ? fold.weights()[i] : 1;
      gram[i * width_ + i] += by_rows_ ? ridge_ * fold.size() * weight : ridge_;
    }
    return cholesky(gram, width_, size_, 0, factor_.data(), watch) > 0;
  }

  // Takes out columns[position], whose entries of g and d are 0 from then on. False as above.
  bool drop(Index position) {
    dropped_[position] = true;
    if (by_rows_) {
      fold_->write((*columns_)[position], scratch_.data());
      return loops().downdate(factor_.data(), size_, width_, scratch_.data());
    }
    // The column's row and column become the identity's, and the rows below absorb what it held.
    double* row = &factor_[position * width_];
    for (Index i = 0; i <= position; ++i) factor_[i * width_ + position] = 0;
    std::copy_n(row, width_, scratch_.data());
    std::fill_n(row, width_, 0.0);
    row[position] = 1;
    loops().update(factor_.data(), size_, width_, scratch_.data());
    return true;
  }

  void solve(const Vector& g, Vector& d) {
    const Rows& columns = *columns_;
    double* v = scratch_.data();
    std::fill_n(v, width_, 0.0);
    if (!by_rows_) {
      std::copy(g.begin(), g.end(), v);
      apply_inverse(factor_.data(), width_, size_, v);
      d.assign(v, v + size_);
      return;
    }
    // By Woodbury's identity, d = (g - Z'W (WZZ'W + m ridge W)^-1 WZ g) / ridge.
    for (std::size_t i = 0; i < g.size(); ++i) fold_->add(columns[i], g[i], v);
    apply_inverse(factor_.data(), width_, size_, v);
    // The constant direction has the least curvature, so rounding gathers there.
    const double m = fold_->size();
    const double mean = loops().dot(v, fold_->weights(), width_) / m;
    for (Index i = 0; i < width_; ++i) v[i] = (v[i] - mean) * fold_->weights()[i];
    d.resize(g.size());
    for (std::size_t i = 0; i < g.size(); ++i) {
      d[i] = dropped_[i] ? 0 : (g[i] - m * fold_->covariance(columns[i], v)) / ridge_;
    }
  }

 private:
  // Added to the ridge, per column, so that dependent columns still have a factor. It bends the
  // direction of a step, and not the point at which steps end.
  static constexpr double kDamping = 1e-12;

  // Without a ridge, the form by rows would divide by the damping alone. But the lasso selects
  // about n columns at most.
  static bool goes_by_rows(const Fold& fold, Index count, double ridge) {
    return ridge > 0 && count > fold.columns().n;
  }

  const Fold* fold_ = nullptr;
  const Rows* columns_ = nullptr;
  std::vector<bool> dropped_;
  bool by_rows_ = false;
  Index size_ = 0, width_ = 0;
  double ridge_ = 0;
  Buffer gram_, factor_, scratch_;
};

}  // namespace lstkern

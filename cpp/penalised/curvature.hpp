// Solves (Z'Z / m + ridge I) d = g, where Z is some columns of a fold of m rows.
//
// It factors the smaller of Z'Z and ZZ', so its memory never grows with the square of the number
// of predictors.
#pragma once

#include "kernel/gram.hpp"
#include "penalised/fold.hpp"

namespace lstkern {

// ZZ' for the columns last asked for. It lasts along a path, where few of them change at a time.
class RowProducts {
 public:
  void forget() { held_.clear(); }

  // How many columns would have to be added or taken out, at least.
  Index distance(Index count) const { return std::abs(count - static_cast<Index>(held_.size())); }

  // The upper triangle, for columns in increasing order.
  const double* of(const Fold& fold, const Rows& columns, Watch& watch);

 private:
  void add(const Fold& fold, const Rows& columns, double sign, Watch& watch);

  Rows held_;
  Buffer products_;
};

// The Gram matrix of a fold's columns. Each of its columns is made on first use.
class ColumnProducts {
 public:
  void forget() { is_made_.clear(); }
  const double* of(const Fold& fold, Row column);

 private:
  Buffer products_, scratch_;
  std::vector<bool> is_made_;
};

// One thread's workspace.
class Curvature {
 public:
  // In multiply-adds.
  static double cost(const Fold& fold, const RowProducts& products, Index count, double ridge);

  // `columns` increase, and outlive the calls below. False if rounding left no factor.
  bool factor(const Fold& fold, RowProducts& products, ColumnProducts* known, const Rows& columns,
              double ridge, Watch& watch);

  // Takes out columns[position], whose entries of g and d are 0 from then on. False as above.
  bool drop(Index position);

  void solve(const Vector& g, Vector& d);

 private:
  const Fold* fold_ = nullptr;
  const Rows* columns_ = nullptr;
  std::vector<bool> dropped_;
  bool by_rows_ = false;
  Index size_ = 0, width_ = 0;
  double ridge_ = 0;
  Buffer gram_, factor_, scratch_;
};

}  // namespace lstkern

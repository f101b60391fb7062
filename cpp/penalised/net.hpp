// The elastic net on one fold of m rows, in its standardised columns Z:
//
//   minimise  |y - mean(y) - Z b|^2 / 2m  +  lasso |b|_1  +  ridge |b|^2 / 2
//
// Coordinate descent runs on a working set of columns. It crawls where they are nearly dependent,
// as in spectra. So whenever it has cost as much as a Newton step on the nonzero slopes would, that
// step is taken.
//
// With more rows than columns, a net may work on the fold's Gram matrix, as glmnet's covariance
// mode does. It then keeps the covariances up to date in place of the residuals.
#pragma once

#include "penalised/curvature.hpp"

namespace lstkern {

struct Penalty {
  double lasso, ridge;
  // How far the optimality conditions may be off, relative to the penalty's own gradient.
  double tolerance;
};

class Net {
 public:
  explicit Net(const Columns& columns);

  Fold& fold() { return fold_; }
  const Fold& fold() const { return fold_; }
  const Vector& slopes() const { return slopes_; }

  // Call when the fold has changed. If `warm`, descent will resume from the present slopes.
  void restart(bool warm, bool by_gram);

  // Whether restart() and descend() leave the covariances up to date.
  bool by_gram() const { return by_gram_; }

  // Brings the covariances of these columns with the residuals up to date. Threads may scan
  // different columns at once. Call it for all columns after restart() and descend().
  void scan(Index first, Index count) {
    fold_.covariances(first, count, residuals_.data(), &covariances_[first]);
  }

  // The least lasso weight at which no column would enter.
  double steepest() const;

  // Starts a working set for a new penalty, from the nonzero slopes and the likeliest others.
  void aim(const Penalty& penalty);

  // Adds columns that break the optimality conditions to the working set. False if none does.
  bool admit_violators() { return admit(penalty_.lasso + slack()); }

  // Minimises over the working set. False if it gave up.
  bool descend(Curvature& curvature, Watch& watch);

  // Of all n rows. `out` takes a whole column.
  void write_residuals(double* out) const;

 private:
  bool admit(double threshold);
  double slack() const;
  double covariance(Row j) const;
  // Adds factor * z_j to a vector of rows, or its covariances to one of columns.
  void add(Row j, double factor, double* to);
  double* state() { return by_gram_ ? covariances_.data() : residuals_.data(); }
  Index state_size() const { return by_gram_ ? padded(fold_.columns().k) : fold_.columns().width; }
  double sweep();
  void list_active();
  void newton(Curvature& curvature, Watch& watch);
  double change_of_objective(const Vector& move);

  Fold fold_;
  RowProducts products_;
  ColumnProducts gram_;
  bool by_gram_ = false;
  Penalty penalty_{};
  Vector slopes_;
  Buffer covariances_, residuals_, shift_;
  Rows working_, active_;  // both increase
  double rounding_ = 0;
};

}  // namespace lstkern

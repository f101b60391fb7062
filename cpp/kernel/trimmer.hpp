// From residuals to their depth mask:
//
//   center = median(r)    mad = median(|r - center|)
//   cutoff = max(alpha * mad, the min_kept-th smallest |r - center|)
//   mask   = |r - center| <= cutoff        Q = sum of r[mask]^2
//
// Under a spread, each |r - center| is divided by the row's own. Rows of spread 0 are set aside:
// they are trimmed, and count toward no median.
#pragma once

#include "kernel/design.hpp"
#include "kernel/select.hpp"
#include "kernel/spread.hpp"

namespace lstkern {

struct Rule {
  double alpha;
  Index min_kept;
  const double* spread = nullptr;  // by row; null for one spread
  double least_cutoff = 0;

  double cutoff(double mad) const { return std::max(alpha * mad, least_cutoff); }
  bool operator==(const Rule& other) const {
    return alpha == other.alpha && min_kept == other.min_kept && spread == other.spread &&
           least_cutoff == other.least_cutoff;
  }
};

// The rows that a spread, which may be null, does not set aside.
inline Index remaining_rows(const double* spread, Index n) {
  return spread ? n - std::count(spread, spread + n, 0.0) : n;
}

constexpr Index default_min_kept(Index n, Index p) { return std::min(n, n / 2 + (p + 1) / 2); }

// Rounded up, but not for the rounding of the product.
inline Index rows_of_share(double share, Index n) {
  return static_cast<Index>(std::ceil(share * real(n) * (1 - 4 * kEpsilon)));
}

// Rows this far past the cut-off, relative to it, are ties that rounding has split.
constexpr double kTieSlack = 1e-10;
// An exact fit keeps rows this many times farther out than its majority, so that noise at the
// level of rounding does not cost it good rows.
constexpr double kExactMargin = 8;

constexpr Depth kNoDepth{0, 0, 0, kInfinity, 0, false, false};

// Trims any vector of n residuals.
class Trimmer {
 public:
  Trimmer(Index n, Team& team);

  double* residuals() { return residuals_.data(); }
  // After a trim under a spread: the distances from the centre, in spreads.
  const double* deviations() const { return in_spreads_.data(); }
  const Mask& mask() const { return mask_; }
  Buffer release_residuals() { return std::move(residuals_); }

  // Rows up to `slack` times the cut-off past it are kept, since rounding splits ties. Without
  // `with_mad`, a MAD that cannot affect the mask is not computed, and is reported as 0.
  Depth trim(Rule rule, double slack = 0, bool with_mad = true);

  // The median of the values of the rows that remain.
  double center_of(const double* values, const double* spread);

  // `depth`, or the exact fit if a majority and min_kept rows lie within `rounding` of its centre.
  Depth recognise_exact_fit(const Depth& depth, Rule rule, double rounding);

 protected:
  // The same residuals and spread under another rule, given their centre.
  Depth trim_around(double center, Rule rule, double slack, bool with_mad);
  Kept keep(const double* values, double center, double cutoff);
  Depth cut(const double* values, double center, Rule rule, double slack, bool with_mad);

  Index n_, remaining_ = 0;  // the rows that the last spread did not set aside
  Team& team_;
  Selector selector_;
  Buffer residuals_, in_spreads_;
  Mask mask_;
  std::vector<Kept> chunks_;
};

// Trims the residuals of parameters, allowing for the rounding in them.
class Evaluator : public Trimmer {
 public:
  explicit Evaluator(const Design& design);

  Depth evaluate(const double* params, Rule rule, bool with_mad = true);

  // Like evaluate, but free if that was the last call, and cheap if it had these parameters.
  Depth ensure(const double* params, Rule rule);

  // How far rounding may move a typical row's residual: the tolerance of an exact fit.
  double rounding_of_typical_row(const double* params) const;

  // Call before changing the residuals from outside.
  void forget() { current_ = false; }

 private:
  Depth allow_for_rounding(const Depth& depth, Rule rule);
  double rounding_of_row(Index row, Buffer& scratch) const;
  double slack() const;

  const Design& design_;
  Vector params_;
  Buffer coefficients_;
  Vector origins_, roundings_;  // by column of [W y]
  double rounding_limit_;
  Rule rule_{};
  Depth last_{};
  bool current_ = false, has_mad_ = false;
};

}  // namespace lstkern

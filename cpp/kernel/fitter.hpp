// Least squares on a mask.
#pragma once

#include "kernel/gram.hpp"
#include "kernel/qr.hpp"
#include "kernel/triangle.hpp"

namespace lstkern {

enum class Accuracy {
  kSearch,  // from the updated Gram matrix, wherever that keeps half the digits
  kFull,    // afresh, and as accurate as QR
};

class Fitter {
 public:
  explicit Fitter(const Design& design) : design_(design), gram_(design) {}

  void reset() { gram_.reset(); }

  // Where the mask leaves the parameters free, they fit the median of the trimmed rows that
  // depend on them. So a step is equivariant, and trimming a whole level is no way to lower Q.
  // False if the result is not finite.
  bool fit(const Mask& mask, Accuracy accuracy, double* params);

  // Of the last fit.
  std::vector<Index> free_predictors() const;
  Triangle triangle(const Mask& mask) const;
  double relative_error() const;
  bool as_accurate_as_qr() const;

 private:
  bool gram_suffices(Accuracy accuracy) const;
  void solve_from_gram(double* params);
  void refine(const Mask& mask, double* params) const;
  void fix_freedoms(const Mask& mask, double* params) const;

  const Design& design_;
  TrimmedGram gram_;
  std::vector<Freedom> freedoms_;
  bool used_qr_ = false;
};

}  // namespace lstkern

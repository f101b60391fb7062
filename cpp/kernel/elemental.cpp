#include "kernel/elemental.hpp"

namespace lstkern {

Elemental::Elemental(const Design& design)
    : design_(design), p_(design.p()), width_(design.width()), echelon_(p_ * width_) {
  // Rank is judged in units of each column's size, which standardising has already made 1.
  if (design.source().intercept) gains_.push_back(1);
  for (const ColumnScale& scale : design.scaling().columns) {
    const double size = std::abs(scale.center) + scale.spread;
    gains_.push_back(design.scaling().standardised || size < 1e-300 ? 1 : size);
  }
  for (double& size : gains_) size = 1 / size;
}

void Elemental::offer(Index row) {
  if (rank() == p_) return;
  if (++offers_ % 64 == 0) design_.team().watch().check();
  double* reduced = echelon_.data() + rank() * width_;
  std::copy_n(design_.row(row, scratch_), width_, reduced);
  double before = 0;
  for (Index j = 0; j < p_; ++j) before = std::max(before, std::abs(reduced[j]) * gains_[j]);
  for (Index k = 0; k < rank(); ++k) {
    loops().add_scaled(reduced, echelon_.data() + k * width_, -reduced[pivots_[k]], width_);
  }
  Index pivot = 0;
  double after = 0;
  for (Index j = 0; j < p_; ++j) {
    const double size = std::abs(reduced[j]) * gains_[j];
    pivot = size > after ? j : pivot;
    after = std::max(after, size);
  }
  if (!(after > (design_.ill_conditioned() ? 1e-13 : 1e-10) * before)) return;
  const double gain = 1 / reduced[pivot];
  for (Index j = 0; j < width_; ++j) reduced[j] *= gain;
  reduced[pivot] = 1;
  if (all_finite(reduced, p_ + 1)) pivots_.push_back(pivot);
}

void Elemental::draw(Random& random, Index wanted) {
  const Index n = design_.n();
  clear();
  for (Index tries = 0; tries < 2 * p_ + 8 && rank() < wanted; ++tries) offer(random.below(n));
  // What is still missing is most likely a rare level.
  for (const Level& level : design_.levels()) {
    if (rank() < wanted) offer(level.rows[random.below(static_cast<Index>(level.rows.size()))]);
  }
  const Index start = random.below(n);
  for (Index i = 0; i < n && rank() < wanted; ++i) offer((start + i) % n);
}

void Elemental::solve(double* params) const {
  std::fill_n(params, p_, 0.0);
  for (Index k = rank() - 1; k >= 0; --k) {
    const double* row = echelon_.data() + k * width_;
    double value = row[p_];
    for (Index later = rank() - 1; later > k; --later) {
      value -= row[pivots_[later]] * params[pivots_[later]];
    }
    params[pivots_[k]] = value;
  }
}

}  // namespace lstkern

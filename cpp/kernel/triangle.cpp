#include "kernel/triangle.hpp"

namespace lstkern {

Triangle::Triangle(const Design& design, Vector rows)
    : design_(&design), rows_(std::move(rows)), inverse_pivots_(design.p()) {
  for (Index j = 0; j < design.p(); ++j) {
    const double pivot = rows_[j * (design.width() + 1)];
    if (pivot == 0) continue;
    inverse_pivots_[j] = 1 / pivot;
    ++rank_;
  }
}

double Triangle::log_volume() const {
  double sum = 0;
  for (const double inverse : inverse_pivots_) {
    if (inverse != 0) sum -= std::log(std::abs(inverse));
  }
  return sum;
}

void Triangle::solve_transposed(double* vector) const {
  const Index width = design_->width();
  for (Index j = 0; j < design_->p(); ++j) {
    const double entry = vector[j] * inverse_pivots_[j];
    const Index start = j - j % kLanes;
    loops().add_scaled(vector + start, rows_.data() + j * width + start, -entry, width - start);
    vector[j] = entry;
  }
}

void Triangle::apply_inverse(double* vector) const {
  const Index p = design_->p();
  solve_transposed(vector);
  for (Index j = p - 1; j >= 0; --j) {
    const double* row = rows_.data() + j * design_->width();
    for (Index k = j + 1; k < p; ++k) vector[j] -= vector[k] * row[k];
    vector[j] *= inverse_pivots_[j];
  }
}

Buffer Triangle::leverages(const Mask& rows) const {
  const Index p = design_->p(), width = design_->width();
  Buffer result(design_->n()), block(width * kSolvedRows);
  result.fill(0);
  for (Index segment = 0; segment < design_->segments(); ++segment) {
    design_->visit_segment(rows, segment, [&](const Tile& tile) {
      for (Index first = 0; first < tile.count; first += kSolvedRows) {
        const Index count = std::min(kSolvedRows, tile.count - first);
        double squares[kSolvedRows];
        loops().solved_squares(tile.rows, tile.picks + first, count, width, rows_.data(),
                               inverse_pivots_.data(), p, block.data(), squares);
        for (Index i = 0; i < count; ++i) result[tile.numbers[first + i]] = squares[i];
      }
    });
  }
  return result;
}

}  // namespace lstkern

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

void Triangle::leverages(const Tile& tile, Buffer& block, double* out) const {
  const Index width = design_->width();
  for (Index first = 0; first < tile.count; first += kSolvedRows) {
    loops().solved_squares(tile.rows, tile.picks + first, std::min(kSolvedRows, tile.count - first),
                           width, rows_.data(), inverse_pivots_.data(), design_->p(),
                           block.reserve(width * kSolvedRows), out + first);
  }
}

Buffer Triangle::leverages(const Mask& rows) const {
  Buffer result(design_->n(), 0);
  design_->team().run(design_->segments(), [&](Index segment, int) {
    Buffer block;
    design_->visit_segment(rows, segment, [&](const Tile& tile) {
      double squares[kTile];
      leverages(tile, block, squares);
      for (Index i = 0; i < tile.count; ++i) result[tile.numbers[i]] = squares[i];
    });
  });
  return result;
}

}  // namespace lstkern

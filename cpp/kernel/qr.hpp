// Least squares by Householder QR, for rows whose Gram matrix would lose too many digits.
#pragma once

#include "kernel/design.hpp"

namespace lstkern {

// A direction in which the rows leave the parameters free: `column` is, on these rows, a
// combination of the columns before it.
struct Freedom {
  Index column;
  Vector direction;
};

// Writes the solution in which each dependent column has coefficient 0.
std::vector<Freedom> solve_by_qr(const Design& design, const Mask& mask, double* params);

// The upper triangle R, row-major, with R'R = [W y]'[W y] over the mask.
Vector triangle_by_qr(const Design& design, const Mask& mask);

// As solve_by_qr, from such a triangle of `rows` rows in the design's coordinates.
std::vector<Freedom> solve_triangle(const Design& design, const double* triangle, Index rows,
                                    double* params);

struct RankCheck {
  std::vector<Index> redundant;  // columns of W that depend on earlier ones
  bool ill_conditioned;
};

// Rows are normalised first, so that no outlier can hide the rank of the rest.
RankCheck check_rank(const Design& design);

}  // namespace lstkern

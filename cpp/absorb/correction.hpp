// Puts residuals on one scale, whatever the size of their levels and whether they were kept.
//
// A row of weight w pulls the effect of a level whose kept rows weigh W. That shrinks the variance
// of its residual by 1 - w/W if it is kept, and the effect's error widens it by 1 + w/W if not.
// Several factors multiply, which is exact for a complete table.
//
// A level of fewer than two kept rows has no effect that a row could be held against. Its rows are
// held against its middle row instead, and the middle row against its nearest neighbour.
#pragma once

#include "absorb/sweep.hpp"

namespace lstkern {

// From unweighted residuals. With null `kept`, every leading level goes by its middle row.
// Otherwise a level with no kept row first has its median moved from `residuals` to `effects`.
void correct_residuals(const Layout& layout, Weighting weighting, double* residuals,
                       double* effects, double* corrected);

// Trims each row that is the only kept one of a level, since no other row confirms it.
void trim_lone_rows(const Layout& layout, Flag* kept);

}  // namespace lstkern

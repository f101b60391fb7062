// Holds each row against the others of its level. A mean would spread an outlier over the whole
// level, so a middle value serves until the level has kept rows.
#pragma once

#include "absorb/sweep.hpp"

namespace lstkern {

// Tukey's median polish: takes each level's median off `values`, factor by factor.
// It begins and ends with the leading factor, and visits the others `rounds` times.
void polish(const Layout& layout, double* values, Index rounds);

// Moves the median of each of a factor's levels to `effects`, unless that is null. With `totals`,
// only of the levels whose entry there is 0.
void polish_factor(const Layout& layout, Index factor, const Vector* totals, double* values,
                   double* effects);

// Moves from each leading level of each column to `origins` the point of its range nearest to 0.
// That loses no digits, whichever rows are wild.
void take_off_origins(const Layout& layout, double* table, Index width, double* origins);

// Puts residuals on one scale, whatever the size of their levels and whether they were kept.
//
// A row of weight w pulls the effect of a level whose kept rows weigh W. That shrinks the variance
// of its residual by 1 - w/W if it is kept, and the effect's error widens it by 1 + w/W if not.
// Several factors multiply, which is exact for a complete table.
//
// A level of fewer than two kept rows has no effect that a row could be held against. Its rows are
// held against its middle row instead, and the middle row against its nearest neighbour.
//
// From unweighted residuals. With null `kept`, every leading level goes by its middle row.
// Otherwise a level with no kept row first has its median moved from `residuals` to `effects`.
void correct_residuals(const Layout& layout, Weighting weighting, double* residuals,
                       double* effects, double* corrected);

// Trims each row that is the only kept one of a level, since no other row confirms it.
void trim_lone_rows(const Layout& layout, Flag* kept);

}  // namespace lstkern

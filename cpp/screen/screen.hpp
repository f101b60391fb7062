// The screen for bad cells. It reads every row, and knows no model.
//
// A far value that is real moves the rest of its row with it. One that stands alone is gross.
#pragma once

#include "screen/gaps.hpp"

namespace lstkern {

// Outliers may be the majority of the rows that are left. Their plane then needs over this many
// times the usual fit's distance to reach a majority of all rows.
constexpr double kMostWidening = 2;
// A second screen finds what the first one's codes hid. Each costs a search.
constexpr int kMostScreens = 3;

// The far groups of each column from the inside out, each with its verdict. Gross groups leave at
// least `min_kept` rows. Narrow gaps, which chance also opens, leave two rows for each of `fitted`
// parameters. The `outer` rows of a design spare it a pass.
std::vector<FarGroup> screen(const Source& source, const Scaling& scaling, Team& team,
                             Index min_kept, Index fitted, const Mask* outer = nullptr);

FencedRows gross_rows(const Source& source, const std::vector<FarGroup>& groups);

}  // namespace lstkern

// The terms along which the log of the spread may change.
//
// A predictor gives a shifted log that makes it symmetric, and the log distance from its median.
// They move with the column when it is shifted or rescaled. None depends on the fitted values, so
// the fit stays equivariant.
#pragma once

#include "kernel/design.hpp"
#include "kernel/spread.hpp"

namespace lstkern {

struct TermColumn {
  SpreadTerm term;
  Vector values;  // by row, and padded with zeros
};

std::vector<TermColumn> spread_terms(const Design& design, bool only_monotone);

// Interpolated, so that it mirrors with the values.
double quantile(const Buffer& values, Index count, double share, Team& team);

}  // namespace lstkern

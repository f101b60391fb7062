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
  Buffer values;  // by row, and finite up to a whole pack

  static TermColumn of(const SpreadTerm& term, const Source& source) {
    TermColumn column{term, Buffer(source.n)};
    term.of_rows(source, 0, source.n, column.values.data());
    return column;
  }
};

std::vector<TermColumn> spread_terms(const Design& design, bool only_monotone);

// Interpolated, so that it mirrors with the values.
double quantile(const Buffer& values, Index count, double share, Team& team);

}  // namespace lstkern

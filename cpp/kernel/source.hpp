// A read-only view of the caller's data.
#pragma once

#include "kernel/basics.hpp"

namespace lstkern {

struct Source {
  const char* x = nullptr;
  Index row_stride = 0, column_stride = 0;  // in bytes
  bool single_precision = false;
  const char* y = nullptr;
  Index y_stride = 0;
  const double* root_weights = nullptr;  // by the caller's row; null without weights
  const Row* rows = nullptr;             // the caller's rows in use; null for the first n
  Index n = 0;
  std::vector<Index> columns;  // the caller's columns in use
  bool intercept = true;

  Index predictors() const { return static_cast<Index>(columns.size()); }
  Index p() const { return predictors() + intercept; }
  Index caller_row(Index row) const { return rows ? rows[row] : row; }

  // Column predictors() is the response.
  double value(Index row, Index column) const {
    if (column < predictors()) return caller_value(row, columns[column]);
    return *reinterpret_cast<const double*>(y + caller_row(row) * y_stride);
  }

  double caller_value(Index row, Index caller_column) const {
    const char* address = x + caller_row(row) * row_stride + caller_column * column_stride;
    return single_precision ? *reinterpret_cast<const float*>(address)
                            : *reinterpret_cast<const double*>(address);
  }

  // Calls visit(row, value) for the rows in [first, end).
  template <class Visit>
  void visit_column(Index column, Index first, Index end, Visit visit) const {
    if (rows || single_precision || column == predictors()) {
      for (Index i = first; i < end; ++i) visit(i, value(i, column));
      return;
    }
    const char* const start = x + columns[column] * column_stride;
    for (Index i = first, stride = row_stride; i < end; ++i) {
      visit(i, *reinterpret_cast<const double*>(start + i * stride));
    }
  }

  double finite_value(Index row, Index column) const {
    const double result = value(row, column);
    if (!std::isfinite(result)) throw NonFiniteInput();
    return result;
  }
};

}  // namespace lstkern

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
    const Index i = caller_row(row);
    if (column == predictors()) return *reinterpret_cast<const double*>(y + i * y_stride);
    const char* address = x + i * row_stride + columns[column] * column_stride;
    return single_precision ? *reinterpret_cast<const float*>(address)
                            : *reinterpret_cast<const double*>(address);
  }

  double finite_value(Index row, Index column) const {
    const double result = value(row, column);
    if (!std::isfinite(result)) throw NonFiniteInput();
    return result;
  }
};

}  // namespace lstkern

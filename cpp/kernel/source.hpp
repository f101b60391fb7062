// A read-only view of the caller's data.
#pragma once

#include "kernel/basics.hpp"

namespace lstkern {

struct Source : Arrays {
  const Row* rows = nullptr;  // the caller's rows in use; null for the first n
  Index n = 0;
  std::vector<Index> columns;            // the caller's columns in use
  std::shared_ptr<const Rows> own_rows;  // backs `rows`, unless the caller does

  Index predictors() const { return static_cast<Index>(columns.size()); }
  Index p() const { return predictors() + intercept; }
  Index caller_row(Index row) const { return rows ? rows[row] : row; }

  Source subset(Rows chosen) const {
    for (Row& row : chosen) row = static_cast<Row>(caller_row(row));
    const auto own = std::make_shared<const Rows>(std::move(chosen));
    return {*this, own->data(), static_cast<Index>(own->size()), columns, own};
  }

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

// The working coordinates: each column less its median, over its MAD.
#pragma once

#include "kernel/source.hpp"
#include "kernel/team.hpp"

namespace lstkern {

struct ColumnScale {
  double center = 0;  // the median, or 0 without an intercept
  double spread = 0;  // the median distance from the centre
  double mode = 0;    // the value of at least half the rows, if the column is sparse
  bool sparse = false;
  double shift = 0, unit = 1;  // working value = (value - shift) / unit
};

struct Scaling {
  // Measures a fixed sample of the rows. Unless `standardise`, working values are the caller's.
  Scaling(const Source& source, bool standardise, Team& team);
  // Another problem's coordinates.
  Scaling(std::vector<ColumnScale> columns, double weight_unit, bool intercept)
      : columns(std::move(columns)),
        weight_unit(weight_unit),
        intercept(intercept),
        standardised(true) {}

  Vector to_caller(const double* params) const;
  Vector to_working(const double* params) const;
  // Whether a slope that matters is too small for a double in the caller's units.
  bool underflows(const double* params) const;

  // A working residual times this is the caller's weighted residual.
  double residual_unit() const { return columns.back().unit * weight_unit; }

  std::vector<ColumnScale> columns;  // the predictors, then the response
  double weight_unit = 1;
  bool intercept;
  bool standardised;
};

// All rows, or an even and repeatable sample where there are many.
Rows survey_rows(const Source& source);

}  // namespace lstkern

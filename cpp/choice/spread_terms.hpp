// The terms along which the log of the spread may change, and score tests that pick among them.
//
// A predictor offers a line, and the log distances from its low end, its middle and its high end.
// These move with the column when it is shifted or rescaled, and none depends on the fitted values,
// so the fit stays equivariant.
#pragma once

#include "choice/mixture.hpp"
#include "kernel/spread.hpp"

namespace lstkern {

constexpr Index kShapesPerColumn = 4;

// A term at each row, less `mean` and over `deviation`, which are those of the good rows.
struct TermColumn {
  SpreadTerm term;
  double suspicion;  // in nats: how readily this shape mimics a group of outliers
  Vector values;
  double mean = 0, deviation = 0, promise = 0;
};

// For each predictor, the chi-squared of a trend in `scores` along it or away from its middle.
Vector trends_in(const Design& design, Vector scores, const Vector& weights);

// The same for the sizes of a split's residuals, with or without its trimmed rows.
Vector trends_in_size(const Split& split, double rounding);

// The terms of the predictors with the clearest `trends`, the most promising first.
std::vector<TermColumn> promising_terms(const Source& source, Vector trends,
                                        const Mixture& mixture);

// Interpolated, so that it mirrors with the values.
double quantile(Vector values, double share);

}  // namespace lstkern

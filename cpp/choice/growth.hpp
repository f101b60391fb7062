// Noise that grows with the signal, as in assays, counts and spectra:
//
//   scale = base * (1 + |height - end| / unit) ^ power
//
// `end` is the lowest or the highest height, so no origin and no sign is assumed. Each law on a
// grid has its own weighted fit and its own outliers, and the cost of that split compares them.
#pragma once

#include "choice/split.hpp"
#include "kernel/stage.hpp"

namespace lstkern {

struct Growth {
  double nats;        // the cost of the best law
  bool is_clear;      // whether that beats even noise
  Split split;        // least squares on the rows that are kept
  SpreadModel model;  // without its floor, it is the law
  double cutoff;
};

// What is known before the law. The arrays and masks cover the rows of the design.
struct GrowthProblem {
  const Source& heights;  // in its first column
  const Mask& say;        // the rows from which the law is found
  const Split& start;
  Index min_kept;
  double rounding;  // the least error that a residual has
  double gain;      // a unit of height, in those of the residuals
  bool is_line;  // its heights may be wrong, and its start resists that, so the law must be modest
};

std::optional<Growth> fit_growth(const GrowthProblem& problem);

// For a line through few points: `choice`, or the fit under such noise if that is likelier.
Choice with_growth(Stage& whole, Choice choice);

}  // namespace lstkern

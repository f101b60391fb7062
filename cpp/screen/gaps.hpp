// Far values: those beyond a gap or a valley in a column, or beyond a gap in the residuals.
//
// Walk outward from the centre. A gap opens where the next distance is far beyond both the last one
// and the root mean square of those before it. A long tail has such gaps by chance, so a gap counts
// only if it is wide beside the spacing of the values that lead up to it.
#pragma once

#include "kernel/job.hpp"

namespace lstkern {

enum class Verdict {
  kGross,          // its rows are set aside
  kSuspect,        // a model must judge it
  kReal,           // other columns show that it is a population, and no slip
  kMovesResponse,  // it stays, unless it is clearly off the plane of the other rows
};

// The rows between one gap of a column and the next.
struct FarGroup {
  Index column;         // of the source, whose response is column predictors()
  double center, edge;  // in the caller's units; the rows before the gap are within `edge`
  double gap;           // the least distance in the group, over `edge`
  double squares;       // of the distances before the gap, over the square of `edge`
  double evidence;      // against a gap by chance, in nats
  Mask rows;
  Verdict verdict = Verdict::kSuspect;

  FarColumn summary(const Source& source) const;  // as if none of its rows were kept
  Fence fence(const Source& source) const {
    return {source.columns[column], center, edge * std::sqrt(gap)};
  }
};

// Rows that have no say, and a fence before the nearest group of each predictor that goes whole.
struct FencedRows {
  Mask rows;
  std::vector<Fence> fences = {};
};

// Those of each predictor in turn and then of the response, from the inside out. A valley needs
// more than `least_evidence`. `outer` is null, or the outer rows of a design.
std::vector<FarGroup> far_groups(const Source& source, const Scaling& scaling, Team& team,
                                 double least_evidence, const Mask* outer);

// The last of the `distances` before the first gap whose ratio is over `least_gap`, or infinity.
double edge_before_gap(Vector distances, double least_gap);

}  // namespace lstkern

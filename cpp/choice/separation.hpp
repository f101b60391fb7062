// The one decision: which rows are gross.
//
// A tail thins out. Of its rows beyond any distance, a fair share lies within the next stretch.
// Outliers leave such a stretch nearly empty, and the rows beyond it are separated.
#pragma once

#include "choice/student.hpp"

namespace lstkern {

// Whether a single stretch holds most of these distances.
bool is_group(Vector distances);

// The distance beyond which rows are separated, in scales of Student's law. A `leaning` of 1 or -1
// changes the count in each stretch by its doubt, for or against separation.
double separating_distance(Vector distances, bool needs_valley, int leaning);

// Fits `student` to all rows but those that are separated from that very fit. It starts on `rows`,
// and only adds to them. Returns whether a leaning might change much, or none without a finite fit.
std::optional<bool> fit_unseparated(Student& student, Mask rows, int leaning = 0);

}  // namespace lstkern

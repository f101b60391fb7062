// Responses that tie. A plane along one value looks precise, but says nothing of the other rows.
#pragma once

#include "kernel/mask.hpp"
#include "kernel/source.hpp"

namespace lstkern {

// Whether over a third of the rows have one response, as where it is censored or often zero.
bool rests_on_ties(const Source& source, const Rows& rows);

// Whether the kept rows rest on ties, and so many are trimmed that the ties explain the fit.
bool is_slim_and_tied(const Source& source, const Mask& kept);

// Whether their responses take so few values that, but for codes, they may lie on a short scale.
bool takes_few_values(const Source& source, const Rows& rows);

// Whether all responses lie on a short scale, such as 0 and 1, a rating or a small count.
bool is_on_short_scale(const Source& source);

}  // namespace lstkern

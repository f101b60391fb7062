// Gathers the loops of one instruction set. Include a pack_*.hpp first.
#pragma once

#include "simd/column_loops.hpp"
#include "simd/matrix_loops.hpp"
#include "simd/order_loops.hpp"
#include "simd/packing_loops.hpp"

namespace lstkern {
namespace {

constexpr Loops loop_table(const char* name) {
  return {name,
          pack,
          dot_rows,
          add_outer,
          multiply_rows,
          scale_rows,
          add_scaled,
          deviations,
          quickselect<PackSelection>,
          quicksort,
          band,
          mask,
          cholesky<PackStrip>,
          update,
          downdate,
          solved_squares,
          dot,
          moments,
          add_centred,
          take_logs,
          take_exponentials};
}

}  // namespace
}  // namespace lstkern
